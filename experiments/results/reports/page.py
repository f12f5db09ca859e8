"""One HTML file that opens offline: the verdict, the command to repeat it, tables and figures."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import jinja2

from ...errors import InputError
from ...system.atomic import write_text
from ...system.second_core import call_all
from ..metrics import KeyFigure
from ..wording import number
from .charts import Chart, save_chart

REPORT_FILE = "report.html"
FIGURES_FOLDER = "figures"

Tone = Literal["good", "warning", "bad"]


@dataclass(frozen=True)
class Table:
    """A table of a report. Cells are text, numbers or None.

    text_columns: how many columns are aligned left. The others are aligned right.
    note: a remark below the table. folded: whether the table is hidden until it is clicked.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    text_columns: int = 1
    folded: bool = False


# A slow block may be given as a function that makes it, so that two cores can share the work.
Deferred = Callable[[], Chart | str | None]
Block = str | Chart | Deferred | Table | None


class _Picture(NamedTuple):
    """What the page needs of a chart that has been saved. `width` is in inches."""

    name: str
    caption: str
    width: float
    formats: list[str]
    png: str


@dataclass(frozen=True)
class Section:
    """A titled part of a report. Blocks that are None are left out, as is an empty section."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report. All of its text is plain, and is escaped when it is written.

    commands: each of them repeats the work. played: a sentence that describes the scenario.
    """

    title: str
    verdict: str
    tone: Tone
    reason: str
    commands: Sequence[str]
    key_figures: Sequence[KeyFigure] = ()
    notes: Sequence[str] = ()
    sections: Sequence[Section] = ()
    played: str = ""


def write_page(page: Page, folder: Path) -> Path:
    """Write report.html, and the files of each chart into figures/. Raises InputError."""
    blocks = [block for section in page.sections for block in section.blocks]
    charts = [block for block in blocks if isinstance(block, Chart)]
    charts.sort(key=lambda chart: -len(chart.figure.axes))  # Those with many panels take longest.
    slow = [*charts, *filter(callable, blocks)]
    try:
        jobs = [partial(_finished, block, folder / FIGURES_FOLDER) for block in slow]
        finished = dict(zip(map(id, slow), call_all(jobs, _Picture | str | None), strict=True))
        sections = [
            {"title": section.title, "blocks": shown}
            for section in page.sections
            if any(shown := [finished.get(id(block), block) for block in section.blocks])
        ]
        html = _template().render(page=page, sections=sections, figures=FIGURES_FOLDER)
        write_text(folder / REPORT_FILE, html)
    except OSError as error:
        raise InputError(
            f"Cannot write the report in {folder}: {error.strerror}. Copy the folder to a place "
            "that you can write to, and run `crswarm report` there."
        ) from None
    return folder / REPORT_FILE


def _finished(block: Chart | Deferred, folder: Path) -> _Picture | str | None:
    """Make the block if it was deferred, and save it if it is a chart."""
    made = block if isinstance(block, Chart) else block()
    if not isinstance(made, Chart):
        return made
    png = base64.b64encode(save_chart(made, folder).read_bytes()).decode()
    return _Picture(made.name, made.caption, float(made.figure.get_figwidth()), made.formats, png)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.tests["chart"] = lambda block: isinstance(block, _Picture)
    return environment.get_template("page.html")
