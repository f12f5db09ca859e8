"""Opening, unpacking and decoding a user's file, and parsing JSON, all within size limits."""

import codecs
import gzip
import io
import json
import re
import shutil
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ...errors import TopologyError, quoted
from ...limits import MAX_NESTING, MAX_TEXT_BYTES, MEBIBYTE

# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2. Unpack it, or pack it with gzip",
    b"{\\rtf": "rich text. Save it as plain text",
    **{
        bytes([0x80, version]): "a Python pickle, which could run code. Save it in an open format"
        for version in range(2, 6)
    },
}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)
_STRING_COMMENT_OR_BRACKET = re.compile(r""""(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#.*|[][{}]""")
_CODE_FENCE = re.compile(r"```[\w-]*(\n.*\n)```\s*", re.DOTALL)
_MOST_IN_MEMORY = 4 * MEBIBYTE
_DEPTH_CHANGE = {"[": 1, "{": 1, "]": -1, "}": -1}


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """Read a file as text. A byte that is not valid UTF-8 becomes U+FFFD instead of an error."""
    with opened(path, limit) as file:
        return decode(read_all(file, limit), fallback="utf-8")


@contextmanager
def opened(path: Path, limit: int = MAX_TEXT_BYTES) -> Iterator[IO[bytes]]:
    """Open a file as a seekable binary stream, and unpack it if it is gzipped.

    The path is added to the message of every `TopologyError` that is raised inside the block.
    """
    with naming(path), path.open("rb") as file:
        stream = file
        if not path.is_file():  # A pipe cannot seek, so it is read into memory.
            most = min(limit, MAX_TEXT_BYTES)
            stream = io.BytesIO(data := file.read(most + 1))
            require_size(len(data), most)
        with _unpacked(stream, limit) if starts_with(stream, b"\x1f\x8b") else stream as plain:
            yield plain


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn each error from reading a file into a `TopologyError` that names the file."""
    try:
        yield
    except TopologyError as error:
        raise TopologyError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise TopologyError(f"There is no file {path}.") from None
    except OSError as error:
        raise TopologyError(f"{path} cannot be read: {error.strerror or error}.") from None


def starts_with(file: IO[bytes], magic: bytes) -> bool:
    """Return True if a stream, which must stand at its start, begins with `magic`. Rewind it."""
    found = file.read(len(magic))
    file.seek(0)
    return found == magic


def read_all(file: IO[bytes], limit: int = MAX_TEXT_BYTES) -> bytes:
    """Return all bytes of a stream, or refuse it if it has more than `limit`."""
    require_size(file.seek(0, io.SEEK_END), limit)
    file.seek(0)
    return file.read()


def _unpacked(file: IO[bytes], limit: int) -> IO[bytes]:
    """Unpack a gzip stream into memory, or into a temporary file if it is long.

    The unpacked size is measured first, so that a file beyond the limit takes no space.
    """
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as packed:
            while packed.read(MEBIBYTE):
                require_size(packed.tell(), limit, "unpacks to")
            size = packed.tell()
            packed.seek(0)
            plain = io.BytesIO() if size <= _MOST_IN_MEMORY else tempfile.TemporaryFile()  # noqa: SIM115
            shutil.copyfileobj(packed, plain)
            plain.seek(0)
            return plain
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise TopologyError(f"the gzip data is damaged ({error}). Copy the file again.") from None


def require_size(size: int, limit: int, verb: str = "is") -> None:
    """Refuse a file of more than `limit` bytes."""
    if size > limit:
        raise TopologyError(
            f"the file {verb} more than the limit of {limit // MEBIBYTE:,} MiB. Use a part of it."
        )


def decode(
    data: bytes,
    encoding: str | None = None,
    *,
    fallback: str | None = None,
    cure: str = "Save it as UTF-8.",
) -> str:
    """Decode bytes into text with Unix line ends, without a Markdown code fence around it.

    An encoding that the file itself marks has priority over `encoding`, and the default is UTF-8.
    If decoding fails, `fallback` is used. Without one, the file is refused with the advice `cure`.
    """
    require_text(data)
    chosen = marked_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(chosen)
    except UnicodeDecodeError as error:
        if b"\0" not in data and fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise TopologyError(
                f"line {line} is not {chosen} text (byte 0x{data[error.start]:02x}). {cure}"
            ) from None
        text = data.decode(fallback or "latin-1", errors="replace")
    except (LookupError, ValueError):
        raise TopologyError(f"there is no encoding {quoted(chosen)}. {cure}") from None
    if "\0" in text:
        raise TopologyError("this is a binary or damaged file, where text is expected.")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    fenced = _CODE_FENCE.fullmatch(text)
    return fenced[1] if fenced else text


def require_text(start: bytes) -> None:
    """Refuse archives, Office documents and other files that are often mistaken for plain text."""
    for magic, advice in _OTHER_FILES.items():
        if start.startswith(magic):
            raise TopologyError(f"this is {advice}.")


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that the first bytes show, or None if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a byte order mark has a zero byte in every Latin character.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if abs(even - odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED_ENCODING.match(data[:1000])
    return declared[1].decode() if declared else None


def require_shallow(text: str) -> None:
    """Refuse JSON, TOML or GML whose brackets nest too deeply for a recursive parser."""
    depth = 0
    for token in _STRING_COMMENT_OR_BRACKET.finditer(text):
        depth += _DEPTH_CHANGE.get(token[0], 0)
        if depth > MAX_NESTING:
            line = text.count("\n", 0, token.start()) + 1
            raise TopologyError(
                f"line {line} nests brackets deeper than the limit of {MAX_NESTING}. Flatten it."
            )


def parse_json(text: str) -> Any:
    """Parse JSON, and refuse invalid syntax, deep nesting and repeated keys."""
    require_shallow(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except TopologyError:
        raise
    except (ValueError, RecursionError) as error:
        raise TopologyError(
            f"this is not valid JSON: {error}. JSON has straight double quotes, no comments and "
            "no comma before a closing bracket."
        ) from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise TopologyError(f"an object has the key {quoted(name)} twice. Keep one.")
    return members
