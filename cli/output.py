"""What a command prints, and the status that it exits with."""

import io
import os
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from enum import IntEnum
from pathlib import Path
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ..experiments.results.strict_json import strict_json
from ..portability.processes import is_broken_pipe

# Controls, invisible marks such as those that reverse text, half characters and line separators.
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")


class ExitStatus(IntEnum):
    """The exit status of a command. For any but DONE, raise `typer.Exit(status)`."""

    DONE = 0
    NOT_CERTIFIED = 1
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130


class Output:
    """All that a command prints. Text is never read as markup, and cannot steer the terminal.

    console: where results go; standard error under --json.
    aside: standard error, for notes, progress and errors.
    """

    def __init__(self, as_json: bool = False) -> None:
        self.as_json = as_json
        self.aside = _Console(stderr=True)
        self._stdout = _Console(stderr=False)
        self.console = self.aside if as_json else self._stdout

    def say(self, text: str = "", style: str = "") -> None:
        """Print one line of the result."""
        self.console.print(Text(visible(text), style))

    def status(self, text: str) -> None:
        """Print one line of progress on standard error."""
        self.aside.print(Text(visible(text)))

    def notes(self, notes: Iterable[str]) -> None:
        """Print each note on standard error."""
        for note in notes:
            self.aside.print(Text.assemble(("note: ", "yellow"), visible(note)))

    def error(self, message: str) -> None:
        """Print an error on standard error."""
        self.aside.print(Text.assemble(("error: ", "bold red"), visible(message)))

    def facts(self, facts: Mapping[str, object]) -> None:
        """Print a name and its value on each line."""
        names = [visible(name) for name in facts]
        width = max(map(cell_len, names), default=0)
        for name, value in zip(names, facts.values(), strict=True):
            self.console.print(Text.assemble((_padded(name, width), "bold"), "  ", _cell(value)))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print aligned columns, with numbers to the right. No cell is cut to fit the terminal."""
        columns = [_column(cells) for cells in zip(header, *rows, strict=True)]
        for index, line in enumerate(zip(*columns, strict=True)):
            self.say("  ".join(line).rstrip(), "" if index else "bold")

    def document(self, document: object) -> None:
        """Print the JSON document under --json. NaN and infinity become null."""
        if self.as_json:
            self.verbatim(strict_json(document) + "\n")

    def keeping_json_clean(self) -> AbstractContextManager[object]:
        """Return a context that sends what the user's code prints to stderr, under --json."""
        return redirect_stdout(sys.stderr) if self.as_json else nullcontext()

    def verbatim(self, text: str) -> None:
        """Write text to standard output unchanged, in UTF-8 whatever the locale."""
        try:
            sys.stdout.flush()
            sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
            sys.stdout.buffer.flush()
        except OSError as error:
            if not is_broken_pipe(error):
                raise
            self._stdout.on_broken_pipe()


class _Console(Console):
    def __init__(self, stderr: bool) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
        if isinstance(self.file, io.TextIOWrapper):
            self.file.reconfigure(errors="backslashreplace")

    def print(self, *objects: Any, **options: Any) -> None:
        """Print as rich does, but also recognise the error that a broken pipe gives on Windows."""
        try:
            super().print(*objects, **options)
        except OSError as error:
            if not is_broken_pipe(error):
                raise
            self.on_broken_pipe()

    def on_broken_pipe(self) -> None:
        """Discard further output, so that a reader such as `head` cannot end the run."""
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())


def visible(text: str) -> str:
    """Replace the characters that a terminal would obey by escapes, such as \\x1b."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in _UNPRINTABLE else letter
        for letter in text
    )


def short_path(path: Path) -> str:
    """Write a path relative to the working directory, if it lies inside that directory."""
    inside = path.is_relative_to(Path.cwd())
    return os.fspath(path.relative_to(Path.cwd()) if inside else path)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return "-" if value is None else visible(str(value))


def _column(cells: Sequence[object]) -> list[str]:
    is_numeric = all(isinstance(cell, int | float | None) for cell in cells[1:])
    texts = [_cell(cell) for cell in cells]
    width = max(map(cell_len, texts))
    return [_padded(text, width, to_the_right=is_numeric) for text in texts]


def _padded(text: str, width: int, to_the_right: bool = False) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if to_the_right else text + padding
