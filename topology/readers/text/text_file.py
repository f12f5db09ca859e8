"""Reading a text file whole, or line by line so that a long trace takes little memory.

Many formats have one record on each line. Their fields are split tolerantly, because such files are
often opened in a spreadsheet and saved again.
"""

import codecs
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby, islice
from typing import IO, NamedTuple, TypeVar

from ...errors import TopologyError, quoted
from ...limits import MAX_TRACE_BYTES
from ..options import NetworkOptions
from .cells import is_missing, is_number, is_word, whole_number
from .decoding import decode, marked_encoding, read_all, require_size, require_text
from .table import MOST_HEADINGS, SEPARATOR_HINT, TRAILING_COMMENT, is_comment

FIRST_CHARACTERS = 1000

_CHUNK = 2**16
_START = 20_000
_FIRST_LINES = 500
_CURE = 'Save it as UTF-8, or set topology.encoding to its code page, such as "cp1251".'
_FENCE = re.compile(r"^```[\w-]*$", re.MULTILINE)
# Four non-ASCII bytes in a row suggest another script, and a UTF-8 letter suggests mixed encodings.
_NOT_WESTERN = re.compile(rb"[^\x00-\x7f\x96\x97\xa0]{4}|\xc3[\x80-\xbf]")
Record = TypeVar("Record")

_NOT_PLAIN = re.compile(r'[,;|"#]')
_DECIMAL_COMMA = re.compile(r"[-+−]?\d++,\d++(?:[eE][-+]?\d+)?")
_QUOTED_DECIMAL = re.compile(r'"([-+−]?\d++),(\d++)"')
# A number with thousands separators must stay one field, so that it is refused and not misread.
_GROUPED = re.compile(r"\d{1,3}(,\d{3})+")
_WORD = re.compile(r"^\d{1,3}(?: \d{3})+(?=\t)|\S+")


class Line(NamedTuple):
    """The text of one line, with its number. It prints as a quotation for messages."""

    number: int
    text: str

    def __str__(self) -> str:
        return f"line {self.number} ({quoted(self.text.strip())})"


class TextFile:
    """An open network file or trace, whose encoding has been worked out.

    `options` holds the user's settings for reading it. `notes` collects what has been assumed or
    skipped so far.
    """

    def __init__(self, file: IO[bytes], options: NetworkOptions | None = None) -> None:
        self.options = options or NetworkOptions()
        self.notes: list[str] = []
        self._file = file
        require_size(file.seek(0, io.SEEK_END), MAX_TRACE_BYTES)
        self._encoding = self._choose_encoding(self.options.encoding)

    def read(self) -> str:
        """Return the whole text."""
        return _composed(decode(read_all(self._file), self._encoding, cure=_CURE))

    def pieces(self) -> Iterator[str]:
        """Yield the text in pieces of a fixed size."""
        return self._pieces(self._encoding)

    def lines(self, *, in_parts: bool = False) -> Iterator[Line]:
        """Yield the lines that are neither blank nor comments. Each call starts at the top.

        With `in_parts`, a long line is cut between fields, into several with the same number.
        """
        above, comment = 0, 0
        for block in self._blocks(in_parts):
            for number, text in enumerate(block.split("\n"), start=above + 1):
                if is_comment(bare := text.strip()):
                    comment = number
                elif bare and number != comment:
                    yield Line(number, text)
            above += block.count("\n")

    @cached_property
    def start(self) -> str:
        """The first 20,000 characters, including comments, which show most formats."""
        pieces = islice(self.pieces(), 2)
        return _cleaned("".join(pieces)[:_START]).lstrip()

    @cached_property
    def first_numbered(self) -> list[Line]:
        """The first 500 of `lines`, each cut to 1,000 characters."""
        lines = groupby(self.lines(in_parts=True), key=lambda part: part.number)
        starts = (Line(number, next(parts).text[:FIRST_CHARACTERS]) for number, parts in lines)
        return list(islice(starts, _FIRST_LINES))

    @cached_property
    def first_lines(self) -> list[str]:
        """The text of `first_numbered`, stripped."""
        return [line.text.strip() for line in self.first_numbered]

    @cached_property
    def first_fields(self) -> list[list[str]]:
        """The fields of each of `first_lines` that has any."""
        return [fields for fields in map(split_fields, self.first_lines) if fields]

    def records(self, parse: Callable[[list[str]], Record], layout: str) -> Iterator[Record]:
        """Yield `parse(fields)` for each line, and skip titles and headers.

        `parse` raises ValueError or IndexError if the fields do not fit. The file is then refused,
        with `layout` as the description of what was expected.
        """
        headings: list[list[str]] = []
        has_begun = False
        for line in self.lines():
            if not (fields := split_fields(line.text)):
                continue
            try:
                record = parse(fields)
            except (ValueError, IndexError):
                if fields in headings:  # Files that were joined repeat their header.
                    continue
                if has_begun or len(headings) >= MOST_HEADINGS or not is_heading(fields):
                    raise bad_line_error(line, layout) from None
                headings.append(fields)
                if not SEPARATOR_HINT.fullmatch(line.text.strip()):
                    self.notes.append(f"Took {line} for a heading.")
            else:
                has_begun = True
                yield record

    def _choose_encoding(self, given: str | None) -> str:
        start = next(self._chunks(), b"")
        require_text(start)
        stated = marked_encoding(start) or given
        if self._is_in(stated or "utf-8"):
            return stated or "utf-8"
        # GML's specification prescribes Latin-1, and Matrix Market has letters only in comments.
        is_latin = b"graph [" in start[:1000] or start.startswith((b"%%Matrix", b"%Matrix"))
        if stated is None and is_latin and self._is_in("latin-1"):
            return "latin-1"
        if stated is None and self._is_in("cp1252") and self._looks_western():
            self.notes.append(
                "The file is not UTF-8, and was read as cp1252, the code page of a Western "
                "Windows. If names look wrong, set topology.encoding."
            )
            return "cp1252"
        decode(
            read_all(self._file), stated, cure=_CURE
        )  # This raises an error that names the line.
        raise TopologyError(f"the file is not {stated} text. {_CURE}")

    def _is_in(self, encoding: str) -> bool:
        try:
            "".encode(encoding)  # Python also has codecs that are not for text, such as "hex".
            return not any("\0" in piece for piece in self._pieces(encoding))
        except (LookupError, ValueError):
            return False

    def _looks_western(self) -> bool:
        return not any(map(_NOT_WESTERN.search, self._chunks()))

    def _chunks(self) -> Iterator[bytes]:
        """Yield the bytes in chunks. Each pass keeps its own position, so passes may overlap."""
        place = 0
        while self._file.seek(place) == place and (chunk := self._file.read(_CHUNK)):
            place += len(chunk)
            yield chunk

    def _pieces(self, encoding: str) -> Iterator[str]:
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
        yield from map(decoder.decode, self._chunks())
        yield decoder.decode(b"", final=True)

    def _blocks(self, in_parts: bool) -> Iterator[str]:
        """Yield blocks that end with a line end, or with `in_parts` at least with a separator."""
        unfinished: list[str] = []
        for piece in self.pieces():
            mark = next((mark for mark in "\n;|\t ," if in_parts and mark in piece), "\n")
            lines, end, rest = piece.rpartition(mark)
            # Text without any separator is passed on too, or it could fill the memory.
            if end or (in_parts and len(unfinished) > 1):
                yield _cleaned("".join([*unfinished, lines, end]))
                unfinished.clear()
            unfinished.append(rest)
        yield _cleaned("".join(unfinished))


def _composed(text: str) -> str:
    """Normalise accents, so that a name is the same node however its accents are encoded."""
    return unicodedata.normalize("NFC", text)


def _cleaned(text: str) -> str:
    """Remove what pasting and DOS leave behind: code fences, zero-width characters and Ctrl-Z."""
    for character in "\ufeff\u200b\x1a":
        text = text.replace(character, "")
    return _composed(_FENCE.sub("", text) if "```" in text else text)


def split_fields(text: str) -> list[str]:
    """Split a line at blanks, commas, semicolons or bars, and turn decimal commas into points."""
    if not _NOT_PLAIN.search(text) and not ("\t" in text and " " in text):
        return text.split()
    text = (
        _QUOTED_DECIMAL.sub(r"\1.\2", TRAILING_COMMENT.sub("", text))
        .replace('"', "")
        .strip(",;| \t")
    )
    if ";" in text or "|" in text:
        # Empty cells are kept, so that the later fields stay in their columns.
        cells = [cell.strip() for cell in re.split("[;|]", text)]
    else:
        cells = _WORD.findall(text)
        if "," in text and (len(cells) == 1 or not all(map(_has_no_separator, cells))):
            return [cell.strip() for cell in text.split(",")]
    return [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]


def _has_no_separator(word: str) -> bool:
    return "," not in word or bool(_DECIMAL_COMMA.fullmatch(word) or _GROUPED.fullmatch(word))


def is_heading(fields: list[str]) -> bool:
    """Return True if the fields look like a title or a header, and not like a mistyped record."""
    numbers = sum(map(is_number, fields))
    return is_word(fields[0]) and (numbers < 2 or 2 * numbers < len(fields))


def bad_line_error(line: Line, layout: str) -> TopologyError:
    """Return the error for a line that does not fit the format that `layout` describes."""
    return TopologyError(f"{line} does not fit {layout}. Correct the line, or delete it.")


def finite_number(field: str) -> float:
    """Return the finite number in a field, or raise ValueError."""
    number = float(field.replace("−", "-"))
    if not math.isfinite(number) or "_" in field:
        raise ValueError(field)
    return number


def node_number(field: str) -> str:
    """Return the shortest spelling of a whole number of at least 0, or raise ValueError."""
    number = whole_number(field)
    if number is None or number < 0:
        raise ValueError(field)
    return str(number)


def node_name(field: str) -> str:
    """Return a node's name or number. Raise ValueError for any other number or a missing value."""
    if field.isdecimal() or is_number(field) or is_missing(field):
        return node_number(field)
    return field
