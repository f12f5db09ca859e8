"""Atomic file writes: a file is complete or absent, even if the process is killed."""

import os
import secrets
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Seconds between tries to replace a file. On Windows a virus scanner holds a new file briefly.
_PAUSES = (0.01, 0.03, 0.1)


class FileInUseWarning(UserWarning):
    """Another program holds a table open, so its new content was written beside it."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, and rename it to `path` if the block raises no error."""
    draft = path.with_name(f".{os.getpid()}-{secrets.token_hex(4)}-{path.name}")
    try:
        yield draft
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    """Rename the draft. A CSV file that a spreadsheet holds open gets a sibling, NAME.new.csv."""
    sibling = path.with_suffix(".new.csv")
    for pause in (*_PAUSES, None):
        try:
            draft.replace(path)
            break
        except PermissionError:
            if pause is not None:
                time.sleep(pause)
            elif path.suffix == ".csv" and path.is_file():
                _replace(draft, sibling)
                said = f"While {path} is open in another program, {sibling.name} has the new rows."
                warnings.warn(FileInUseWarning(said), stacklevel=1)
                return
            else:
                raise
    if path.suffix == ".csv":
        with suppress(OSError):
            sibling.unlink()


def write_text(path: Path, text: str) -> None:
    """Write the text atomically as UTF-8, with the same line ends on every system."""
    with replacing(path) as draft:
        draft.write_bytes(text.encode(errors="backslashreplace"))
