"""Branch and bound over one user's detector settings: the highest peak, and a bound on it."""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .cells import Cell, Ridge, Triangles
from .duality import ROUNDING, Duals, cell_bounds
from .lagrangian import WORTH, Point, Position, evaluate
from .newton import fill_water
from .problem import Problem
from .region import Pair

# The most cells that are halved at a time. More would share numpy's overhead, but waste work.
_BATCH = 32
# The most cells times carriers that are bounded at a time, which keeps the arrays small.
_ENTRIES = 2**18
# Nats. A bound cannot come closer to the payoff than its allowances for rounding.
RESOLUTION = 100 * ROUNDING


class Peak(NamedTuple):
    """What a search has established, in nats.

    point, found: the best feasible strategy that it met, and its payoff.
    bound: no strategy earns more. work: the number of cells that it bounded.
    """

    point: Point
    found: float
    bound: float
    work: int


class _Open(NamedTuple):
    """A cell on the heap, with the corners of the edge at which to halve it."""

    negated_bound: float
    cell: Cell
    edge: tuple[int, int]


def highest_peak(
    problem: Problem, start: Position, level: float, slack: float, budget: float = math.inf
) -> Peak:
    """Show that no payoff exceeds `level`, or else find the best one to within `slack` nats.

    It gives up after about `budget` cells. The bound holds even then, and whatever `start` is.
    """
    search = _Search(problem, start)
    while search.work < budget:
        margin = max(slack, RESOLUTION) if search.found > level else RESOLUTION
        if not search.halve_cells_above(max(level, search.found + margin)):
            break
    return Peak(search.best, search.found, search.bound, search.work)


class _Search:
    """Cells that cover the region, and the water-filling at each of their corners."""

    def __init__(self, problem: Problem, start: Position) -> None:
        self._problem, region = problem, problem.model.whole_region()
        # Dead carriers count too: their bounds on misses cut across the lines of constant z.
        alike = np.ptp(problem.model.detector.snr) == 0 and problem.model.detects_alike
        self._shape = (Ridge if alike else Triangles)(problem, region)
        self._corners: dict[Pair, tuple[Position, Duals]] = {}
        self._open: list[_Open] = []
        self._indivisible_bound = -math.inf
        self.best, self.found, self.work = evaluate(problem, start), -math.inf, 0
        self._height, first = -math.inf, region.clamp(*self.best.setting)
        self._visit(first, start)
        # Far from the peak its duals are mostly good enough, so corners borrow them at first.
        self._borrowed = self._corners[first]
        cells = self._shape.cover(first)
        self._add(cells, [math.inf] * len(cells))

    @property
    def bound(self) -> float:
        highest = -self._open[0].negated_bound if self._open else -math.inf
        return max(highest, self._indivisible_bound)

    def halve_cells_above(self, level: float) -> bool:
        """Halve the cells with the highest bounds; False if none lies above `level`."""
        parents: list[_Open] = []
        while self._open and -self._open[0].negated_bound > level and len(parents) < _BATCH:
            parents.append(heapq.heappop(self._open))
        halves = [
            (half, -parent.negated_bound) for parent in parents for half in self._halve(parent)
        ]
        if halves:
            self._add([half for half, _ in halves], [bound for _, bound in halves])
        # Once a cell that cannot be halved stays above the level, more work would not help.
        return bool(parents) and self._indivisible_bound <= level

    def _halve(self, parent: _Open) -> list[Cell]:
        cell = parent.cell
        start, end = (cell[corner] for corner in parent.edge)
        if math.dist(start, end) <= ROUNDING * (1 + math.hypot(*end)):
            self._indivisible_bound = max(self._indivisible_bound, -parent.negated_bound)
            return []
        for corner in cell:
            if corner not in self._corners:
                self._visit(corner, self._borrowed[0])
        middle = self._shape.middle(start, end)
        if middle not in self._corners:
            ends = zip(self._corners[start][0], self._corners[end][0], strict=True)
            self._visit(middle, [(one + other) / 2 for one, other in ends])
        return [(*cell[:corner], middle, *cell[corner + 1 :]) for corner in parent.edge]

    def _visit(self, setting: Pair, near: Position) -> None:
        """Fill water at a new corner, the more exactly the nearer it comes to the best one."""
        point = fill_water(evaluate(self._problem, [*setting, *near[WORTH:]]), 1e-2)
        shortfall = self._height - point.value()
        point = fill_water(point, max(shortfall / 10, self._problem.model.accuracy))
        miss = ndtr(np.dot(setting, self._shape.tilt))
        self._corners[setting] = point.position, Duals.at(point, miss)
        if (found := self._problem.payoff(*setting, point.feasible_power(), miss)) > self.found:
            self.best, self.found = point, found
            self._height = max(self._height, point.value())

    def _add(self, cells: list[Cell], known_bounds: list[float]) -> None:
        size = max(_ENTRIES // len(self._problem.floor), 1)
        for first in range(0, len(cells), size):
            self._push(cells[first : first + size], known_bounds[first : first + size])

    def _push(self, cells: list[Cell], known_bounds: list[float]) -> None:
        corners = np.array(cells)
        known = (self._corners.get(corner, self._borrowed)[1] for cell in cells for corner in cell)
        parts = zip(*known, strict=True)
        duals = Duals(*(np.array(part).reshape(*corners.shape[:2], -1) for part in parts))
        score = corners.dot(self._shape.tilt)
        bounds = cell_bounds(self._problem, self._shape.sensing_bound(corners), score, duals)
        bounds = np.minimum(bounds, known_bounds).tolist()
        edges = self._shape.worst_edges(corners, score, duals)
        for bound, cell, edge in zip(bounds, cells, edges, strict=True):
            heapq.heappush(self._open, _Open(-bound, cell, edge))
        self.work += len(cells)
