"""The detector settings that one user may choose, which form a convex polygon in (t, u).

t = √(τf) lies between its bounds, the margin u is at least Q⁻¹(β), and each carrier adds an upper
bound u ≤ s t + ρ Φ⁻¹(α). With a fixed sensing time the polygon is a segment. The code uses plain
floats, which are several times faster than arrays of this size.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..model import normal
from ..model.arrays import Array
from ..model.detector import Detector

Pair = tuple[float, float]
Polygon = list[Pair]
# The entries tt, tu and uu of a symmetric matrix.
Symmetric = tuple[float, float, float]

# Past this margin false alarms cost under 1e-15 nats, and further on their rate would underflow.
TOP_MARGIN = 8.0
_ROUNDING = 1e-12


class Region:
    """The polygon of allowed settings.

    shortest, longest: the bounds on t.
    least_margin: the lower bound on u.
    margin_caps: the slope and intercept of each line that bounds u from above.
    corners: the corners of the polygon, in order.
    """

    def __init__(
        self, times: Pair, least_margin: float, detector: Detector, max_miss: Array
    ) -> None:
        self.shortest, self.longest = times
        self.least_margin = least_margin
        top = max(TOP_MARGIN, least_margin)
        self.margin_caps = [(0.0, top), *_lowest_lines(detector, max_miss, times)]
        corners = [(self.shortest, least_margin), (self.longest, least_margin)]
        corners += [(self.longest, top), (self.shortest, top)]
        for slope, intercept in self.margin_caps[1:]:
            corners = cut(corners, (slope, -1.0), (0.0, intercept))
        # Where one setting alone is feasible, rounding may have cut it off.
        self.corners = list(dict.fromkeys(corners)) or [(self.longest, least_margin)]

    def max_margin(self, root_samples: float) -> float:
        """Return the largest allowed u at this t."""
        lowest = math.inf
        for slope, intercept in self.margin_caps:
            if (margin := slope * root_samples + intercept) < lowest:
                lowest = margin
        return lowest

    def clamp(self, root_samples: float, margin: float) -> Pair:
        """Return a nearby setting inside the region, by clipping first t and then u."""
        if not self.shortest <= root_samples <= self.longest:
            root_samples = min(max(root_samples, self.shortest), self.longest)
        if margin > (most := self.max_margin(root_samples)):
            margin = most
        return root_samples, self.least_margin if margin < self.least_margin else margin

    def climb(self, at: Pair, slope: Pair, bend: Symmetric) -> tuple[Pair, float]:
        """Return the step d that maximises slope·d − ½ dᵀ bend d inside the region.

        Also return the compliance, which is the change of the resulting t per unit change of the
        slope in t.
        """
        tt, tu, uu = bend = self._positive(at, bend)
        determinant = tt * uu - tu * tu
        if determinant > 0:
            step = (
                (uu * slope[0] - tu * slope[1]) / determinant,
                (tt * slope[1] - tu * slope[0]) / determinant,
            )
            t, u = at[0] + step[0], at[1] + step[1]
            if self.shortest < t < self.longest and self.least_margin < u < self.max_margin(t):
                return step, uu / determinant
        climbs = (_climb_edge(start, end, at, slope, bend) for start, end in edges(self.corners))
        return max(climbs)[1:]

    def _positive(self, at: Pair, bend: Symmetric) -> Symmetric:
        """Return `bend` made positive definite, but unchanged along an edge on which `at` lies."""
        tt, tu, uu = bend
        if uu > 0 and tt * uu > tu * tu:
            return bend
        e, f = self._edge_direction(at)
        along = _form(bend, (e, f), (e, f))
        mixed = _form(bend, (e, f), (-f, e))
        across = _form(bend, (-f, e), (-f, e))
        along = abs(along) + 1e-30
        across = mixed * mixed / along + abs(across - mixed * mixed / along) + 1e-30
        turned = along, mixed, across
        return (
            _form(turned, (e, -f), (e, -f)),
            _form(turned, (e, -f), (f, e)),
            _form(turned, (f, e), (f, e)),
        )

    def _edge_direction(self, at: Pair) -> Pair:
        t, u = at
        if self.shortest < t < self.longest:
            for slope, intercept in ((0.0, self.least_margin), *self.margin_caps):
                if abs(slope * t + intercept - u) < 1e-9:
                    length = math.hypot(1, slope)
                    return 1 / length, slope / length
        return 0.0, 1.0


def edges(polygon: Polygon) -> Iterator[tuple[Pair, Pair]]:
    """Iterate over the start and the end of each edge of a polygon."""
    return zip(polygon, polygon[1:] + polygon[:1], strict=True)


def cut(polygon: Polygon, normal: Pair, through: Pair) -> Polygon:
    """Return the part of a polygon where normal·(x − through) ≥ 0."""

    def height(point: Pair) -> float:
        return normal[0] * (point[0] - through[0]) + normal[1] * (point[1] - through[1])

    kept: Polygon = []
    for start, end in edges(polygon):
        here, there = height(start), height(end)
        if here >= 0:
            kept.append(start)
        if here > 0 > there or here < 0 < there:
            share = here / (here - there)
            (t1, u1), (t2, u2) = start, end
            kept.append((t1 + share * (t2 - t1), u1 + share * (u2 - u1)))
    return kept


def centroid(polygon: Polygon) -> Pair:
    """Return the centre of gravity, or the midpoint if the polygon has no area."""
    t0, u0 = polygon[0]
    area = t_moment = u_moment = 0.0
    for (t1, u1), (t2, u2) in edges([(t - t0, u - u0) for t, u in polygon]):
        piece = abs(t1 * u2 - t2 * u1)
        area += piece
        t_moment += piece * (t1 + t2)
        u_moment += piece * (u1 + u2)
    if area > 0:
        return t0 + t_moment / (3 * area), u0 + u_moment / (3 * area)
    first, last = min(polygon), max(polygon)
    return (first[0] + last[0]) / 2, (first[1] + last[1]) / 2


def _lowest_lines(detector: Detector, max_miss: Array, times: Pair) -> list[Pair]:
    """Return the carriers' upper bounds on u that are the lowest somewhere between the times."""
    slope, intercept = detector.snr, detector.spread * normal.quantile(max_miss)
    line = int(np.argmin(slope * times[0] + intercept))
    lines = [line]
    while (flatter := np.flatnonzero(slope < slope[line] * (1 - _ROUNDING))).size:
        crossing = (intercept[flatter] - intercept[line]) / (slope[line] - slope[flatter])
        if crossing.min() >= times[1]:
            break
        line = int(flatter[np.argmin(crossing)])
        lines.append(line)
    return [(float(slope[line]), float(intercept[line])) for line in lines]


def _form(matrix: Symmetric, left: Pair, right: Pair) -> float:
    tt, tu, uu = matrix
    return left[0] * (tt * right[0] + tu * right[1]) + left[1] * (tu * right[0] + uu * right[1])


def _climb_edge(
    start: Pair, end: Pair, at: Pair, slope: Pair, bend: Symmetric
) -> tuple[float, Pair, float]:
    """Return the gain, the step and the compliance at the best point of one edge."""
    offset = start[0] - at[0], start[1] - at[1]
    edge = end[0] - start[0], end[1] - start[1]
    rise = slope[0] * edge[0] + slope[1] * edge[1] - _form(bend, offset, edge)
    curvature = _form(bend, edge, edge)
    if rise <= 0:
        step, compliance = offset, 0.0
    elif rise >= curvature:
        step, compliance = (end[0] - at[0], end[1] - at[1]), 0.0
    else:
        share = rise / curvature
        step = offset[0] + share * edge[0], offset[1] + share * edge[1]
        compliance = edge[0] ** 2 / curvature
    return slope[0] * step[0] + slope[1] * step[1] - _form(bend, step, step) / 2, step, compliance
