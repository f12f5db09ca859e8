"""The charts of a run with a duration: how well it tracked its goal, and how its users moved."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ....topology.graphs import link_count
from ..metrics import metrics_for
from ..result import Result
from .charts import Chart
from .run_progress import Timeline
from .run_users import user_labels
from .style import BLUE, COLOURS, GREY, INK, LOG_FLOOR, PURPLE, RED, drawing, log_scale

_MOST_NAMES = 40


def tracking_chart(result: Result) -> Chart | None:
    """Draw the gap, the throughput, the interference and the number of links over time."""
    history, line = result.history, Timeline.of(result)
    if not (len(history.get("sample_time", ())) and result.iterations and line.timed):
        return None
    samples = {name[7:]: values for name, values in history.items() if name.startswith("sample_")}
    panels = 3 + ("arc_changes" in history)
    with drawing(panels, height=1.2 + 1.15 * panels, sharex=True) as (figure, grid):
        grid[0].plot(samples["time"], np.maximum(samples["goal_gap"], LOG_FLOOR), ".-")
        line.plot(grid[1], line.column("sum_throughput"), label="The swarm")
        reference = samples["time"], samples["equilibrium_throughput"]
        if np.isfinite(reference[1]).any():
            grid[1].plot(*reference, "x", color=INK, label="The equilibrium of that moment")
            grid[1].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.93))
        line.plot(grid[2], line.column("interference"), color=BLUE)
        grid[2].axhline(1, color=RED, linestyle="--", linewidth=0.8)
        grid[2].set_ylim(bottom=0)
        metrics = metrics_for(result.summary["goal"])
        titles = [metrics["goal_gap"].heading, metrics["sum_throughput"].heading]
        if panels > 3:
            _draw_link_count(grid[3], result)
        for axes, title in zip(
            grid, [*titles, "Interference ÷ limit", "Links that are up"], strict=False
        ):
            line.label(axes, "", names_events=axes is grid[0])
            axes.set_title(title, loc="left")
            axes.label_outer()
        if np.isfinite(samples["goal_gap"]).any():
            log_scale(grid[0])
    caption = (
        "The swarm against the world of each moment. The interference is that at the worst "
        "primary, at the end of each iteration. Throughput above the equilibrium's may come from "
        "breaking a limit. A moment without a mark has no known gap, or no known equilibrium."
    )
    # The columns of release 2 come first, in their order.
    first = ("time", "nash_gap", "throughput", "equilibrium_throughput", "parts")
    samples = {name: samples[name] for name in first} | samples
    data = [dict(zip(samples, row, strict=True)) for row in zip(*samples.values(), strict=True)]
    return Chart("tracking", caption, figure, data, svg=True)


def _draw_link_count(axes: Axes, result: Result) -> None:
    times, _, _, is_up = result.history["arc_changes"][::2].T
    counts = link_count(result.setup.graph) + np.cumsum([0, *(2 * is_up - 1), 0])
    axes.step([0, *times, result.summary["timing"]["run_s"]], counts, where="post")
    axes.set_ylim(0, 1.1 * counts.max() + 1)


def paths_chart(result: Result) -> Chart | None:
    """Draw the paths of moving users on a map."""
    placement = result.setup.placement
    if placement is None or "position" not in result.history:
        return None
    paths = np.concatenate([placement.transmitters[None], result.history["position"]]).swapaxes(
        0, 1
    )
    names = user_labels(result, list(range(len(paths))) if len(paths) <= _MOST_NAMES else [])
    colours, size = np.resize(COLOURS, len(paths)).tolist(), min(20, 2500 / len(paths))
    with drawing(height=4, fonts=names.fonts) as (figure, (axes,)):
        first_links = [placement.transmitters[list(ends)] for ends in result.setup.graph.edges]
        axes.add_collection(LineCollection(first_links, colors=GREY, linewidths=0.3))
        axes.add_collection(LineCollection(list(paths), colors=colours, linewidths=1.1))
        axes.scatter(
            *paths[:, 0].T, s=size, c="white", edgecolors=colours, linewidths=0.8, zorder=3
        )
        axes.scatter(*paths[:, -1].T, s=size, c=colours, linewidths=0, zorder=3)
        axes.scatter(*placement.primaries.T, s=70, marker="^", c=PURPLE, linewidths=0)
        for name, place in zip(names.texts, paths[:, -1], strict=False):
            axes.annotate(name, place, (3, 3), textcoords="offset points", size=7.5)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
    caption = (
        "The users' paths through the sampled moments, from the hollow mark to the full one. Grey "
        f"lines are the links at the start, and triangles are primaries.{names.key}"
    )
    times = [0.0, *result.history["sample_time"].tolist()]
    data = [
        {"user": user, "time": time, "x": x, "y": y}
        for user, path in enumerate(paths.tolist())
        for time, (x, y) in zip(times, path, strict=True)
    ]
    return Chart("paths", caption, figure, data)
