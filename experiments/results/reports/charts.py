"""A chart: a figure that is saved together with the numbers behind it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib.backends.backend_pdf  # noqa: F401 (once, and not again in a forked process)
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ...system.atomic import replacing
from ..result import Row
from ..tables import write_table
from .style import paper_style


@dataclass(frozen=True)
class Chart:
    """A figure with its caption and its data.

    name: the stem of its files. caption: what it shows, also for readers who cannot see it.
    """

    name: str
    caption: str
    figure: Figure
    data: Sequence[Row]
    svg: bool = False  # An SVG takes as long to write as a PDF, so it is optional.

    @property
    def formats(self) -> list[str]:
        """The extensions of the files that `save_chart` writes."""
        return ["pdf", *["svg"] * self.svg, "png", "csv"]

    def path(self, folder: Path, format: str) -> Path:
        """Return the path of the chart's file in one of its formats."""
        return folder / f"{self.name}.{format}"


def save_chart(chart: Chart, folder: Path) -> Path:
    """Write the chart in each of its formats, and return the path of the PNG."""
    folder.mkdir(parents=True, exist_ok=True)
    picture = chart.path(folder, "png")
    with paper_style():
        panels = [axes for axes in chart.figure.axes if axes.get_aspect() == "auto"]
        scales = [axis for axes in panels for axis in (axes.xaxis, axes.yaxis)]
        for axis in scales:
            _keep_ticks(axis)
            if not axis.get_label_text():
                _keep_label(axis)
        if layout := chart.figure.get_layout_engine():
            layout.execute(chart.figure)
            chart.figure.set_layout_engine(None)  # Otherwise each file draws the figure twice.
        with replacing(picture) as draft:
            chart.figure.savefig(draft, pil_kwargs={"compress_level": 2})
        for axis in scales:
            _keep_label(axis)
        with replacing(chart.path(folder, "pdf")) as draft:
            chart.figure.savefig(draft, dpi=300, metadata={"CreationDate": None})
        if chart.svg:
            with replacing(chart.path(folder, "svg")) as draft:
                chart.figure.savefig(draft, metadata={"Date": None})
    write_table(chart.path(folder, "csv"), chart.data)
    return picture


def _keep_ticks(axis: Axis) -> None:
    """Work the ticks out once. Matplotlib would do so a dozen times for the files of one chart."""
    _remember(axis, "_update_ticks")
    for text in (axis.label, *(tick.label1 for tick in axis.get_major_ticks())):
        _remember(text, "_get_layout")


def _remember(artist: Artist, method: str) -> None:
    """Cache the results of a private method, if this version of matplotlib has it."""
    if (compute := getattr(artist, method, None)) is not None:
        vars(artist)[method] = cache(compute)


def _keep_label(axis: Axis) -> None:
    """Leave the axis's label where it is now, since placing it measures every tick again."""
    pixels = axis.label.get_transform().transform(axis.label.get_position())
    axis.set_label_coords(*axis.axes.transAxes.inverted().transform(pixels))
