"""The charts of a run that show each user: the network, the spectra and the estimates."""

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import EngFormatter, FuncFormatter

from ....topology.graphs import is_directed
from ..layout import layout
from ..result import Result, Row
from ..wording import percent
from .charts import Chart
from .labels import Labels, labels_for
from .outcome import label_of
from .style import BLUE, GREY, INK, PURPLE, RED, drawing, whole_ticks

_MOST_NAMES = 60
_MOST_SPECTRA = 16
_MOST_POINTS = 2048
_MOST_STEPS = 256
_MOST_VECTOR_LINKS = 5000
# Viridis without its yellow end, which fades on white.
_LOSS_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0.8, 0))).with_extremes(bad=GREY)


def user_labels(result: Result, users: list[int]) -> Labels:
    """Prepare the names of these users for a figure."""
    return labels_for([label_of(result, user) for user in users], users)


def sample_users(result: Result, most: int) -> list[int]:
    """Choose all users, or `most` evenly spaced ones if there are more."""
    users = result.setup.instance.users
    return np.linspace(0, users - 1, min(users, most)).round().astype(int).tolist()


def sample_note(result: Result, sample: list[int]) -> str:
    """Return a sentence for the caption if a chart shows only some of the users."""
    users = result.setup.instance.users
    return f" It shows {len(sample)} of the {users:,} users." if len(sample) < users else ""


def estimates_chart(result: Result) -> Chart | None:
    """Draw each user's value and estimate against the true mean, for consensus alone."""
    if (mean := result.summary.get("true_mean")) is None:
        return None
    values, estimates = result.solution["values"], np.array(result.summary.get("estimates"), float)
    with drawing(1, 2) as (figure, (left, right)):
        left.plot(values, "o", color=GREY, label="own value")
        left.plot(estimates, "x", color=BLUE, label="estimate")
        left.axhline(mean, color=INK, linewidth=0.8, linestyle="--", label="true mean")
        right.plot(estimates - mean, "x", color=BLUE)
        for axes, title in ((left, "Values and estimates"), (right, "Estimate − true mean")):
            axes.set(title=title, xlabel="User's number", xlim=(-0.5, len(values) - 0.5))
            whole_ticks(axes)
        figure.legend(loc="outside lower center", ncols=3)
    caption = (
        "Each user's own value, and its last estimate of the mean. A user that is gone has no "
        "estimate, and its value is not part of the true mean."
    )
    data = [
        {"user": user, "value": value, "estimate": estimate, "true_mean": mean}
        for user, (value, estimate) in enumerate(zip(values, estimates, strict=True))
    ]
    return Chart("estimates", caption, figure, data)


def spectra_chart(result: Result) -> Chart | None:
    """Draw each user's final power on each carrier."""
    users = sample_users(result, _MOST_SPECTRA)
    power = np.nan_to_num(result.solution["power"][users])
    if not power.any():
        return None
    carriers = power.shape[1]
    edges = np.linspace(0, carriers, min(carriers, _MOST_POINTS) + 1).round().astype(int)
    power = np.add.reduceat(power, edges[:-1], axis=1) / np.diff(edges)
    names = user_labels(result, users)
    with drawing(height=1.0 + 0.15 * len(users), fonts=names.fonts) as (figure, (axes,)):
        outlines = _outlines(edges - 0.5, 0.9 * power / power.max())
        axes.add_collection(PolyCollection(outlines, facecolors=BLUE, linewidths=0))
        axes.set_yticks(range(len(users)), names.texts)
        axes.set(xlim=(-0.5, carriers - 0.5), ylim=(len(users) - 0.9, -1))
        axes.set(title="Transmit power", xlabel="Carrier", ylabel="User")
        axes.grid(False, axis="x")
        whole_ticks(axes)
    caption = (
        "Each user's power on each carrier at the end of the run, all on one scale: the highest "
        f"peak is {EngFormatter('W', places=1)(float(power.max()))}.{sample_note(result, users)}"
    )
    if carriers > _MOST_POINTS:
        caption += f" Carriers are averaged in {_MOST_POINTS:,} groups."
    caption += names.key
    columns = ["carrier", *(f"power_{user}" for user in users)]
    rows = zip(edges[:-1].tolist(), *power.tolist(), strict=True)
    return Chart("spectra", caption, figure, [dict(zip(columns, r, strict=True)) for r in rows])


def _outlines(edges: np.ndarray, heights: np.ndarray) -> list[np.ndarray]:
    """Return a polygon for each user's spectrum, with steps if they are wide enough to see."""
    if len(edges) - 1 <= _MOST_STEPS:
        across, heights = np.repeat(edges, 2), np.repeat(heights, 2, axis=1)
    else:
        across = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
    return [np.column_stack([across, lane - np.pad(row, 1)]) for lane, row in enumerate(heights)]


def network_chart(result: Result) -> Chart | None:
    """Draw the signaling network, with each link coloured by its share of dropped messages."""
    if not result.links:
        return None
    ends = [(link["sender"], link["receiver"]) for link in result.links]
    places, primaries = layout(result.setup, ends)
    data = [_link_data(link, places) for link in result.links]
    extent = np.ptp(np.vstack([places, primaries]), axis=0)
    height = float(np.clip(0.7 + 6 * extent[1] / max(extent[0], 1e-300), 2.2, 4.4))
    names = user_labels(result, list(range(len(places))) if len(places) <= _MOST_NAMES else [])
    with drawing(height=height, fonts=names.fonts) as (figure, (axes,)):
        links = _draw_links(axes, result.setup.graph, data)
        _draw_nodes(axes, result.solution["active"], places, primaries, names.texts)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.06)
        axes.set_axis_off()
        is_clipped = any((link["dropped_share"] or 0) > links.get_clim()[1] for link in data)
        figure.colorbar(
            links,
            label="Messages dropped",
            format=FuncFormatter(lambda share, _: percent(share)),
            extend="max" if is_clipped else "neither",
            shrink=0.7,
            aspect=25,
        )
    caption = (
        "Who talks to whom. Each half of a link takes the colour of the messages that "
        "leave from its end; grey carried none."
    )
    if is_directed(result.setup.graph):
        caption += " A one-way link is dotted at its receiver's end."
    if len(primaries):
        caption += " Triangles are primaries."
    if not result.solution["active"].all():
        caption += " Red users were off the air at the end."
    return Chart("network", caption + names.key, figure, data)


def _link_data(link: Row, places: np.ndarray) -> Row:
    ended = link["delivered"] + link["dropped"]
    ends = places[[link["sender"], link["receiver"]]].ravel().tolist()
    return {
        "sender": link["sender"],
        "receiver": link["receiver"],
        "dropped_share": link["dropped"] / ended if ended else None,
        **dict(zip(("sender_x", "sender_y", "receiver_x", "receiver_y"), ends, strict=True)),
    }


def _draw_links(axes: Axes, graph: nx.Graph, links: list[Row]) -> LineCollection:
    starts = np.array([(link["sender_x"], link["sender_y"]) for link in links])
    ends = np.array([(link["receiver_x"], link["receiver_y"]) for link in links])
    middles = (starts + ends) / 2
    one_way = np.array([not graph.has_edge(link["receiver"], link["sender"]) for link in links])
    width = float(np.clip(22 / np.sqrt(len(links)), 0.25, 2))
    far_halves = list(np.stack([middles, ends], axis=1)[one_way])
    axes.add_collection(LineCollection(far_halves, colors=GREY, lw=width / 2, linestyles=":"))
    shares = np.array([link["dropped_share"] for link in links], dtype=float)
    # Among thousands of links, a few that carried little would stretch the scale for all.
    top = float(np.quantile(np.nan_to_num(shares), 0.99, method="higher"))
    lines = LineCollection(
        list(np.stack([starts, middles], axis=1)),
        array=np.ma.masked_invalid(shares),
        cmap=_LOSS_COLOURS,
        norm=Normalize(0, max(0.01, top)),
        linewidths=width,
        rasterized=len(links) > _MOST_VECTOR_LINKS,
    )
    axes.add_collection(lines)
    return lines


def _draw_nodes(
    axes: Axes, active: np.ndarray, places: np.ndarray, primaries: np.ndarray, names: list[str]
) -> None:
    users = len(places)
    fit_inside = bool(names) and all(len(name) <= 2 and name.isascii() for name in names)
    colours = np.where(active, INK, RED)
    size = 130 if fit_inside else min(24, 2500 / users)
    axes.scatter(*places.T, s=size, c=colours, linewidths=0, zorder=3)
    axes.scatter(*primaries.T, s=70, marker="^", c=PURPLE, linewidths=0, zorder=2.5)
    inside = {"color": "white", "va": "center_baseline", "xytext": (0, 0)}
    above = {"va": "bottom", "xytext": (0, 4), "bbox": {"fc": "#FFFFFFB0", "lw": 0, "pad": 0.5}}
    for name, place in zip(names, places, strict=False):
        style = inside if fit_inside else above
        axes.annotate(name, place, textcoords="offset points", ha="center", size=7.5, **style)
