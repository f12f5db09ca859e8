"""A network file as text: whole, or a line at a time so that a long trace takes little memory."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import IO, NamedTuple

from ...errors import TopologyError, quoted
from ...limits import MAX_TEXT_BYTES
from .decoding import decode, marked_encoding, read_all, require_size, require_text
from .table import is_comment

_CHUNK = 2**16
_START = 20_000
_FIRST_LINES = 500
_CURE = 'Save it as UTF-8, or set topology.encoding to its code page, such as "cp1251".'
_FENCE = re.compile(r"^```[\w-]*$", re.MULTILINE)
# Whole words beyond ASCII are another script, and UTF-8's own letters show a mixture of encodings.
_NOT_WESTERN = re.compile(rb"[^\x00-\x7f\x96\x97\xa0]{4}|\xc3[\x80-\xbf]")


class Line(NamedTuple):
    number: int
    text: str

    def __str__(self) -> str:
        return f"line {self.number} ({quoted(self.text.strip())})"


class TextFile:
    """notes: what was assumed or skipped so far."""

    def __init__(self, file: IO[bytes], encoding: str | None = None) -> None:
        self.notes: list[str] = []
        self._file = file
        require_size(file.seek(0, io.SEEK_END), MAX_TEXT_BYTES)
        self._encoding = self._choose_encoding(encoding)

    def read(self) -> str:
        return _composed(decode(read_all(self._file), self._encoding, cure=_CURE))

    def lines(self) -> Iterator[Line]:
        """The lines that are neither blank nor comments."""
        above = 0
        for block in self._blocks():
            for number, text in enumerate(block.split("\n"), start=above + 1):
                if (bare := text.strip()) and not is_comment(bare):
                    yield Line(number, text)
            above += block.count("\n") + 1

    @cached_property
    def start(self) -> str:
        """The first pages, comments and all, by which most formats are known."""
        pieces = islice(self._pieces(self._encoding), 2)
        return _cleaned("".join(pieces)[:_START]).lstrip()

    @cached_property
    def first_lines(self) -> list[str]:
        """The starts of the first few hundred of `lines`."""
        return [line.text[:1000].strip() for line in islice(self.lines(), _FIRST_LINES)]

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
        decode(read_all(self._file), stated, cure=_CURE)  # Refuses, and names the line.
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
        """Each pass keeps its own place, so that several may be under way."""
        place = 0
        while self._file.seek(place) == place and (chunk := self._file.read(_CHUNK)):
            place += len(chunk)
            yield chunk

    def _pieces(self, encoding: str) -> Iterator[str]:
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
        yield from map(decoder.decode, self._chunks())
        yield decoder.decode(b"", final=True)

    def _blocks(self) -> Iterator[str]:
        """Whole lines, without the last one's end."""
        unfinished: list[str] = []
        for piece in self._pieces(self._encoding):
            lines, end, rest = piece.rpartition("\n")
            if end:
                yield _cleaned("".join([*unfinished, lines]))
                unfinished.clear()
            unfinished.append(rest)
        yield _cleaned("".join(unfinished))


def _composed(text: str) -> str:
    """A name must be the same node whether its accents are separate characters or not."""
    return unicodedata.normalize("NFC", text)


def _cleaned(text: str) -> str:
    """Without what pasting and DOS leave: code fences, zero-width characters and Ctrl-Z."""
    for character in "\ufeff\u200b\x1a":
        text = text.replace(character, "")
    return _composed(_FENCE.sub("", text) if "```" in text else text)
