"""The attributes of nodes and links: their usual names, and the positions that they give."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import quoted, set_aside
from ..text.cells import is_missing, number_and_unit, plain_name

Attributes = dict[str, Any]

LATITUDES = ("latitude", "lat")
LONGITUDES = ("longitude", "lon", "lng", "long")
SOURCES = ("source", "from", "src")
TARGETS = ("target", "to", "dst")
TIMES = ("t", "time", "timestamp", "time_s", "contact_time", "datetime")
LABELS = ("label", "name", "hostname")

_NESTED = ("properties", "location", "graphics", "data", "attributes", "position")
Point = tuple[float, ...]

EARTH_RADIUS = 6_371_000.0
_FARTHEST = 1e15


def flattened(attributes: Mapping[Any, Any]) -> Attributes:
    """Return the attributes with plain names, and without those that are None.

    The members of groups such as `properties` move to the top level. Where a name occurs twice, the
    value at the top level wins.
    """
    inner: Attributes = {}
    outer: Attributes = {}
    for name, value in attributes.items():
        name = plain_name(str(name))
        if name in _NESTED and isinstance(value, Mapping):
            inner |= flattened(value)
        elif value is not None:
            outer[name] = value
    return inner | outer


def first_value(attributes: Attributes, names: tuple[str, ...]) -> Any:
    """Return the value of the first of `names` that the attributes have, or None."""
    return next((attributes[name] for name in names if name in attributes), None)


def find_places(
    nodes: Mapping[str, Attributes], notes: list[str], is_map: bool = False
) -> dict[str, Point]:
    """Return the position, (x, y) or (x, y, z), of each node that has one.

    Latitudes and longitudes are projected to metres. With `is_map`, a few bad positions are skipped
    with a note, because the links do not depend on them. Otherwise any bad position is refused.
    """
    degrees = {
        name: [first_value(node, LATITUDES), first_value(node, LONGITUDES)]
        for name, node in nodes.items()
    }
    on_globe = _points(degrees, notes, is_map, on_globe=True)
    on_plane = _points({name: _coordinates(node) for name, node in nodes.items()}, notes, is_map)
    # If a file has latitudes too, its x and y are usually only the layout of a drawing.
    places = on_plane
    if on_globe:
        metres = projected(np.array(list(on_globe.values()))).tolist()
        places = dict(zip(on_globe, map(tuple, metres), strict=True))
        notes.append("Latitudes and longitudes were projected to metres.")
    if 0 < len(places) < len(nodes):
        notes.append(
            f"No position for {len(nodes) - len(places):,} of {len(nodes):,} nodes: they stand "
            "among their neighbours."
        )
    return places


def _coordinates(node: Attributes) -> Sequence[object]:
    position = first_value(node, ("pos", "position"))
    if isinstance(position, str):
        # Graphviz writes "1.5,2!", and str() of a tuple "(1.5, 2)".
        return re.split(r"[\s,]+", position.strip("()[]! "))
    if isinstance(position, Iterable):
        return list(position)
    return [node.get("x"), node.get("y"), *([node["z"]] if "z" in node else [])]


def _points(
    written: Mapping[str, Sequence[object]], notes: list[str], is_map: bool, on_globe: bool = False
) -> dict[str, Point]:
    given = {name: at for name, at in written.items() if not all(map(is_missing, at[:2]))}
    points, problems = {}, []
    cure = "A position is two or three plain numbers."
    for name, values in given.items():
        point = _point(values)
        if point is None:
            problems.append(f"node {quoted(name)} is at {quoted(values)}")
        elif on_globe and (abs(point[0]) > 90 or abs(point[1]) > 360):
            if not problems:
                cure = "Swap them, or call them y and x."
            problems.append(
                f"node {quoted(name)} has latitude {point[0]:g} and longitude {point[1]:g}, which "
                "is not on the globe"
            )
        else:
            points[name] = point
    notes += set_aside(problems, len(given), "position", cure, strict=not is_map)
    return points


def _point(values: Sequence[object]) -> Point | None:
    parsed = [number_and_unit(value) or (math.nan, "") for value in values]
    if len(parsed) not in (2, 3) or not all(abs(x) < _FARTHEST and not unit for x, unit in parsed):
        return None
    return tuple(number for number, _ in parsed)


def projected(degrees: np.ndarray) -> np.ndarray:
    """Project latitudes and longitudes (K, 2) to metres east and north on a plane, (K, 2).

    This is the azimuthal equidistant projection about the centre of the nodes, which also works
    across the date line.
    """
    latitude, longitude = np.radians(degrees).T
    equatorial = np.cos(latitude) * np.exp(1j * longitude)
    centre = equatorial.mean()
    # Turn the globe about its axis, then tilt it, until the centre faces the viewer.
    equatorial *= np.exp(-1j * np.angle(centre))
    tilt = math.atan2(np.sin(latitude).mean(), abs(centre))
    meridional = (equatorial.real + 1j * np.sin(latitude)) * np.exp(-1j * tilt)
    seen = equatorial.imag + 1j * meridional.imag
    flat = EARTH_RADIUS * np.arctan2(abs(seen), meridional.real) * np.exp(1j * np.angle(seen))
    return np.column_stack([flat.real, flat.imag])
