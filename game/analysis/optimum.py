"""The best central allocation that a search from many starts finds. It is not an upper bound.

One planner chooses every power, sensing time and threshold, to

    maximise  F = Σ_q (1 − t_q²/fT) Φ(u_q) Σ_k log(1 + SINR_qk)

within the constraints of the game. Prices and the penalty play no part.

Each local search is the method of multipliers around L-BFGS-B. One round minimises

    −QN log F + Σ_i n_i max(0, λ_i + ρ c_i)² / 2ρ

within the bounds of the variables, and then sets λ ← max(0, λ + ρ c). The constraint c_i ≤ 0
involves n_i of the QN powers. For a limit, c is 2 log((1 + load)/2), which is close to load − 1 at
the limit and grows slowly where the load is huge. For a miss probability, c is z − Φ⁻¹(α).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ..model import normal
from ..model.arrays import Array
from ..model.gains import Gains
from ..model.instance import Instance
from ..model.limits import own_limits, scaled_into, shared_limits
from ..model.profile import Profile
from ..model.rules import Rules
from .bounds import Bounds, Choice


class CentralProblem(Bounds):
    """The planner's objective F and its constraints. `limits` holds those on sums of powers."""

    def __init__(self, instance: Instance, rules: Rules) -> None:
        super().__init__(instance, rules)
        self.limits = own_limits(instance, rules) + shared_limits(instance, rules)
        self._coupling = _coupling(instance.gains)

    def terms(self, choice: Choice) -> Array:
        """Return each user's and carrier's part of F, (Q, N) nats."""
        airtime = (1 - self._sensing_share(choice)) * normal.cdf(choice.margin)
        signal = self.instance.gains.direct * choice.power
        return airtime * np.log1p(signal / self._heard(choice.power))

    def value_and_slope(self, choice: Choice) -> tuple[float, Choice]:
        """Return F and its derivatives. The one by log τ is (Q, 1), even for a common time."""
        direct, heard = self.instance.gains.direct, self._heard(choice.power)
        sinr = direct * choice.power / heard
        rate = np.log1p(sinr).sum(axis=1, keepdims=True)
        sensing, clear = self._sensing_share(choice), normal.cdf(choice.margin)
        airtime = (1 - sensing) * clear
        by_signal = airtime / (heard * (1 + sinr))
        harm = (self._coupling.T @ (by_signal * sinr).ravel()).reshape(heard.shape)
        by_margin = (1 - sensing) * normal.density(choice.margin) * rate
        slope = Choice(direct * by_signal - harm, -sensing * clear * rate, by_margin)
        return float((airtime * rate).sum()), slope

    def feasible(self, choice: Choice) -> Choice:
        """Return a nearby choice that meets every constraint."""
        choice = Choice(*map(np.clip, choice, self.lowest, self.highest))
        choice = choice._replace(margin=np.minimum(choice.margin, self.top_margin(choice.log_time)))
        miss = normal.cdf(self.score(choice))
        return choice._replace(power=scaled_into(self.limits, choice.power, miss))

    def _sensing_share(self, choice: Choice) -> Array:
        return np.exp(choice.log_time) / self.instance.frame[:, None]

    def _heard(self, power: Array) -> Array:
        return self.instance.noise + (self._coupling @ power.ravel()).reshape(power.shape)


def _coupling(gains: Gains) -> sparse.csr_array:
    """Return the matrix, (QN, QN), that maps flattened powers to flattened interference."""
    size, carriers = gains.direct.size, gains.direct.shape[1]
    rows, columns = (
        (users[:, None] * carriers + np.arange(carriers)).ravel()
        for users in (gains.receiver, gains.transmitter)
    )
    return sparse.csr_array((gains.cross.ravel(), (rows, columns)), shape=(size, size))


_FIRST_STIFFNESS = 2.0
_MOST_ROUNDS = 20
_STEPS_PER_ROUND = 150


class Maximum(NamedTuple):
    """A feasible choice and its `value` F.

    cost: (Q, N), the marginal cost in F of one more watt, through the limits that it uses.
    """

    choice: Choice
    value: float
    cost: Array


def local_maximum(problem: CentralProblem, start: Choice, accuracy: float) -> Maximum:
    """Return the best feasible choice that a local search from `start` visits.

    `accuracy` is the approximate relative error that is allowed in F.
    """
    best = problem.feasible(start)
    value = float(problem.terms(best).sum())
    lagrangian = Lagrangian(problem, best)
    bounds = optimize.Bounds(lagrangian.encode(problem.lowest), lagrangian.encode(problem.highest))  # type: ignore
    options = {"maxiter": _STEPS_PER_ROUND, "ftol": accuracy / 100, "gtol": 0.0}
    point, last = lagrangian.encode(best), 0.0
    for _ in range(_MOST_ROUNDS):
        point = optimize.minimize(
            lagrangian, point, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        choice = lagrangian.decode(point)
        lagrangian.step_multipliers(choice)
        feasible = problem.feasible(choice)
        reached, kept = (float(problem.terms(each).sum()) for each in (choice, feasible))
        if kept > value:
            best, value = feasible, kept
        if max(abs(reached - kept), abs(kept - last)) <= accuracy * kept:
            break
        last = kept
    return Maximum(best, value, lagrangian.cost(best) * value / best.power.size)


class Lagrangian:
    """The function that one round minimises, in variables that have similar curvatures.

    The variables for the powers are log(1 + p/unit), which is a carrier's rate at high SNR and its
    share of the power at low SNR. The others are log τ and u, each times the square root of the
    number of powers that it affects.
    """

    def __init__(self, problem: CentralProblem, start: Choice) -> None:
        self.problem, instance = problem, problem.instance
        size, carriers = start.power.size, instance.carriers
        even = problem.feasible(start._replace(power=problem.highest.power)).power
        with np.errstate(divide="ignore"):
            unit = np.minimum(instance.noise / instance.gains.direct, even)
        self._unit = np.where(unit > 0, unit, 1.0)
        self._time_scale = math.sqrt(size / start.log_time.size)
        self._margin_scale = math.sqrt(carriers)
        self._first_value = float(problem.terms(start).sum())
        self._stiffness, self._last_change = _FIRST_STIFFNESS, math.inf
        self._multipliers = [np.zeros_like(excess) for excess in self._excesses(start)]

    def encode(self, choice: Choice) -> Array:
        """Convert a choice into the flat vector of scaled variables."""
        rate = np.log1p(choice.power / self._unit)
        parts = rate, choice.log_time * self._time_scale, choice.margin * self._margin_scale
        return np.concatenate(parts, axis=None)

    def decode(self, point: Array) -> Choice:
        """Convert the flat vector of scaled variables back into a choice."""
        size, users = self._unit.size, len(self._unit)
        power = self._unit * np.expm1(point[:size].reshape(users, -1))
        log_time, margin = point[size:-users, None], point[-users:, None]
        return Choice(power, log_time / self._time_scale, margin / self._margin_scale)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the value divided by QN, and its gradient."""
        problem, choice, size = self.problem, self.decode(point), self._unit.size
        value, slope = problem.value_and_slope(choice)
        value += 1e-12 * self._first_value  # A trial step may silence everyone.
        penalty, by_power, by_score = self._penalty(choice)
        by_margin = by_score / problem.detector.spread
        by_time = -(by_margin * problem.detector.snr) * problem.root_samples(choice.log_time) / 2
        by_time = by_time.sum(axis=1, keepdims=True) - size * slope.log_time / value
        gradient = (
            (by_power - size * slope.power / value) * (choice.power + self._unit),
            by_time.reshape(len(choice.log_time), -1).sum(axis=1) / self._time_scale,
            (by_margin.sum(axis=1, keepdims=True) - size * slope.margin / value)
            / self._margin_scale,
        )
        total = penalty / size - math.log(value / self._first_value)
        return total, np.concatenate(gradient, axis=None) / size

    def step_multipliers(self, choice: Choice) -> None:
        """Update λ, and raise ρ if the multipliers converge slowly."""
        before, self._multipliers = self._multipliers, self._forces(self._excesses(choice))
        moves = zip(before, self._multipliers, strict=True)
        change = max(float(np.abs(new - old).max()) for old, new in moves) / self._stiffness
        if change > self._last_change / 2:
            self._stiffness *= 3
        self._last_change = change

    def cost(self, choice: Choice) -> Array:
        """Return the derivative of Σ n_i λ_i c_i by each power, (Q, N), with every load at 1."""
        miss = normal.cdf(self.problem.score(choice))
        cost = np.zeros_like(miss)
        for limit, force in zip(self.problem.limits, self._multipliers, strict=False):
            span = limit.per_watt.size / force.size
            cost += span * (force * limit.per_watt).sum(axis=0) * (miss if limit.on_misses else 1)
        return cost

    def _excesses(self, choice: Choice) -> list[Array]:
        """Return c for each kind of limit, and last for the miss probabilities."""
        score = self.problem.score(choice)
        return self._excesses_at(choice.power, score, normal.cdf(score))

    def _excesses_at(self, power: Array, score: Array, miss: Array) -> list[Array]:
        loads = (limit.load(power, miss) for limit in self.problem.limits)
        return [*(2 * np.log((1 + load) / 2) for load in loads), score - self.problem.top_score]

    def _forces(self, excesses: list[Array]) -> list[Array]:
        pairs = zip(self._multipliers, excesses, strict=True)
        return [np.maximum(old + self._stiffness * excess, 0) for old, excess in pairs]

    def _penalty(self, choice: Choice) -> tuple[float, Array, Array]:
        """Return the sum over the constraints, and its derivatives by p and by z, each (Q, N)."""
        score = self.problem.score(choice)
        miss = normal.cdf(score)
        excesses = self._excesses_at(choice.power, score, miss)
        *forces, by_score = self._forces(excesses)
        squares, by_power, by_missed = float((by_score**2).sum()), 0.0, 0.0
        for limit, force, excess in zip(self.problem.limits, forces, excesses, strict=False):
            span = limit.per_watt.size / force.size
            squares += span * float((force**2).sum())
            by_watt = (span * force * np.exp(-excess / 2) * limit.per_watt).sum(axis=0)
            if limit.on_misses:
                by_missed = by_missed + by_watt
            else:
                by_power = by_power + by_watt
        by_score = by_score + by_missed * choice.power * normal.density(score)
        return squares / (2 * self._stiffness), by_power + by_missed * miss, by_score


_ROUGH, _FINE = 1e-4, 1e-9


def best_so_far(
    instance: Instance, rules: Rules, known: Profile, starts: int, seed: int = 0
) -> Iterator[Profile]:
    """Yield the best feasible profile after each of `starts` + 3 local searches.

    The searches start from the `known` profile, from even powers, and from random points. The last
    one refines the best result.
    """
    problem, random = CentralProblem(instance, rules), np.random.default_rng(seed)
    best = local_maximum(problem, problem.choice_of(known), _ROUGH)
    yield problem.profile_of(best.choice)
    best = _improved(problem, best, best.choice._replace(power=problem.highest.power))
    yield problem.profile_of(best.choice)
    for _ in range(starts):
        best = _improved(problem, best, _random_start(problem, best.choice, random))
        yield problem.profile_of(best.choice)
    yield problem.profile_of(local_maximum(problem, best.choice, _FINE).choice)


def _improved(problem: CentralProblem, best: Maximum, start: Choice) -> Maximum:
    other = local_maximum(problem, start, _ROUGH)
    best, other = sorted([best, other], key=lambda found: -found.value)
    if (mixed := _better_carriers(problem, best, other)) is None:
        return best
    return max(best, local_maximum(problem, mixed, _ROUGH), key=lambda found: found.value)


def _better_carriers(problem: CentralProblem, best: Maximum, other: Maximum) -> Choice | None:
    """Return `best` with the powers of `other` on the carriers where those are better, or None.

    Only the limits couple the carriers, so each can be compared alone once its use of the limits is
    priced.
    """
    ours, theirs = (
        (problem.terms(best.choice._replace(power=power)) - best.cost * power).sum(axis=0)
        for power in (best.choice.power, other.choice.power)
    )
    if np.maximum(theirs - ours, 0).sum() <= _ROUGH * best.value:
        return None
    mixed = np.where(theirs > ours, other.choice.power, best.choice.power)
    return best.choice._replace(power=mixed)


def _random_start(problem: CentralProblem, best: Choice, random: np.random.Generator) -> Choice:
    """Return powers that favour a few users on each carrier, and new times for about half."""
    lowest, highest = problem.lowest, problem.highest
    power = highest.power * random.random(highest.power.shape) ** random.uniform(1, 8)
    anew = random.random(best.log_time.shape) < 0.5
    log_time = np.where(anew, random.uniform(lowest.log_time, highest.log_time), best.log_time)
    return Choice(power, log_time, best.margin)
