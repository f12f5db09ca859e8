"""Where a file puts its nodes: on a plane, or on the globe."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...errors import quoted
from ..text.cells import is_missing, number_and_unit
from .attributes import LATITUDES, LONGITUDES, Attributes, first
from .bad_records import set_aside

Point = tuple[float, ...]

EARTH_RADIUS = 6_371_000.0
_FARTHEST = 1e15


def find_places(
    nodes: Mapping[str, Attributes], notes: list[str], is_map: bool = False
) -> dict[str, Point]:
    """The (x, y) or (x, y, z) of the nodes that have one. Degrees become metres.

    is_map: whether the links stand without the positions, so that a few bad ones are set aside.
    """
    degrees = {name: _degrees(node) for name, node in nodes.items()}
    on_globe = _points(degrees, notes, is_map, on_globe=True)
    on_plane = _points({name: _coordinates(node) for name, node in nodes.items()}, notes, is_map)
    # Beside latitudes, x and y are usually just a drawing.
    places = _projected(on_globe) if on_globe else on_plane
    if on_globe:
        notes.append("Latitudes and longitudes were projected to metres.")
    if 0 < len(places) < len(nodes):
        notes.append(
            f"No position for {len(nodes) - len(places):,} of {len(nodes):,} nodes: they stand "
            "among their neighbours."
        )
    return places


def _degrees(node: Attributes) -> list[Any]:
    return [first(node, LATITUDES), first(node, LONGITUDES)]


def _coordinates(node: Attributes) -> list[Any]:
    position = first(node, ("pos", "position"))
    if isinstance(position, str):
        # Graphviz writes "1.5,2!", and str() of a tuple "(1.5, 2)".
        return re.split(r"[\s,]+", position.strip("()[]! "))
    if isinstance(position, Iterable):
        return list(position)
    return [node.get("x"), node.get("y"), *([node["z"]] if "z" in node else [])]


def _points(
    written: Mapping[str, list[Any]], notes: list[str], is_map: bool, on_globe: bool = False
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


def _point(values: list[Any]) -> Point | None:
    parsed = [number_and_unit(value) or (math.nan, "") for value in values]
    if len(parsed) not in (2, 3) or not all(abs(x) < _FARTHEST and not unit for x, unit in parsed):
        return None
    return tuple(number for number, _ in parsed)


def _projected(degrees: Mapping[str, Point]) -> dict[str, Point]:
    """The azimuthal equidistant projection about the nodes' centre, which has no date line."""
    latitude, longitude = np.radians(list(degrees.values())).T
    equatorial = np.cos(latitude) * np.exp(1j * longitude)
    centre = equatorial.mean()
    # Turn the globe about its axis, then tilt it, until the centre faces the viewer.
    equatorial *= np.exp(-1j * np.angle(centre))
    tilt = math.atan2(np.sin(latitude).mean(), abs(centre))
    meridional = (equatorial.real + 1j * np.sin(latitude)) * np.exp(-1j * tilt)
    seen = equatorial.imag + 1j * meridional.imag
    flat = EARTH_RADIUS * np.arctan2(abs(seen), meridional.real) * np.exp(1j * np.angle(seen))
    return {name: (at.real, at.imag) for name, at in zip(degrees, flat.tolist(), strict=True)}
