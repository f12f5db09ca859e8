"""One HTML file that opens offline: the verdict, the command to repeat it, tables and figures."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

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


Block = str | Chart | Table | None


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
    sections = [section for section in page.sections if any(section.blocks)]
    charts = [block for section in sections for block in section.blocks if isinstance(block, Chart)]
    charts.sort(key=lambda chart: -len(chart.figure.axes))  # Those with many panels take longest.
    try:
        call_all([partial(save_chart, chart, folder / FIGURES_FOLDER) for chart in charts])
        files = {chart.name: chart.path(folder / FIGURES_FOLDER, "png") for chart in charts}
        pictures = {name: base64.b64encode(it.read_bytes()).decode() for name, it in files.items()}
        html = _template().render(
            page=page, sections=sections, pictures=pictures, figures=FIGURES_FOLDER
        )
        write_text(folder / REPORT_FILE, html)
    except OSError as error:
        raise InputError(
            f"Cannot write the report in {folder}: {error.strerror}. Copy the folder to a place "
            "that you can write to, and run `crswarm report` there."
        ) from None
    return folder / REPORT_FILE


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    return environment.get_template("page.html")
