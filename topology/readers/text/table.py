"""Splitting text into rows and cells, whether a spreadsheet, a script or a person wrote it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ...errors import TopologyError, quoted
from ...limits import MAX_CELLS, MAX_LINES, MEBIBYTE
from .cells import is_number, is_word, number_and_unit

MOST_HEADINGS = 20
SEPARATOR_HINT = re.compile(r'"?sep=(.)"?')  # Excel names its delimiter in such a first line.
TRAILING_COMMENT = re.compile(r"\s#\s.*")

_SAMPLE = 200
_MOST_LINES_IN_A_ROW = 100
_COMMENT_MARKS = ("#", "%", "//")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]{3,5}[!?])")
_QUOTED = re.compile(r'"[^"]*"')
_CSV_CELL = r'(?: *+"(?:[^"]++|"")*+" *+|[^",;|\t\n]*+)'
_CSV_ROW = re.compile(rf"{_CSV_CELL}(?:[,;|\t]{_CSV_CELL})*+")
_ROCKETFUEL_NAME = re.compile(r"[^\W\d],\+[^\W\d]")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[]\w{0,7}%?[)\]])?)')
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_UNITS = ("%", "s", "ms", "us", "µs", "μs", "ns")
_WITH_COMMA = re.compile(r"([-+−]?\d*,\d+(?:e[-+]?\d+)?)\s*(%|[munµμ]?s)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(?P<group>[,.' \xa0\u202f])\d{3}(?:(?P=group)\d{3})*")
_GROUPED_DECIMAL = re.compile(rf"(?P<whole>{_GROUPED.pattern})(?!(?P=group))[.,](?P<part>\d+)")


class Row(NamedTuple):
    """The cells of one row, with its line number. It prints as a quotation for messages."""

    line: int
    cells: list[str]

    def __str__(self) -> str:
        return f"line {self.line} ({quoted(' '.join(self.cells).strip())})"


@dataclass
class Table:
    """The rows of a file that are not empty, with trimmed cells and decimal points in numbers.

    comment: the cells of the last comment above the rows, where `numpy.savetxt` puts a header.
    delimiter: the character between cells, or None for runs of blanks.
    margin: the number of empty columns that were removed on the left.
    """

    rows: list[Row]
    comment: list[str] = field(default_factory=list)
    delimiter: str | None = None
    margin: int = 0

    @cached_property
    def usual(self) -> tuple[bool, ...]:
        """The commonest pattern among the last rows: for each cell, whether it is a number."""
        kinds = Counter(tuple(map(is_number, row.cells)) for row in self.rows[: -_SAMPLE - 1 : -1])
        return kinds.most_common(1)[0][0]

    def split(self, is_header: Callable[[list[str]], bool]) -> tuple[list[Row], list[Row]]:
        """Return the rows above the data (titles and header), and the rows of data."""
        for index, row in enumerate(self.rows[:MOST_HEADINGS]):
            if is_header(row.cells):
                # Files that were joined repeat their header.
                below = [other for other in self.rows[index:] if other.cells != row.cells]
                # A row such as "node1,node2" is a link, not a header, if either name recurs.
                names = set(filter(None, row.cells[:2]))
                if all(names.isdisjoint(other.cells[:2]) for other in below):
                    return self.rows[: index + 1], below
        start = 0
        while start < min(MOST_HEADINGS, len(self.rows) - 1) and self._is_heading(start):
            start += 1
        return self.rows[:start], self.rows[start:]

    def _is_heading(self, index: int) -> bool:
        """Return True if a row has words in place of numbers, and does not start with a node."""
        first, *others = self.rows[index].cells
        if is_number(first) or any(first in row.cells for row in self.rows[index + 1 :] if first):
            return False
        if len(self.usual) == 1 or not any(others):
            return is_word(first)
        numeric = self.usual[1:] + (True,) * len(others)
        return any(is_word(cell) and wanted for cell, wanted in zip(others, numeric, strict=False))


def plain_number(cell: str, row: Row) -> float:
    """Return the number in a cell of `row`. Refuse text, and a number that has a unit."""
    number, unit = number_and_unit(cell) or (0.0, "not a number")
    if unit:
        raise TopologyError(f"line {row.line} has {quoted(cell)} where a plain number belongs.")
    return number


def is_comment(line: str) -> bool:
    """Return True if a line starts with `#`, `%` or `//`, but not with an error like `#N/A`."""
    return line.startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def heading_notes(rows: Iterable[object]) -> list[str]:
    """Return a note for each row that was skipped as a heading."""
    return [f"Took {row} for a heading." for row in rows]


def parse_table(text: str, *, single_column: bool = False) -> Table:
    """Work out the delimiter and the decimal mark of a text, and split it into a table.

    With `single_column`, a line such as `1,5` is one decimal number instead of two cells.
    """
    if text.count("\n") > MAX_LINES:
        raise TopologyError(f"there are more lines than the limit of {MAX_LINES:,}. Use a part.")
    _require_few_cells(text)
    lines, comment = _content(text)
    if hint := SEPARATOR_HINT.fullmatch(lines[0][1] if lines else ""):
        delimiter, lines = hint[1], lines[1:]
    else:
        delimiter = find_delimiter([line for _, line in lines[-_SAMPLE:]], single_column)
    rows = [Row(number, _cells(number, line, delimiter)) for number, line in lines]
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise TopologyError("the file is empty, or holds only comments.")
    margin = trim_empty_columns(rows)
    _require_no_total(rows)
    if any("," in cell or "'" in cell for row in rows for cell in row.cells):
        _use_decimal_points(rows, delimiter)
    return Table(rows, _cells(0, comment.replace('"', ""), delimiter), delimiter, margin)


def _require_few_cells(text: str) -> None:
    """Refuse a text with too many cells. They are estimated from its start, to save time."""
    start = text[:MEBIBYTE]
    if len(re.findall(r"[,;|\t]|\w +(?=[\d-])", start)) * len(text) > MAX_CELLS * len(start):
        raise TopologyError(
            f"there are more cells than the limit of {MAX_CELLS:,}. Use an edge list or a .mtx."
        )


def _content(text: str) -> tuple[list[tuple[int, str]], str]:
    """Return the numbered lines that hold data, and the last comment above them."""
    lines: list[tuple[int, str]] = []
    comment = ""
    # Zero-width characters come along with text that is pasted from a page.
    for number, line in _joined_lines(re.sub("[\u200b\ufeff]", "", text).split("\n")):
        bare = line.strip()
        if is_comment(bare) and not _is_units_row(line, lines):
            comment = comment if lines else bare.lstrip("#%/ ")
        elif bare:
            plain = "#" not in line or '"' in line
            lines.append((number, line if plain else TRAILING_COMMENT.sub("", line)))
    return lines, comment


def _is_units_row(line: str, above: list[tuple[int, str]]) -> bool:
    """Return True for a row of units below a header, such as `%,ms,,`, which is not a comment."""
    cells = re.split(r"[,;|\t]", line)
    is_under_header = 0 < len(above) <= MOST_HEADINGS and not re.search(r"\b\d", above[-1][1])
    return (
        is_under_header
        and len(cells) > 2
        and {cell.strip() for cell in cells} <= {"", "-", *_UNITS}
    )


def _joined_lines(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield numbered lines, and join those that belong to a quoted cell with line breaks."""
    index = 0
    while index < len(lines):
        line = lines[index]
        length = _row_length(lines, index) if '"' in line and line.count('"') % 2 else 1
        yield index + 1, line if length == 1 else "\n".join(lines[index : index + length])
        index += length


def _row_length(lines: list[str], start: int) -> int:
    """Return how many lines a row with an open quote spans, or 1 if they are not valid CSV."""
    if not is_comment(lines[start].strip()):
        for stop in range(start + 1, min(start + _MOST_LINES_IN_A_ROW, len(lines))):
            if lines[stop].count('"') % 2:
                row = lines[start : stop + 1]
                return len(row) if _CSV_ROW.fullmatch("\n".join(row)) else 1
    return 1


def find_delimiter(lines: list[str], single_column: bool) -> str | None:
    """Return the delimiter that most lines have, or None for runs of blanks."""
    lines = [_QUOTED.sub("text", line[:10_000]) for line in lines]
    for mark in ";|\t,":
        marked = [line for line in lines if mark in (line.strip() if mark == "\t" else line)]
        if 2 * len(marked) <= len(lines):
            continue
        if mark == "\t" and all(",\t" in line for line in marked):
            return ","
        if mark != "," or not (
            _commas_are_decimal(marked, single_column) or _commas_are_in_names(marked)
        ):
            return mark
    return None


def _commas_are_decimal(lines: list[str], single_column: bool) -> bool:
    def is_decimal(word: str) -> bool:
        return "," not in word or bool(_WITH_COMMA.fullmatch(word) or _grouped_decimal(word))

    def holds_decimals(line: str) -> bool:
        words = [word for word in line.split() if word not in _UNITS]
        return (len(words) > 1 or single_column) and all(map(is_decimal, words))

    return 2 * sum(map(holds_decimals, lines)) > len(lines)


def _commas_are_in_names(lines: list[str]) -> bool:
    """Return True if the commas belong to names, as in `Paris,France Rome,Italy 3`.

    The clue is that names recur when lines are split at blanks, but not when split at commas.
    """
    rows = [line.split() for line in lines]
    rows = [row for row in rows if len(row) > 1 and not any("," in (w[0], w[-1]) for w in row)]
    if 2 * len(rows) <= len(lines):
        return False
    if 2 * sum(bool(_ROCKETFUEL_NAME.search(line)) for line in lines) > len(lines):
        return True
    with_commas = [row for row in rows if "," in row[0] + row[1]]
    cells = [[cell.strip() for cell in line.split(",")] for line in lines]
    return any("," in name for name in _at_both_ends(with_commas)) and not _at_both_ends(cells)


def _at_both_ends(rows: list[list[str]]) -> set[str]:
    return {row[0] for row in rows} & {row[1] for row in rows}


def first_cells(line: str, delimiter: str | None, count: int) -> list[str]:
    """Split off at least the first `count` cells of a line, quickly and without any check."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter, count)]
    try:
        return _cells(0, line, delimiter)
    except TopologyError:
        return []


def _cells(number: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None or (
        delimiter == "\t" and "\t" not in line.strip() and " " in line.strip()
    ):
        return list(_words(line))
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    if line.count('"') % 2:
        raise TopologyError(f"line {number} has a quote that it does not close.")
    try:
        [cells] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    except (csv.Error, ValueError) as error:
        raise TopologyError(f"line {number} is not valid CSV: {error}.") from None
    return [cell.strip() for cell in cells]


def _words(line: str) -> Iterator[str]:
    """Split a line at blanks, except for blanks inside quotes or before a unit."""
    words = line.split()
    if '"' in line or "(" in line or "[" in line:
        words = [(inside or word).strip() for inside, word in _WORD.findall(line)]
    for index, word in enumerate(words):
        # The first two words may be nodes, and a node may be called "s".
        if index > 2 and word in _UNITS:
            continue
        has_unit = 2 <= index < len(words) - 1 and words[index + 1] in _UNITS
        yield f"{word} {words[index + 1]}" if has_unit else word


def trim_empty_columns(rows: list[Row]) -> int:
    """Remove the empty columns on both sides in place, and return how many were on the left.

    Spreadsheets add such columns when they pad rows to the used range of the sheet.
    """
    start = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    stop = max(_filled(row.cells) for row in rows)
    for row in rows:
        del row.cells[stop:], row.cells[:start]
    return start


def _require_no_total(rows: list[Row]) -> None:
    name = rows[-1].cells[0]
    if name.lower().rstrip(":") in _TOTALS and not any(name in row.cells for row in rows[:-1]):
        raise TopologyError(f"{rows[-1]} looks like a total of the rows above. Delete it.")


def _filled(cells: list[str]) -> int:
    return next(count for count in range(len(cells), 0, -1) if cells[count - 1])


def _grouped_decimal(cell: str) -> str | None:
    """Return "1234.5" for `1.234,5` or `1,234.5`, and None for a cell of any other form."""
    match = _GROUPED_DECIMAL.fullmatch(cell)
    return match and f"{match['whole'].replace(match['group'], '')}.{match['part']}"


def _use_decimal_points(rows: list[Row], delimiter: str | None) -> None:
    """Replace decimal commas by points in place. Refuse a mark that may separate thousands."""
    cells = [(row, index, cell) for row in rows for index, cell in enumerate(row.cells)]
    with_comma = [place for place in cells if _WITH_COMMA.fullmatch(place[2])]
    if with_comma:
        # A file separates its columns with semicolons because its comma is the decimal mark.
        unclear = all(_GROUPED.fullmatch(cell) for *_, cell in with_comma) and delimiter != ";"
        grouped = [place for place in cells if "." in place[2] and _GROUPED.fullmatch(place[2])]
        for row, _, cell in with_comma if unclear else grouped:
            raise TopologyError(
                f"line {row.line} has {quoted(cell)}, whose mark may separate decimals or "
                "thousands. Write numbers with a decimal point and nothing between thousands."
            )
    for row, index, cell in with_comma:
        row.cells[index] = cell.replace(",", ".")
    for row, index, cell in cells:
        if number := _grouped_decimal(cell):
            row.cells[index] = number
