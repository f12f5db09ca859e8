"""A figure with the numbers behind it, saved side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from ...system.atomic import replacing
from ..result import Row
from ..tables import write_table
from .style import paper_style


@dataclass(frozen=True)
class Chart:
    """name: the stem of its files. caption: what it shows, also for readers who cannot see it."""

    name: str
    caption: str
    figure: Figure
    data: Sequence[Row]
    svg: bool = False  # It takes as long again as the PDF.

    @property
    def formats(self) -> list[str]:
        return ["pdf", *["svg"] * self.svg, "png", "csv"]


def save_chart(chart: Chart, folder: Path) -> Path:
    """Writes a file in each of its formats, and returns the path of the PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    picture = folder / f"{chart.name}.png"
    with paper_style():
        if layout := chart.figure.get_layout_engine():
            layout.execute(chart.figure)
            chart.figure.set_layout_engine(None)  # or each file would draw the figure twice
        with replacing(picture) as draft:
            chart.figure.savefig(draft, pil_kwargs={"compress_level": 2})
        with replacing(picture.with_suffix(".pdf")) as draft:
            chart.figure.savefig(draft, dpi=300, metadata={"CreationDate": None})
        if chart.svg:
            with replacing(picture.with_suffix(".svg")) as draft:
                chart.figure.savefig(draft, metadata={"Date": None})
    write_table(picture.with_suffix(".csv"), chart.data)
    return picture
