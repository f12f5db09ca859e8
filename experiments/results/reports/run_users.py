"""The charts of a run that show its users: who talks to whom, and who sends where."""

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
from .style import BLUE, GREY, INK, PURPLE, RED, drawing, whole_ticks

_MOST_NAMES = 60
_MOST_SPECTRA = 16
_MOST_POINTS = 2048
_MOST_STEPS = 256
_MOST_VECTOR_LINKS = 5000
# Viridis without its yellow end, which fades on white.
_LOSS_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0.8, 0))).with_extremes(bad=GREY)


def label_of(result: Result, user: int) -> str:
    return str(result.setup.graph.nodes[user].get("label", user))


def user_labels(result: Result, users: list[int]) -> Labels:
    return labels_for([label_of(result, user) for user in users], users)


def sample_users(result: Result, most: int) -> list[int]:
    """All users, or `most` of them evenly spaced."""
    users = result.setup.instance.users
    return np.linspace(0, users - 1, min(users, most)).round().astype(int).tolist()


def sample_note(result: Result, sample: list[int]) -> str:
    users = result.setup.instance.users
    return f" It shows {len(sample)} of the {users:,} users." if len(sample) < users else ""


def spectra_chart(result: Result) -> Chart | None:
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
    """A polygon on each lane; in steps, where they are wide enough to be seen."""
    if len(edges) - 1 <= _MOST_STEPS:
        across, heights = np.repeat(edges, 2), np.repeat(heights, 2, axis=1)
    else:
        across = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
    return [np.column_stack([across, lane - np.pad(row, 1)]) for lane, row in enumerate(heights)]


def network_chart(result: Result) -> Chart | None:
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
        _draw_nodes(axes, result, places, primaries, names.texts)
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
    axes: Axes, result: Result, places: np.ndarray, primaries: np.ndarray, names: list[str]
) -> None:
    users = len(places)
    fit_inside = bool(names) and all(len(name) <= 2 and name.isascii() for name in names)
    colours = np.where(result.solution["active"], INK, RED)
    size = 130 if fit_inside else min(24, 2500 / users)
    axes.scatter(*places.T, s=size, c=colours, linewidths=0, zorder=3)
    axes.scatter(*primaries.T, s=70, marker="^", c=PURPLE, linewidths=0, zorder=2.5)
    inside = {"color": "white", "va": "center_baseline", "xytext": (0, 0)}
    above = {"va": "bottom", "xytext": (0, 4), "bbox": {"fc": "#FFFFFFB0", "lw": 0, "pad": 0.5}}
    for name, place in zip(names, places, strict=False):
        style = inside if fit_inside else above
        axes.annotate(name, place, textcoords="offset points", ha="center", size=7.5, **style)
