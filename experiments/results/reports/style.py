"""Figures fit for a paper: one style, colour-blind safe, with no pyplot and no global state."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ..wording import scientific

# Okabe and Ito's palette, without its yellow, which fades on white.
BLUE, RED, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, INK, GREY = "#E69F00", "#56B4E9", "#22272E", "#9AA1A9"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, INK)
# Series that must be told apart in black and white take a marker too.
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", (0, (4, 1, 1, 1, 1, 1)))
MOST_CURVES = len(COLOURS) * len(DASHES)  # that `curve_style` tells apart

LOG_FLOOR = 1e-12  # Smaller values are drawn here, since a logarithmic axis cannot show zero.
PAGE_WIDTH = 7.16  # inches, across both columns of an IEEE page
COLUMN_WIDTH = 3.5
_LEGEND_ROW = 0.175  # inches
# STIX matches a journal's Times, and a PDF embeds it in a third of the time of DejaVu.
FONTS = ("STIXGeneral", "DejaVu Sans")

_STYLE = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.edgecolor": "#59616B",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # Placing a title automatically measures every tick again.
    "figure.dpi": 190,
    "font.size": 9,
    "grid.color": "#E6E9EC",
    "grid.linewidth": 0.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "crswarm",  # Without a salt, the identifiers in an SVG are random.
    "text.color": INK,
    "text.parse_math": False,  # A node may be named `$x^{$`.
    **{f"{axis}tick.color": "#454C55" for axis in "xy"},
    **{f"{axis}tick.labelsize": 8.5 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
}
_LOCK = threading.RLock()  # Matplotlib's settings are shared by all threads.


@contextmanager
def paper_style(fonts: Sequence[str] = ()) -> Iterator[None]:
    """Apply our style within the block, and restore the user's matplotlib settings after it."""
    style = _STYLE | {"font.family": [*FONTS, *fonts]}
    with _LOCK, matplotlib.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@contextmanager
def drawing(
    rows: int = 1,
    columns: int = 1,
    height: float = 2.4,
    width: float = PAGE_WIDTH,
    fonts: Sequence[str] = (),
    **grid: Any,
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure and its axes, row by row. Draw inside the block. Sizes are in inches.

    `grid` goes to `Figure.subplots`. Text is never mathtext: write Greek letters as they are.
    `fonts` serve for the letters that the usual fonts lack.
    """
    with paper_style(fonts):
        figure = Figure(figsize=(width, height), layout="constrained")
        FigureCanvasAgg(figure)  # Layout and PNG then share a renderer, and measure text once.
        yield figure, list(figure.subplots(rows, columns, squeeze=False, **grid).flat)


def curve_style(index: int) -> dict[str, Any]:
    """Return the colour and the dashes of one of several curves."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def add_legend(figure: Figure, entries: Sequence[Artist], title: str = "") -> None:
    """Put a legend above the panels, in as many columns as fit. The figure grows by its height."""
    labels, size = [str(entry.get_label()) for entry in entries], _STYLE["legend.fontsize"]
    measure = FigureCanvasAgg.get_renderer(figure.canvas).get_text_width_height_descent  # type: ignore
    # An entry also has a handle and gaps, which take 4 times the size of the font.
    widths = np.array([measure(text, FontProperties(size=size), False)[0] for text in labels])
    widths = widths / figure.dpi + 4 * size / 72
    for rows in range(1, len(labels) + 1):
        columns = np.array_split(widths, -(-len(labels) // rows))
        if sum(column.max() for column in columns) <= figure.get_figwidth() or rows == len(labels):
            figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * (rows + bool(title)))
            figure.legend(
                entries,
                labels,
                loc="outside upper center",
                ncols=len(columns),
                title=short_label(title, round(16 * figure.get_figwidth())),
                handlelength=2.2,
                handletextpad=0.5,
                columnspacing=1.2,
                labelspacing=0.35,
            )
            return


class _LogTicks(LogLocator):
    """Ticks of a logarithmic axis at round numbers: at least two, and at most `most`."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self._most = most

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        if not 0 < low < high < np.inf:
            return []
        exponents = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        decades = int(np.ceil(np.log10(high / low) / (self._most - 1)))
        choices = [10 ** exponents[exponents % decades == 0], 10**exponents]
        choices += [np.outer(10**exponents, steps).ravel() for steps in ((1, 3), (1, 2, 5))]
        if high < 10 * low:  # Over a wider range, evenly spaced numbers would crowd at one end.
            choices += [np.array(MaxNLocator(bins).tick_values(low, high)) for bins in (2, 3, 4)]
        within = [ticks[(low <= ticks) & (ticks <= high)].tolist() for ticks in choices]
        good = [ticks for least in (3, 2) for ticks in within if least <= len(ticks) <= self._most]
        return (good or within)[0]


def log_scale(axes: Axes, axis: str = "y", most_ticks: int = 7) -> None:
    """Make an axis logarithmic, with labels that are not mathtext."""
    axes.set(**{f"{axis}scale": "log"})
    ticks = axes.yaxis if axis == "y" else axes.xaxis
    ticks.set_major_locator(_LogTicks(most_ticks))
    ticks.set_minor_locator(NullLocator())
    ticks.set_major_formatter(FuncFormatter(_log_label))


def _log_label(value: float, _position: int | None) -> str:
    return (f"{value:g}" if 0.001 <= value < 1e5 else scientific(value)).replace("-", "−")


def whole_ticks(axes: Axes, axis: str = "x") -> None:
    """Put the ticks of an axis at whole numbers only."""
    ticks = axes.yaxis if axis == "y" else axes.xaxis
    ticks.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def short_label(text: object, length: int = 18) -> str:
    """Put a user's text on one line, and shorten it to fit beside a figure."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return line if len(line) <= length else line[: length - 1] + "…"
