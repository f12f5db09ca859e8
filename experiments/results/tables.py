"""CSV files that spreadsheets open safely, and that read back as they were written.

None is an empty cell. Text that a spreadsheet would run as a formula, or that would read back as
something else, gets a leading apostrophe, and loses it again on reading.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..system.atomic import write_text
from .result import Row

# Users' names are mostly numbers. This column is always text, so they need no apostrophe.
_LABEL = "label"
_MARK = "'"
_FORMULA = re.compile(r"\s*[-+=@＋－＝＠]|['\t\r\n]")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,99}")
_REAL = re.compile(r"-?(?:[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?|inf)|nan")
_WORDS = {"": None, "true": True, "false": False}


def write_table(
    path: Path, rows: Iterable[Mapping[str, object]], columns: Sequence[str] | None = None
) -> None:
    """Write rows as a CSV file, atomically. The columns default to all keys of the rows.

    Cells are None, booleans, numbers or text. A list or a dict is written as JSON text.
    """
    if columns is None:
        rows = list(rows)
        columns = list({name: None for row in rows for name in row})
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_text_cell, columns))
    writer.writerows([_cell(name, row.get(name)) for name in columns] for row in rows)
    write_text(path, buffer.getvalue())


def read_table(path: Path, required: Iterable[str] = ()) -> list[Row]:
    """Read the rows that `write_table` wrote, each with every column. Raises InputError."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        lines = list(csv.reader(io.StringIO(text, newline=""), strict=True))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8: {error}.") from None
    if not text.endswith("\n"):
        raise InputError(f"{path} is cut short.")
    columns = [name.removeprefix(_MARK) for name in lines[0]]
    if missing := [name for name in required if name not in columns]:
        raise InputError(f"{path} lacks the columns {', '.join(missing)}.")
    for number, line in enumerate(lines, start=1):
        if len(line) != len(columns):
            raise InputError(f"{path}: row {number} has {len(line)} cells, not {len(columns)}.")
    return [dict(zip(columns, map(_value, columns, line), strict=True)) for line in lines[1:]]


def _cell(column: str, value: object) -> object:
    if type(value) in (int, float) or value is None:
        return value
    if isinstance(value, str):
        return value if column == _LABEL and _is_count(value) else _text_cell(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, np.ndarray | np.generic):
        return _cell(column, value.tolist())
    is_json = isinstance(value, list | tuple | dict)
    return _text_cell(json.dumps(value, ensure_ascii=False) if is_json else str(value))


def _is_count(text: str) -> bool:
    return bool(_WHOLE.fullmatch(text)) and not text.startswith("-")


def _text_cell(text: str) -> str:
    misread = text in _WORDS or _FORMULA.match(text) or _REAL.fullmatch(text)
    return _MARK + text if misread else text


def _value(column: str, cell: str) -> object:
    if cell in _WORDS:
        return _WORDS[cell]
    if column != _LABEL:
        if _WHOLE.fullmatch(cell):
            return int(cell)
        if _REAL.fullmatch(cell):
            return float(cell)
    return cell.removeprefix(_MARK)
