"""Atomic file writes: a file is complete or absent, even if the process is killed."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, and rename it to `path` if the block raises no error."""
    draft = path.with_name(f".{os.getpid()}-{secrets.token_hex(4)}-{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write the text atomically as UTF-8, with the same line ends on every system."""
    with replacing(path) as draft:
        draft.write_bytes(text.encode(errors="backslashreplace"))
