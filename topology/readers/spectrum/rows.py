"""The rows of a recording, one at a time, so that a file of any length can be read."""

import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...errors import TopologyError
from ...limits import MEBIBYTE
from ..text.decoding import marked_encoding, require_text
from ..text.table import SEPARATOR_HINT, is_comment
from ..text.text_file import split_fields

Progress = Callable[[float], None]

_LONGEST_LINE = 64 * MEBIBYTE
_NEEDS_CARE = re.compile(r'[;|"#\t]')


class Row(NamedTuple):
    """The cells of one line. Only a last line that has no line end `may_be_cut`."""

    line: int
    cells: list[str]
    may_be_cut: bool


def read_rows(file: io.BufferedReader, notes: list[str], progress: Progress) -> Iterator[Row]:
    """Yield the rows that hold something, and tell `progress` the share of the file that is read.

    The file may be gzipped. If the gzip data ends early, as it does when the recorder is killed,
    the rows up to there are kept.
    """
    size = file.seek(0, io.SEEK_END) if file.seekable() else 0
    if size:
        file.seek(0)
    unreported = 0
    try:
        for number, line in enumerate(_lines(file), start=1):
            if size and (unreported := unreported + len(line)) > MEBIBYTE:
                unreported = 0
                progress(file.tell() / size)
            if cells := _cells(line.strip("\ufeff\x1a\0 \n")):
                yield Row(number, cells, not line.endswith("\n"))
    except EOFError:
        notes.append("The gzip data is cut short. It was read as far as it goes.")
    except (zlib.error, gzip.BadGzipFile) as error:
        raise TopologyError(f"the gzip data is damaged ({error}). Copy the file again.") from None
    progress(1.0)


def _lines(file: io.BufferedReader) -> Iterator[str]:
    plain = gzip.GzipFile(fileobj=file) if file.peek().startswith(b"\x1f\x8b") else file
    start = plain.peek(1000)[:1000]
    require_text(start)
    encoding = marked_encoding(start) or "utf-8"
    if not encoding.startswith(("utf-16", "utf-32")):
        encoding = "utf-8"
        if b"\0" in start.rstrip(b"\0"):
            raise TopologyError(
                "this is a binary file, such as raw samples. A recording is CSV: run hackrf_sweep "
                "without -B and -I, or soapy_power with -F rtl_power."
            )
    text = io.TextIOWrapper(plain, encoding, errors="replace")
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise TopologyError("a line is longer than 64 MiB. A recording has a line per time.")
        yield line
    text.detach()  # The caller closes the file.


def _cells(line: str) -> list[str]:
    if is_comment(line) or line.startswith("```") or SEPARATOR_HINT.fullmatch(line):
        return []
    if _NEEDS_CARE.search(line) or (" " in line and ", " not in line):
        return split_fields(line)
    # The recorders' own layout takes this path, which is several times faster.
    return line.split(",") if (line := line.strip(", ")) else []
