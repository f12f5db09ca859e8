"""Branch and bound over one user's detector settings, for the global maximum and a bound on it.

A(t, u) stands for the terms of the payoff that do not depend on the powers. It is concave.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import chain, combinations, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from ..model.arrays import Array
from ..model.detector import density
from .duality import ROUNDING, Cells, Duals, cell_bounds
from .lagrangian import MARGIN, TIME, WORTH, Point, Position, evaluate
from .newton import fill_water
from .problem import Problem
from .region import Pair, Region

# A cell is given by the detector settings (t, u) at its corners.
Cell = tuple[Pair, ...]

# This many cells are halved at a time. More would spread numpy's overhead, but waste work.
_BATCH = 32
# Cells times carriers stays below this in one batch, so that the arrays fit in the cache.
_ENTRIES = 2**13
# The allowances for rounding keep a bound about this many nats above the payoff.
RESOLUTION = 100 * ROUNDING


class SearchResult(NamedTuple):
    """The outcome of branch and bound.

    point: the best feasible point that the search visited.
    found: the payoff of that point, in nats.
    bound: nats that the payoff of no strategy exceeds.
    work: the number of cells that the search bounded.
    """

    point: Point
    found: float
    bound: float
    work: int


class _Open(NamedTuple):
    """A cell on the heap, which yields the highest bound first."""

    negated_bound: float
    cell: Cell


def global_maximum(
    problem: Problem, start: Position, level: float, slack: float, budget: float = math.inf
) -> SearchResult:
    """Show that no payoff exceeds `level`, or else find the best one to within `slack` nats.

    The search gives up after about `budget` cells. Its bound is valid even then, and for any
    `start`.
    """
    search = _Search(problem, start, level)
    while search.work < budget:
        margin = max(slack, RESOLUTION) if search.found > level else RESOLUTION
        if not search.halve_cells_above(max(level, search.found + margin)):
            break
    return SearchResult(search.best, search.found, search.bound, search.work)


class _Search:
    """Cells that cover the region, and the water-filling at each of their corners."""

    def __init__(self, problem: Problem, start: Position, level: float) -> None:
        self._problem, region = problem, problem.model.whole_region()
        # Unusable carriers count too, because their bounds on misses also shape the region.
        alike = np.ptp(problem.model.detector.snr) == 0 and problem.model.detects_alike
        # Where s t is huge, the u that belongs to a given z would be lost in rounding.
        alike = alike and problem.model.detector.snr[0] * region.longest < 1e9
        self._shape = (ScoreIntervals if alike else Triangles)(problem, region)
        self._corners: dict[Pair, tuple[Position, Duals]] = {}
        self._open: list[_Open] = []
        self._indivisible_bound = -math.inf
        self.best, self.found, self.work = evaluate(problem, start), -math.inf, 0
        self._height, first = -math.inf, region.clamp(*self.best.setting)
        self._visit(first, start)
        # A corner uses the best point's duals until its cell is halved. They are often good enough.
        self._borrowed = self._corners[first]
        cells = self._shape.cover(first)
        self._add(cells, [math.inf] * len(cells), level)

    @property
    def bound(self) -> float:
        highest = -self._open[0].negated_bound if self._open else -math.inf
        return max(highest, self._indivisible_bound)

    def halve_cells_above(self, level: float) -> bool:
        """Halve the cells whose bounds are highest above `level`. Return False when it is done."""
        parents: list[_Open] = []
        while self._open and -self._open[0].negated_bound > level and len(parents) < _BATCH:
            parents.append(heapq.heappop(self._open))
        for corner in chain.from_iterable(parent.cell for parent in parents):
            if corner not in self._corners:
                self._visit(corner, self._borrowed[0])
        batches = self._batches([parent.cell for parent in parents])
        edges = [edge for batch in batches for edge in self._shape.worst_edges(*batch)]
        halves = [
            (half, -parent.negated_bound)
            for parent, edge in zip(parents, edges, strict=True)
            for half in self._halve(parent, edge)
        ]
        self._add([half for half, _ in halves], [bound for _, bound in halves], level)
        # Once a cell that cannot be halved stays above the level, more work would not help.
        return bool(parents) and self._indivisible_bound <= level

    def _halve(self, parent: _Open, edge: tuple[int, int]) -> list[Cell]:
        cell = parent.cell
        start, end = (cell[corner] for corner in edge)
        if math.dist(start, end) <= ROUNDING * (1 + math.hypot(*end)):
            self._indivisible_bound = max(self._indivisible_bound, -parent.negated_bound)
            return []
        middle = self._shape.middle(start, end)
        if middle not in self._corners:
            ends = zip(self._corners[start][0], self._corners[end][0], strict=True)
            self._visit(middle, [(one + other) / 2 for one, other in ends])
        return [(*cell[:corner], middle, *cell[corner + 1 :]) for corner in edge]

    def _visit(self, setting: Pair, near: Position) -> None:
        """Water-fill at a new corner. The closer its value is to the best, the more exactly."""
        point = fill_water(evaluate(self._problem, [*setting, *near[WORTH:]]), 1e-2)
        shortfall = self._height - point.value()
        point = fill_water(point, max(shortfall / 10, self._problem.model.accuracy))
        miss = ndtr(np.dot(setting, self._shape.tilt))
        self._corners[setting] = point.position, Duals.at(point, miss)
        if (found := self._problem.payoff(*setting, point.feasible_power(), miss)) > self.found:
            self.best, self.found, self._borrowed = point, found, self._corners[setting]
            self._height = max(self._height, point.value())

    def _add(self, cells: list[Cell], known_bounds: list[float], level: float) -> None:
        bounds: list[float] = []
        position, best = self._borrowed
        for corners, score, duals in self._batches(cells):
            batch = Cells(
                self._shape.planes(corners, (position[TIME], position[MARGIN])), score, duals
            )
            bounds += cell_bounds(self._problem, batch, best, level).tolist()
        for bound, known, cell in zip(bounds, known_bounds, cells, strict=True):
            heapq.heappush(self._open, _Open(-min(bound, known), cell))
        self.work += len(cells)

    def _batches(self, cells: list[Cell]) -> Iterator[tuple[Array, Array, Duals]]:
        """Yield the settings, the z and the duals at the corners of a few cells at a time."""
        size = max(_ENTRIES // len(self._problem.floor), 1)
        for first in range(0, len(cells), size):
            batch = cells[first : first + size]
            corners = np.array(batch)
            known = (self._corners.get(at, self._borrowed)[1] for cell in batch for at in cell)
            parts = (np.array(part) for part in zip(*known, strict=True))
            duals = Duals(*(part.reshape(*corners.shape[:2], -1) for part in parts))
            yield corners, corners @ self._shape.tilt, duals


# The first intervals of z grow by this factor with their distance from the starting point.
_GROWTH = 2.5
# The weights of the corners at the points of a mesh across a segment, and across a triangle.
_STEPS = 8
_MESHES = {
    corners: np.array([w for w in product(range(_STEPS + 1), repeat=corners) if sum(w) == _STEPS])
    / _STEPS
    for corners in (2, 3)
}


class Triangles:
    """Covers the region with triangles, or with segments if the sensing time is fixed."""

    def __init__(self, problem: Problem, region: Region) -> None:
        self._problem, self._region = problem, region
        self.tilt = problem.model.tilt

    def cover(self, near: Pair) -> list[Cell]:
        """Return the first cells, which together cover the region."""
        corners = self._region.corners
        if len(corners) < 3 or self._region.shortest == self._region.longest:
            return [(min(corners), max(corners))]
        return [(corners[0], *edge) for edge in pairwise(corners[1:])]

    def middle(self, start: Pair, end: Pair) -> Pair:
        """Return the setting at which an edge is halved."""
        return (start[0] + end[0]) / 2, (start[1] + end[1]) / 2

    def planes(self, corners: Array, best: Pair) -> Array:
        """Return tangent planes of A, evaluated at the corners of each cell, (C, P, V).

        They touch A on a mesh across the cell, so that one of them nearly cancels the slope of the
        power terms. The last touches at the setting `best`. Where no limit binds and nothing is
        charged, that plane alone ends the search.
        """
        mesh = _MESHES[corners.shape[1]] @ corners
        touch = np.concatenate([mesh, np.full((len(corners), 1, 2), best)], axis=1)[:, :, None]
        (value, slope), corners = _sensing_terms(self._problem, touch), corners[:, None]
        rounding = _rounding(value, slope, np.abs(corners) + np.abs(touch))
        return value + (slope * (corners - touch)).sum(axis=3) + rounding

    def worst_edges(self, corners: Array, score: Array, duals: Duals) -> list[tuple[int, int]]:
        """Return for each cell the two corners between which its bound is loosest.

        Halving that edge leaves cells long in the direction in which the relevant miss
        probabilities do not change.
        """
        edges = list(combinations(range(corners.shape[1]), 2))
        start, end = np.array(edges).T

        def change(amount: Array) -> Array:
            return amount[:, end] - amount[:, start]

        step, slope = change(corners), _sensing_terms(self._problem, corners)[1]
        power, charge = (x.max(axis=1, keepdims=True) for x in (duals.power, duals.charge))
        by_misses = (power * charge * change(score) * change(density(score))).sum(axis=2)
        loss = by_misses - (step * change(slope)).sum(axis=2) / _STEPS**2
        # A carrier that is idle at all corners may matter between them, so no edge stays long.
        loss += 1e-3 * (change(np.log1p(corners[..., 0])) ** 2 + step[..., 1] ** 2)
        return [edges[index] for index in loss.argmax(axis=1)]


class ScoreIntervals:
    """Covers the region with intervals of z = (u − s t)/ρ, if all detection SNRs are equal.

    The powers then depend on z alone. A corner is the setting with the best A at its z.
    """

    def __init__(self, problem: Problem, region: Region) -> None:
        self._problem, self._region = problem, region
        self.tilt = problem.model.tilt[:, :1]
        self._by_time, self._by_margin = problem.model.faintest_tilt
        self._last_time = 0.0  # Newton's method starts at its last result, which is usually near.
        self._lowest = region.shortest, region.least_margin
        self._highest = region.longest, max(margin for _, margin in region.corners)

    def cover(self, near: Pair) -> list[Cell]:
        """Return the first intervals, which are shortest around the setting `near`."""
        scores = list(map(self._score, self._region.corners))
        low, high = min(scores), max(scores)
        centre = min(max(self._score(near), low), high)
        cuts, offset = {low, high}, 100 * math.sqrt(self._problem.model.accuracy)
        while offset < min(high - low, 40.0):
            cuts |= {max(centre - offset, low), min(centre + offset, high)}
            offset *= _GROWTH
        settings = list(map(self._best_at, sorted(cuts)))
        return list(pairwise(settings)) or [(settings[0], settings[0])]

    def middle(self, start: Pair, end: Pair) -> Pair:
        """Return the best setting whose z lies halfway between those of the two settings."""
        return self._best_at((self._score(start) + self._score(end)) / 2)

    def planes(self, corners: Array, best: Pair) -> Array:
        """Return an upper bound on A that is affine in z, at the ends of each interval, (C, 1, 2).

        The bound is A₀ + ν (z − z₀) + max (∇A − ν ∇z)·(x − x₀), with the maximum over the box of
        settings x. It holds for any ν and x₀, and its last term is 0 if x₀ has the best A at its z.
        """
        centre = np.array([[self.middle(*cell)] for cell in corners.tolist()])
        value, slope = _sensing_terms(self._problem, centre)
        tilt = self.tilt[:, 0]
        rates = (slope / tilt).transpose(0, 2, 1)  # The ν that cancels the slope in t, and in u.
        left = slope - rates * tilt
        rest = np.maximum(left * (self._lowest - centre), left * (self._highest - centre))
        rest, cells = rest.sum(axis=2, keepdims=True), np.arange(len(corners))
        least = rest[..., 0].argmin(axis=1)
        rise = rates[cells, least] * (corners - centre).dot(tilt) + rest[cells, least]
        return (value + rise + _rounding(value, rates[cells, least, None] * tilt, corners))[:, None]

    def worst_edges(self, corners: Array, score: Array, duals: Duals) -> list[tuple[int, int]]:
        """Return the only edge of each interval."""
        return [(0, 1)] * len(corners)

    def _score(self, setting: Pair) -> float:
        return self._by_time * setting[0] + self._by_margin * setting[1]

    def _best_at(self, score: float) -> Pair:
        """Return the setting with the best A at this z, by Newton's method within a bracket."""
        snr, offset = -self._by_time / self._by_margin, score / self._by_margin
        (shortest, least), (longest, most) = self._lowest, self._highest
        low = min(max(shortest, (least - offset) / snr), longest)
        high = max(min(longest, (most - offset) / snr), low)
        for end, outward in ((high, 1), (low, -1)):
            if outward * self._along(end, offset + snr * end, snr)[0] >= 0:
                return end, offset + snr * end
        time = self._last_time if low < self._last_time < high else low
        for _ in range(60):
            slope, bend = self._along(time, offset + snr * time, snr)
            low, high = (time, high) if slope > 0 else (low, time)
            if low == high or abs(slope) <= 1e-11 * bend * time:
                break
            time += slope / bend
            time = time if low < time < high else (low + high) / 2
        self._last_time = time
        return time, offset + snr * time

    def _along(self, root_samples: float, margin: float, snr: float) -> Pair:
        """Return the slope of A by t along a line of constant z, and minus its curvature."""
        model, pull = self._problem.model, self._problem.pull
        room = model.frame_samples - root_samples**2
        hazard = math.exp(-margin * margin / 2) / math.erfc(-margin / math.sqrt(2))
        hazard *= math.sqrt(2 / math.pi)
        slope = snr * hazard - 2 * root_samples / room
        slope -= pull.slope(root_samples / model.root_rate) / model.root_rate
        bend = snr**2 * hazard * (hazard + margin) + pull.stiffness / model.radio.sample_rate
        return slope, bend + 2 * (model.frame_samples + root_samples**2) / room**2


def _sensing_terms(problem: Problem, settings: Array) -> tuple[Array, Array]:
    """Return A, (...), and its gradient, (..., 2), at the settings (..., 2)."""
    model, pull = problem.model, problem.pull
    root_samples, margin = settings[..., 0], settings[..., 1]
    root_time, room = root_samples / model.root_rate, model.frame_samples - root_samples**2
    value = np.log(room / model.frame_samples) + log_ndtr(margin) - pull.cost(root_time)
    slope = np.empty_like(settings)
    slope[..., 0] = -2 * root_samples / room - pull.slope(root_time) / model.root_rate
    slope[..., 1] = density(margin) / ndtr(margin)
    return value, slope


def _rounding(value: Array, slope: Array, corners: Array) -> Array:
    """Return the allowance, (C, V), for rounding errors in A and in the places of the corners."""
    return ROUNDING * (1 + np.abs(value) + np.abs(slope * corners).sum(axis=-1))
