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
from ..wording import number
from .charts import Chart, save_chart

REPORT_FILE = "report.html"
FIGURES_FOLDER = "figures"

Tone = Literal["good", "warning", "bad"]


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. The first `text_columns` are set left, the rest right.

    A `folded` table opens on a click. `note` stands below it.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    text_columns: int = 1
    folded: bool = False


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Section:
    """Text, charts and tables in order. None is skipped, and so is a section with nothing else."""

    title: str
    blocks: Sequence[str | Chart | Table | None]


@dataclass(frozen=True)
class Page:
    """All text is plain, and is escaped. Each of the `commands` repeats the work."""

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
    """Writes report.html, and each chart's files into figures/. Raises InputError."""
    sections = [section for section in page.sections if any(section.blocks)]
    charts = [block for section in sections for block in section.blocks if isinstance(block, Chart)]
    try:
        call_all([partial(save_chart, chart, folder / FIGURES_FOLDER) for chart in charts])
        pictures = {chart.name: _embed(chart, folder / FIGURES_FOLDER) for chart in charts}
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


def _embed(chart: Chart, folder: Path) -> str:
    return base64.b64encode((folder / f"{chart.name}.png").read_bytes()).decode()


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
