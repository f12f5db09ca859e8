"""The waterfall in the report of a run with switching primaries."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ..result import Result
from ..waterfall import WATERFALL, thinned
from .charts import Chart
from .style import GREY, RED, SKY, drawing, whole_ticks

_COLOURS = ("white", "#4A525C", SKY, RED)  # in the order of WATERFALL
_MOST_FRAMES, _MOST_CARRIERS = 300, 256


def waterfall_chart(result: Result) -> Chart | None:
    """Draw primaries, users and collisions on each carrier, in the first frames of the run."""
    if not len(whole := result.history.get("access_waterfall", ())):
        return None
    cells, step = thinned(np.asarray(whole)[:_MOST_FRAMES], _MOST_CARRIERS)
    times = np.append(0, result.history["access_time"][: len(cells)])
    carriers = step * np.arange(cells.shape[1] + 1)
    with drawing(height=3.2) as (figure, (axes,)):
        shades = {"cmap": ListedColormap(_COLOURS), "vmin": 0, "vmax": len(_COLOURS) - 1}
        axes.pcolormesh(times, carriers - 0.5, cells.T, rasterized=True, **shades)
        axes.set(xlabel="Time (s)", ylabel="Carrier")
        axes.grid(False)
        whole_ticks(axes, "y")
        keys = [Patch(facecolor=colour, edgecolor=GREY, linewidth=0.5) for colour in _COLOURS]
        figure.legend(keys, WATERFALL, loc="outside upper center", ncols=len(keys))
    caption = (
        "Who used each carrier in each frame. A frame is marked as a collision if a user sent in "
        "any part of it while a primary was on, so the marks overstate the time that was lost."
    )
    if len(cells) < len(whole):
        caption += f" These are the first {len(cells)} of {len(whole):,} frames."
    caption += f" One carrier in {step} is drawn." * (step > 1)
    data = [
        {"time": time} | {f"carrier_{step * index}": WATERFALL[it] for index, it in enumerate(row)}
        for time, row in zip(times.tolist(), cells.tolist(), strict=False)
    ]
    return Chart("waterfall", caption, figure, data)
