"""A table that is read a row at a time, because it may be too long to hold in memory."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from .cells import is_missing, is_number, is_word, plain_name
from .table import MOST_HEADINGS, SEPARATOR_HINT, Row, find_delimiter, first_cells
from .text_file import Line, TextFile, bad_line_error, finite_number
from .times import is_date

Record = TypeVar("Record")

_SAMPLE = 500
_DATE_THEN_CLOCK = re.compile(r"(?<!\S)(\d+[-/.]\w+[-/.]\d+ \d+:\S+(?: [AP]M)?)")
_UNIT = re.compile(r"[\[(]?(|-|m?s|m|deg\w*|°|m/s|km/h|UTC)[\])]?")
_POINT = re.compile(r'"?POINT ?\((\S+) (\S+)\)"?')
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


class LongTable:
    """The header and the rows of a text file, below any titles.

    header: the column names as they are written, or [] if there are none. names: their plain form.
    sample: the cells of the first 500 rows.
    """

    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.delimiter = find_delimiter(file.first_lines[-200:], single_column=False)
        self._joins_dates = False
        start = [row for row in map(self._split, file.first_numbered) if any(row.cells)]
        count = next((i for i, row in enumerate(start) if not _is_heading(row.cells)), len(start))
        self._above = start[: min(count, MOST_HEADINGS)]
        self._top = self._above[-1].line if self._above else 0
        width = max((len(row.cells) for row in start[count : count + 9]), default=0)
        # numpy.savetxt puts the header in a comment.
        comments = re.findall(r"^[#%] *(.+)\n(?![#%])", file.start, re.MULTILINE)[:1]
        rows = [*(self._split(Line(0, comment)) for comment in comments), *self._above]
        named = [row.cells for row in rows if sum(map(bool, row.cells)) >= max(3, width - 2)]
        named = [cells for cells in named if not all(map(_UNIT.fullmatch, cells))]
        self.header = named[-1] if named else []
        self.names = [plain_name(name[:50]) for name in self.header]
        # Between blanks, a date and its time of day are two cells unless each has a name.
        self._joins_dates = self.delimiter is None and len(self.header) != width
        below = (line for line in file.first_numbered if line.number > self._top)
        self.sample = [row.cells for row in islice(self._rows(below), _SAMPLE)]

    def rows(self) -> Iterator[Row]:
        """Yield the rows of data. Each call starts at the top."""
        return self._rows(line for line in self.file.lines() if line.number > self._top)

    def records(self, parse: Callable[[list[str]], Record], layout: str) -> Iterator[Record]:
        """Yield `parse(cells)` for each row, as `TextFile.records` does."""
        for row in self._above:
            if row.cells != self.header and not SEPARATOR_HINT.match(row.cells[0]):
                self.file.notes.append(f"Took {row} for a heading.")
        for row in self.rows():
            try:
                # Between blanks, a missing cell would shift the later ones into its place.
                if self.delimiter is None and len(row.cells) != len(self.sample[0]):
                    raise ValueError(row)
                yield parse(row.cells)
            except (ValueError, IndexError):
                raise bad_line_error(Line(row.line, " ".join(row.cells)), layout) from None

    def number(self, cell: str) -> float:
        """Return the number in a cell, which may have a decimal comma, or raise ValueError."""
        if "," in cell and self.delimiter == "," and _THOUSANDS.fullmatch(cell):
            raise ValueError(cell)
        return finite_number(cell.replace(",", "."))

    def _rows(self, lines: Iterator[Line]) -> Iterator[Row]:
        # Files that were joined repeat their header.
        return (row for row in map(self._split, lines) if any(row.cells) and row[1] != self.header)

    def _split(self, line: Line) -> Row:
        text = line.text
        if "POINT" in text:  # A spatial database writes two coordinates in one cell.
            text = _POINT.sub(rf"\1{self.delimiter or ' '}\2", text)
        if self._joins_dates and ":" in text:
            text = _DATE_THEN_CLOCK.sub(r'"\1"', text)
        return Row(line.number, first_cells(text, self.delimiter, -1) or [text])


def _is_heading(cells: list[str]) -> bool:
    """Return True for a title or a header. A record has at least two numbers or dates."""
    values = [cell for cell in cells if is_number(cell.replace(",", ".")) or is_date(cell)]
    first = next(cell for cell in cells if cell)
    return (is_word(first) or is_missing(first)) and len(values) < 2
