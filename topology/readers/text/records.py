"""Formats with one record on each line, which simulators write and spreadsheets save again."""

import math
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from ...errors import TopologyError
from .cells import is_missing, is_number, is_word, whole_number
from .table import MOST_HEADINGS
from .text_file import Line, TextFile

Record = TypeVar("Record")

_NOT_PLAIN = re.compile(r'[,;|"#]')
_COMMENT = re.compile(r"\s#\s.*")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d++,\d++(?:[eE][-+]?\d+)?")
_QUOTED_DECIMAL = re.compile(r'"([-+−]?\d++),(\d++)"')
# A number in groups of three stays one field, and is refused, rather than becoming several.
_GROUPED = re.compile(r"\d{1,3}(,\d{3})+")
_WORD = re.compile(r"^\d{1,3}(?: \d{3})+(?=\t)|\S+")
_SEPARATOR_HINT = re.compile(r'"?sep=."?')


def split_fields(text: str) -> list[str]:
    """A line's fields, between blanks, commas, semicolons or bars; decimals have a point."""
    if not _NOT_PLAIN.search(text) and not ("\t" in text and " " in text):
        return text.split()
    text = _QUOTED_DECIMAL.sub(r"\1.\2", _COMMENT.sub("", text)).replace('"', "").strip(",;| \t")
    if ";" in text or "|" in text:
        # An empty cell stays, lest the fields after it move up.
        cells = [cell.strip() for cell in re.split("[;|]", text)]
    else:
        cells = _WORD.findall(text)
        if "," in text and (len(cells) == 1 or not all(map(_has_no_separator, cells))):
            return [cell.strip() for cell in text.split(",")]
    return [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]


def _has_no_separator(word: str) -> bool:
    return "," not in word or bool(_DECIMAL_COMMA.fullmatch(word) or _GROUPED.fullmatch(word))


def first_fields(file: TextFile) -> list[list[str]]:
    """The fields of the first lines that have any."""
    return [fields for fields in map(split_fields, file.first_lines) if fields]


def read_records(
    file: TextFile, parse: Callable[[list[str]], Record], layout: str
) -> Iterator[Record]:
    """`parse` raises ValueError at fields that do not fit `layout`. Titles are skipped."""
    headings: list[list[str]] = []
    has_begun = False
    for line in file.lines():
        if not (fields := split_fields(line.text)):
            continue
        try:
            record = parse(fields)
        except ValueError:
            if fields in headings:  # Files that were joined repeat their header.
                continue
            if has_begun or len(headings) >= MOST_HEADINGS or not is_heading(fields):
                raise misfit(line, layout) from None
            headings.append(fields)
            if not _SEPARATOR_HINT.fullmatch(line.text.strip()):
                file.notes.append(f"Took {line} for a heading.")
        else:
            has_begun = True
            yield record


def is_heading(fields: list[str]) -> bool:
    """Whether these are words, rather than a record with a mistake."""
    numbers = sum(map(is_number, fields))
    return is_word(fields[0]) and (numbers < 2 or 2 * numbers < len(fields))


def misfit(line: Line, layout: str) -> TopologyError:
    return TopologyError(f"{line} does not fit {layout}. Correct the line, or delete it.")


def finite(field: str) -> float:
    """Raises ValueError."""
    number = float(field.replace("−", "-"))
    if not math.isfinite(number) or "_" in field:
        raise ValueError(field)
    return number


def node_number(field: str) -> str:
    """A whole number of at least 0, in its shortest spelling. Raises ValueError."""
    number = whole_number(field)
    if number is None or number < 0:
        raise ValueError(field)
    return str(number)


def node_name(field: str) -> str:
    """A name, or a node's number. Raises ValueError at any other number and at a gap."""
    if field.isdecimal() or is_number(field) or is_missing(field):
        return node_number(field)
    return field
