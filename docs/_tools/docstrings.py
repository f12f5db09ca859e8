"""Reads docstrings as crswarm writes them, and writes Markdown.

A docstring is prose, with `code` in backticks. A line such as "power, mask: (N,) watts" begins the
description of those attributes or arguments, and indented lines continue it.
"""

import inspect
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

_NAMES = r"[a-z_]\w*(?:, [a-z_]\w*)*"
_HEADINGS = ("Attributes:", "Args:")


class Docstring(NamedTuple):
    """The `prose` of a docstring in Markdown, and its `fields`: a text for each group of names."""

    prose: str
    fields: dict[tuple[str, ...], str]

    def about(self, name: str) -> str:
        """Return the description of one name, or "" if it has none."""
        return next((text for names, text in self.fields.items() if name in names), "")

    def markdown(self) -> str:
        """Return the prose, followed by a table of the fields."""
        rows = [(", ".join(map(code, names)), text) for names, text in self.fields.items()]
        return f"{self.prose}\n\n{table(('Name', 'Meaning'), rows)}"


def read(documented: object, names: Collection[str]) -> Docstring:
    """Split the object's docstring into prose, and the descriptions of these names."""
    prose, fields = [], {}
    for paragraph in inspect.cleandoc(documented.__doc__ or "").split("\n\n"):
        if paragraph.startswith("    "):
            prose.append(f"```\n{inspect.cleandoc(paragraph)}\n```")
            continue
        lines = [line.strip() for line in paragraph.splitlines() if line not in _HEADINGS]
        # A field begins a line, or follows the full stop of another.
        text = "\n".join(lines)
        starts = [
            start
            for start in re.finditer(rf"(?:^|(?<=\. ))({_NAMES}):\s", text, re.MULTILINE)
            if set(start[1].split(", ")) <= set(names)
        ]
        ends = [*(start.start() for start in starts), len(text)]
        prose.append(escaped(text[: ends[0]]))
        for start, end in zip(starts, ends[1:], strict=True):
            fields[tuple(start[1].split(", "))] = escaped(text[start.end() : end])
    return Docstring("\n\n".join(filter(None, prose)), fields)


def escaped(text: str) -> str:
    """Return text as one line of Markdown, in which only backticks keep their meaning."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [re.sub(r"([\\*_<\[$#])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def code(text: object) -> str:
    """Return text as inline code."""
    return f"`{text}`"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table, or "" if it has no rows."""
    cells = [[cell.replace("|", r"\|") for cell in row] for row in rows]
    lines = [header, ["---"] * len(header), *cells] if cells else []
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
