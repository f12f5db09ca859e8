"""Makes the site's navigation from the folders of docs/, and the README its first page.

Within a folder, pages stand in the order in which the README links them, and then by name.
"""

import shutil
from itertools import groupby
from pathlib import PurePosixPath

from sphinx.application import Sphinx

_PARTS = ("tutorial", "guides", "explanations", "reference")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    readme = source[0]

    def place(name: str) -> tuple[int, tuple[str, ...], int, str]:
        part = _part_of(name)
        rank = _PARTS.index(part[0]) if part[0] in _PARTS else len(_PARTS)
        link = readme.rfind(f"({name}.md")
        return rank, part, link if link >= 0 else len(readme), name

    for part, names in groupby(sorted(app.env.found_docs - {page}, key=place), _part_of):
        caption = part[-1].replace("-", " ").capitalize()
        entries = "\n".join(names)
        source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def _part_of(page: str) -> tuple[str, ...]:
    """Return the folders below docs/ that hold a page, or the part for one that lies in none."""
    path = PurePosixPath(page)
    return path.parts[1:-1] or (("tutorial",) if path.name == "tutorial" else ("more",))


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")
