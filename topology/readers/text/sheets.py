"""The sheets of an Excel workbook (.xlsx), as rows of text."""

import zipfile
from contextlib import closing
from typing import IO, TYPE_CHECKING

from ...errors import TopologyError
from ...limits import MAX_CELLS, MAX_LINES, MAX_TEXT_BYTES, MEBIBYTE
from .table import Row

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet


def read_sheets(file: IO[bytes]) -> dict[str, list[Row]] | None:
    """Return the rows of each sheet that is not empty, or None for a zip file of another kind.

    A formula gives its last saved value.
    """
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise TopologyError(
                f"the workbook unpacks to more than the limit of {MAX_TEXT_BYTES // MEBIBYTE} MiB. "
                "Save it as CSV, .npy or .mat."
            )
    import openpyxl  # It is slow to import, and seldom needed.

    with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        return {sheet.title: rows for sheet in book.worksheets if (rows := _sheet_rows(sheet))}


def _sheet_rows(sheet: "ReadOnlyWorksheet") -> list[Row]:
    sheet.reset_dimensions()  # Some programs state a wrong range, which would cut the table.
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if (count := count + len(values)) > MAX_CELLS or line > 2 * MAX_LINES:
            raise TopologyError(f"a sheet has more cells than the limit of {MAX_CELLS:,}.")
        if any(cells := ["" if value is None else str(value).strip() for value in values]):
            rows.append(Row(line, cells))
    return rows
