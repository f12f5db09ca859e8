"""Branch and bound over one user's detector settings, for the global maximum and a bound on it."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..model import normal
from ..model.arrays import Array
from .cells import Cell, ScoreIntervals, Triangles
from .duality import ROUNDING, Cells, Duals, cell_bounds, first_bounds
from .lagrangian import MARGIN, TIME, WORTH, Point, Position, evaluate
from .newton import fill_water
from .problem import Problem
from .region import Pair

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
    search = _Search(problem, start)
    while search.work < budget:
        margin = max(slack, RESOLUTION) if search.found > level else RESOLUTION
        if not search.halve_cells_above(max(level, search.found + margin)):
            break
    return SearchResult(search.best, search.found, search.bound, search.work)


class _Search:
    """Cells that cover the region, and the water-filling at each of their corners."""

    def __init__(self, problem: Problem, start: Position) -> None:
        self._problem, region = problem, problem.model.sensing.whole_region
        # Unusable carriers count too, because their bounds on misses also shape the region.
        alike = problem.model.sensing.detects_alike
        # Where s t is huge, the u that belongs to a given z would be lost in rounding.
        alike = alike and problem.model.detector.snr[0] * region.longest < 1e9
        self._shape = (ScoreIntervals if alike else Triangles)(problem, region)
        self._corners: dict[Pair, tuple[Position, Duals]] = {}
        self._open: list[_Open] = []
        self._indivisible_bound = -math.inf
        self.best, self.found, self.work = evaluate(problem, start), -math.inf, 0
        self._height, first = -math.inf, region.clamp(*self.best.setting)
        self._visit(first, start, self.best if first == self.best.setting else None)
        # A corner uses the best point's duals until its cell is halved. They are often good enough.
        self._borrowed = self._corners[first]
        for batch in self._in_batches(self._shape.cover(first)):
            corners = np.array(batch)
            known = self._shape.planes(corners, first), corners @ self._shape.tilt
            self._push(batch, first_bounds(problem, *known, self._borrowed[1]).tolist())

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
        if self._shape.is_indivisible(start, end):
            self._indivisible_bound = max(self._indivisible_bound, -parent.negated_bound)
            return []
        middle = self._shape.middle(start, end)
        if middle not in self._corners:
            ends = zip(self._corners[start][0], self._corners[end][0], strict=True)
            self._visit(middle, [(one + other) / 2 for one, other in ends])
        return [(*cell[:corner], middle, *cell[corner + 1 :]) for corner in edge]

    def _visit(self, setting: Pair, near: Position, point: Point | None = None) -> None:
        """Water-fill at a new corner. The closer its value is to the best, the more exactly."""
        point = fill_water(point or evaluate(self._problem, [*setting, *near[WORTH:]]), 1e-2)
        shortfall = self._height - point.value()
        point = fill_water(point, max(shortfall / 10, self._problem.model.accuracy))
        miss = normal.cdf(np.dot(setting, self._shape.tilt))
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
        self._push(cells, map(min, bounds, known_bounds))

    def _push(self, cells: list[Cell], bounds: Iterable[float]) -> None:
        for cell, bound in zip(cells, bounds, strict=True):
            heapq.heappush(self._open, _Open(-bound, cell))
        self.work += len(cells)

    def _in_batches(self, cells: list[Cell]) -> list[list[Cell]]:
        size = max(_ENTRIES // len(self._problem.floor), 1)
        return [cells[first : first + size] for first in range(0, len(cells), size)]

    def _batches(self, cells: list[Cell]) -> Iterator[tuple[Array, Array, Duals]]:
        """Yield the settings, the z and the duals at the corners of a few cells at a time."""
        for batch in self._in_batches(cells):
            corners = np.array(batch)
            known = (self._corners.get(at, self._borrowed)[1] for cell in batch for at in cell)
            parts = (np.array(part) for part in zip(*known, strict=True))
            duals = Duals(*(part.reshape(*corners.shape[:2], -1) for part in parts))
            yield corners, corners @ self._shape.tilt, duals
