"""The two ways in which branch and bound divides the region of detector settings into cells.

A(t, u) stands for the terms of the payoff that do not depend on the powers. It is concave.
"""

import math
from itertools import combinations, pairwise, product

import numpy as np

from ..model import normal
from ..model.arrays import Array
from .duality import ROUNDING, Duals
from .problem import Problem
from .region import Pair, Region

# A cell is given by the detector settings (t, u) at its corners.
Cell = tuple[Pair, ...]

_ROOT_HALF, _TWICE_THE_PEAK = math.sqrt(0.5), math.sqrt(2 / math.pi)
# After a Newton step this short, relative to t, the error is about its square.
_LAST_STEP = 1e-6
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

    def is_indivisible(self, start: Pair, end: Pair) -> bool:
        """Return True if only rounding separates the ends of an edge."""
        return math.dist(start, end) <= ROUNDING * (1 + math.hypot(*end))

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
        by_misses = (power * charge * change(score) * change(normal.density(score))).sum(axis=2)
        loss = by_misses - (step * change(slope)).sum(axis=2) / _STEPS**2
        # A carrier that is idle at all corners may matter between them, so no edge stays long.
        loss += 1e-3 * (change(np.log1p(corners[..., 0])) ** 2 + step[..., 1] ** 2)
        return [edges[index] for index in loss.argmax(axis=1)]


class ScoreIntervals:
    """Covers the region with intervals of z = (u − s t)/ρ, if all detection SNRs are equal.

    The powers then depend on z alone, so any setting stands for all with its z. An interval is
    halved at the setting with the best A at that z.
    """

    def __init__(self, problem: Problem, region: Region) -> None:
        self._problem, self._region = problem, region
        self.tilt = problem.model.tilt[:, :1]
        self._by_time, self._by_margin = problem.model.faintest_tilt
        self._snr = -self._by_time / self._by_margin
        # Newton's method starts at the u of its last result, since the best u varies little with z.
        self._last_margin = region.least_margin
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
        inner = [self._setting_at(cut, near[0]) for cut in sorted(cuts)[1:-1]]
        settings = [self.best_at(low), *inner, self.best_at(high)]
        return list(pairwise(settings))

    def middle(self, start: Pair, end: Pair) -> Pair:
        """Return the best setting whose z lies halfway between those of the two settings."""
        return self.best_at((self._score(start) + self._score(end)) / 2)

    def is_indivisible(self, start: Pair, end: Pair) -> bool:
        """Return True if only rounding separates the z of two settings."""
        size = 1 + math.hypot(self._by_time * end[0], self._by_margin * end[1])
        return abs(self._score(start) - self._score(end)) <= ROUNDING * size

    def planes(self, corners: Array, best: Pair) -> Array:
        """Return an upper bound on A that is affine in z, at the ends of each interval, (C, 1, 2).

        The bound is A₀ + ν (z − z₀) + max (∇A − ν ∇z)·(x − x₀), with the maximum over the box of
        settings x. It holds for any ν and x₀, and its last term is 0 if x₀ has the best A at its z.
        """
        middles = corners.dot(self.tilt[:, 0]).sum(axis=1) / 2
        centre = np.array(list(map(self.best_at, middles.tolist())))[:, None]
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

    def _times_at(self, score: float) -> Pair:
        """Return the least and the largest t of the allowed settings with this z."""
        (shortest, least), (longest, most) = self._lowest, self._highest
        offset = score / self._by_margin
        low = min(max(shortest, (least - offset) / self._snr), longest)
        return low, max(min(longest, (most - offset) / self._snr), low)

    def _setting_at(self, score: float, time: float) -> Pair:
        """Return the allowed setting with this z whose t is nearest to `time`."""
        low, high = self._times_at(score)
        time = min(max(time, low), high)
        return time, score / self._by_margin + self._snr * time

    def best_at(self, score: float) -> Pair:
        """Return the setting with the best A at this z, by Newton's method within a bracket."""
        snr, offset = self._snr, score / self._by_margin
        low, high = self._times_at(score)
        time, untried = min(max((self._last_margin - offset) / snr, low), high), {low, high}
        for _ in range(60):
            slope, bend = self._along(time, offset + snr * time)
            low, high = (time, high) if slope > 0 else (low, time)
            if low == high:
                break
            untried.discard(time)
            time += (step := slope / bend)
            if abs(step) <= _LAST_STEP * time and low <= time <= high:
                break
            if not low < time < high:  # The best is often at an end, so each end is tried once.
                end = high if slope > 0 else low
                time = end if end in untried else (low + high) / 2
        self._last_margin = offset + snr * time
        return time, self._last_margin

    def _along(self, root_samples: float, margin: float) -> Pair:
        """Return the slope of A by t along a line of constant z, and minus its curvature."""
        model, pull, snr = self._problem.model, self._problem.pull, self._snr
        room = model.frame_samples - root_samples**2
        hazard = math.exp(-margin * margin / 2) / math.erfc(-margin * _ROOT_HALF)
        hazard *= _TWICE_THE_PEAK
        slope = snr * hazard - 2 * root_samples / room
        slope -= pull.slope(root_samples / model.root_rate) / model.root_rate
        bend = snr**2 * hazard * (hazard + margin) + pull.stiffness / model.radio.sample_rate
        return slope, bend + 2 * (model.frame_samples + root_samples**2) / room**2


def _sensing_terms(problem: Problem, settings: Array) -> tuple[Array, Array]:
    """Return A, (...), and its gradient, (..., 2), at the settings (..., 2)."""
    model, pull = problem.model, problem.pull
    root_samples, margin = settings[..., 0], settings[..., 1]
    root_time, room = root_samples / model.root_rate, model.frame_samples - root_samples**2
    value = np.log(room / model.frame_samples) + normal.log_cdf(margin) - pull.cost(root_time)
    slope = np.empty_like(settings)
    slope[..., 0] = -2 * root_samples / room - pull.slope(root_time) / model.root_rate
    slope[..., 1] = normal.density(margin) / normal.cdf(margin)
    return value, slope


def _rounding(value: Array, slope: Array, corners: Array) -> Array:
    """Return the allowance, (C, V), for rounding errors in A and in the places of the corners."""
    return ROUNDING * (1 + np.abs(value) + np.abs(slope * corners).sum(axis=-1))
