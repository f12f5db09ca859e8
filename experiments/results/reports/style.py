"""Figures fit for a paper: one style, colour-blind safe, with no pyplot and no global state."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ..wording import scientific

# Okabe and Ito's palette, without its yellow, which fades on white.
BLUE, RED, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, INK, GREY = "#E69F00", "#56B4E9", "#22272E", "#9AA1A9"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, INK)
# Series that must be told apart in black and white take a marker too.
MARKERS = ("o", "s", "^", "D", "v", "P", "X")

LOG_FLOOR = 1e-12  # Smaller values are drawn here, since a logarithmic axis cannot show zero.
PAGE_WIDTH = 7.16  # inches, across both columns of an IEEE page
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


def log_scale(axes: Axes, axis: str = "y") -> None:
    """Make an axis logarithmic, with labels that are not mathtext. Call it after plotting."""
    axes.set(**{f"{axis}scale": "log"})
    ticks = axes.yaxis if axis == "y" else axes.xaxis
    low, high = sorted(ticks.get_view_interval())
    ticks.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5), numticks=7))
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
