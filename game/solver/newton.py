"""Newton's method on the Lagrangian, either for the powers alone or for all variables at once."""

import math
from operator import itemgetter, mul
from typing import NamedTuple

import msgspec
import numpy as np

from ..model.arrays import Array, smallest
from .lagrangian import BUDGET, LIMITS, MARGIN, TIME, WORTH, Matrix, Point, Position, evaluate
from .region import Symmetric

# Without this damping, limits with proportional weights would make the Hessian singular.
_DAMPING = 1e-7
# Above this imbalance the multipliers are useless, and water-filling starts afresh.
_MAX_IMBALANCE = 0.9
# A step normally changes the slope in u by far less than this many times its own length.
_PINNED = 1e3


class Step(msgspec.Struct, frozen=True, gc=False):
    """A Newton step.

    change: the change of each entry of the position. That of a is relative.
    bend: minus the Hessian in (t, u), after the multipliers have been eliminated.
    compliance: see `Region.climb`.
    """

    change: list[float]
    bend: Symmetric
    compliance: float


class Optimum(NamedTuple):
    """A local optimum, and its compliance as `Region.climb` defines it."""

    point: Point
    compliance: float

    def height(self) -> float:
        """Return the value of the Lagrangian, in nats."""
        return self.point.value()


def fill_water(point: Point, accuracy: float = 0.0) -> Point:
    """Return the point with the best powers for the detector setting of `point`.

    This problem is convex, so any start will do.
    """
    accuracy = max(accuracy, point.problem.model.accuracy / 100)
    if point.imbalance > _MAX_IMBALANCE:
        point = _fresh_start(point)
    for _ in range(100):
        if point.imbalance <= accuracy + point.rounding():
            break
        step = _solve_model(point, _damped_hessian(point), point.gradient, moves_setting=False)
        moved = _line_search(point, step.change)
        if moved.position == point.position:
            break
        point = moved
    return point


def find_saddle(point: Point, iterations: int) -> Optimum | None:
    """Return a nearby point that meets the KKT conditions, or None if none is found.

    The residual is the larger of the powers' imbalance and the Newton step in (log t, u). After a
    step that raises the imbalance too far, the powers are water-filled again and later steps are
    shorter.
    """
    problem, model = point.problem, point.problem.model
    previous, radius, step, hessian = math.inf, 1.0, None, None
    for _ in range(iterations):
        if point.imbalance > _MAX_IMBALANCE or point.imbalance > max(previous, 0.3):
            point, radius, step, hessian = fill_water(point, 1e-3), 0.6 * radius, None, None
        previous, position = point.imbalance, point.position
        if step is not None and previous <= model.accuracy:
            # With the powers in balance, the last model's curvature is enough to judge (t, u).
            slope = point.gradient[TIME], point.gradient[MARGIN]
            (dt, du), compliance = model.region.climb(point.setting, slope, step.bend)
            if max(abs(dt) / position[TIME], abs(du)) <= model.accuracy:
                return Optimum(point, compliance)
        used = hessian or _joint_hessian(point)
        step = _joint_step(point, used)
        residual = max(previous, abs(step.change[TIME]) / position[TIME], abs(step.change[MARGIN]))
        # If every power is at 0 or at its mask, a limit pins (t, u) whatever its multiplier is.
        # The step is then short even far from the optimum, and only λ shows that.
        slope_change = abs(sum(map(mul, used[MARGIN][LIMITS:], step.change[LIMITS:])))
        if slope_change > _PINNED * residual:
            residual = slope_change
        if residual <= model.accuracy or (residual < 1e-5 and residual <= 10 * point.rounding()):
            return Optimum(point, step.compliance)
        if not math.isfinite(sum(step.change)):
            return None
        position = _moved(position, step.change, _trusted_share(point, step.change, radius))
        position[:WORTH] = model.region.clamp(position[TIME], position[MARGIN])
        point = evaluate(problem, position)
        # After a short step the curvature has hardly changed, so it may serve once more.
        step = step if residual < 1e-2 else None
        hessian = used if residual < 1e-3 and hessian is None else None
    return None


def water_level(depth: Array) -> float:
    """Return the level h at which Σ max(h − depth, 0) = 1."""
    return smallest((1 + np.sort(depth).cumsum()) / np.arange(1, len(depth) + 1))


def _fresh_start(point: Point) -> Point:
    """Return a point with equal multipliers, and with the a at which Σ μ p ≤ 1.

    No load can then exceed the number of multipliers.
    """
    problem, count = point.problem, len(point.loads)
    multipliers = [1 / count] * count
    cost = evaluate(problem, [*point.setting, 1.0, *multipliers]).marginal_cost()
    return evaluate(problem, [*point.setting, water_level(cost * problem.floor), *multipliers])


def _joint_hessian(point: Point) -> Matrix:
    hessian = _damped_hessian(point)
    hessian[MARGIN][MARGIN] -= _margin_curvature(point)
    return hessian


def _damped_hessian(point: Point) -> Matrix:
    hessian = point.hessian()
    for index, load in enumerate(point.loads, start=BUDGET):
        row = hessian[index]
        row[index] += 1e-14 * row[index] + (_DAMPING if load > 1 else _DAMPING * load**2 + 1e-60)
    return hessian


def _joint_step(point: Point, hessian: Matrix) -> Step:
    gradient = point.gradient.copy()
    # Interference is close to exponential in t and u, so it is linearised in logarithms.
    loads = [(index, load) for index, load in enumerate(point.loads[1:], LIMITS) if 0 < load < 2]
    for index, load in loads:
        gradient[index] = -load * math.log(load)
    step = _solve_model(point, hessian, gradient, moves_setting=True)
    for index, load in loads:
        multiplier = point.position[index]
        if load < 0.7 and (moved := multiplier + step.change[index]) > 0:
            # It is λ·load that the step predicts well, and the load is about to become 1.
            step.change[index] = load * (moved - multiplier * math.log(load)) - multiplier
    return step


def _margin_curvature(point: Point) -> float:
    """Return −(log Φ)″, or a secant in its place where only the cost of misses limits u.

    The slope falls like exp(−u²/2), so the tangent would advance only in steps of 1/u. The secant
    aims at the u where the slope would equal the cost.
    """
    slope, cost, (root_samples, margin) = point.margin_slope, point.margin_cost, point.setting
    curvature = slope * (slope + margin)
    if cost >= 0.99 * slope or (cost == 0 and max(point.loads[1:], default=0) > 0.01):
        return curvature
    if margin > point.problem.model.region.max_margin(root_samples) - 1e-9:
        return curvature
    ratio = max(cost / slope, 0.01)
    return curvature * (ratio - 1) / math.log(ratio)


def _solve_model(
    point: Point, hessian: Matrix, gradient: list[float], *, moves_setting: bool
) -> Step:
    """Return the step to the saddle point of the quadratic model, by an active-set method."""
    position, limits = point.position, range(BUDGET, len(gradient))
    binding = [index for index in limits if position[index] > 0 or gradient[index] < 0]
    for _ in range(2 * len(gradient)):
        step = _step_if(binding, point, hessian, gradient, moves_setting)
        change = step.change
        if wrong := [index for index in binding if position[index] + change[index] < 0]:
            binding.remove(min(wrong, key=lambda index: position[index] / -change[index]))
            continue
        slacks = [
            (gradient[index] + sum(map(mul, hessian[index], change)), index)
            for index in limits
            if index not in binding
        ]
        if not slacks or min(slacks)[0] >= -1e-13:
            return step
        binding.append(min(slacks)[1])
    return _step_if(binding, point, hessian, gradient, moves_setting)


def _step_if(
    binding: list[int], point: Point, hessian: Matrix, gradient: list[float], moves_setting: bool
) -> Step:
    """Return the step if exactly the limits in `binding` bind.

    Their multipliers and a are eliminated first, which leaves a problem in (t, u).
    """
    change = [0.0] * len(gradient)
    for index in range(BUDGET, len(change)):
        if (multiplier := point.position[index]) > 0 and index not in binding:
            change[index] = -multiplier
            gradient = [x - multiplier * h for x, h in zip(gradient, hessian[index], strict=True)]

    # The lower triangle, bordered by the gradient. Each pivot is the last entry of the last row.
    order = [TIME, MARGIN, *binding, WORTH]
    in_order = itemgetter(*order)
    rows = [[gradient[index], *in_order(hessian[index])[:n]] for n, index in enumerate(order, 1)]
    for last in range(len(order) - 1, MARGIN, -1):
        source = rows[last]
        pivot = source[-1] or math.nan
        for above in range(last):
            row, factor = rows[above], source[above + 1] / pivot
            for column in range(above + 2):
                row[column] -= factor * source[column]

    (time_slope, tt), (margin_slope, tu, uu) = rows[TIME], rows[MARGIN]
    bend, known, compliance = (-tt, -tu, -uu), [1.0, 0.0, 0.0], 0.0
    if moves_setting:
        region = point.problem.model.region
        known[1:], compliance = region.climb(point.setting, (time_slope, margin_slope), bend)
    for row in rows[WORTH:]:
        known.append(-sum(map(mul, row, known)) / (row[-1] or math.nan))
    for index, value in zip(order, known[1:], strict=True):
        change[index] = value
    return Step(change, bend, compliance)


def _trusted_share(point: Point, change: list[float], radius: float = 1.0) -> float:
    """Return the share of a step that stays inside the trust region."""
    # Branch and bound water-fills at t = 0 too, where the setting does not move.
    time = change[TIME] and change[TIME] / point.position[TIME]
    time_tilt, margin_tilt = point.problem.model.faintest_tilt
    score = time_tilt * change[TIME] + margin_tilt * change[MARGIN]
    reach = max(time, -2 * time, abs(change[MARGIN]) / 1.5, score, -score / 2) / radius
    return 1 / max(reach, -change[WORTH] / 0.7, *change[BUDGET:], 1.0)


def _moved(position: Position, change: list[float], share: float) -> Position:
    steps = zip(position, change, strict=True)
    moved = [0.0 if (new := x + share * dx) < 0 else new for x, dx in steps]
    moved[WORTH] = position[WORTH] * (1 + share * change[WORTH])
    return moved


def _line_search(point: Point, change: list[float]) -> Point:
    """Return a point along the step at which the slope has become small.

    It compares slopes, because differences of values would be lost in rounding.
    """

    def slope_at(trial: Point) -> float:
        worth = trial.gradient[WORTH] * point.position[WORTH] / trial.position[WORTH]
        return worth * change[WORTH] + sum(map(mul, trial.gradient[BUDGET:], change[BUDGET:]))

    start = slope_at(point)
    if not start < 0:
        return point
    near, near_slope, best = 0.0, start, point
    far = far_slope = math.inf
    share = _trusted_share(point, change)
    for attempt in range(100):
        trial = evaluate(point.problem, _moved(point.position, change, share))
        slope = slope_at(trial)
        if slope <= -0.1 * start and (attempt == 0 or slope >= 0.5 * start):
            return trial
        if slope > 0:
            far, far_slope = share, slope
        else:
            near, near_slope, best = share, slope, trial
        secant = near_slope / (near_slope - far_slope)
        share = near + (far - near) * (secant if attempt % 2 == 0 else 0.5)
    return best
