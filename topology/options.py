"""The kinds of generated network. They stand apart, since the generators are slow to import."""

from typing import Literal

Kind = Literal[
    "interference", "geometric", "ring", "path", "star", "grid", "complete", "small-world", "random"
]
