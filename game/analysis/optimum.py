"""The best central allocation that a search from many starts finds. It is no upper bound."""

from collections.abc import Iterator

import numpy as np

from ..model.instance import Instance
from ..model.profile import Profile
from ..model.rules import Rules
from .bounds import Choice
from .local_maximum import Maximum, local_maximum
from .sum_throughput import CentralProblem

_ROUGH, _FINE = 1e-4, 1e-9


def best_so_far(
    instance: Instance, rules: Rules, known: Profile, starts: int, seed: int = 0
) -> Iterator[Profile]:
    """Ever better profiles within all constraints, `starts` + 3 of them.

    The search starts from a `known` one, from even powers and at random, and refines the best.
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
    """`best`, with the powers of `other` on the carriers where they are worth more.

    Carriers are tied only by the limits, so at the cost of those each can be judged alone.
    """
    ours, theirs = (
        (problem.terms(best.choice._replace(power=power)) - best.cost * power).sum(axis=0)
        for power in (best.choice.power, other.choice.power)
    )
    if np.maximum(theirs - ours, 0).sum() <= _ROUGH * best.value:
        return None
    return best.choice._replace(
        power=np.where(theirs > ours, other.choice.power, best.choice.power)
    )


def _random_start(problem: CentralProblem, best: Choice, random: np.random.Generator) -> Choice:
    """Powers that favour a few users on each carrier, and new sensing times for about half."""
    lowest, highest = problem.lowest, problem.highest
    power = highest.power * random.random(highest.power.shape) ** random.uniform(1, 8)
    anew = random.random(best.log_time.shape) < 0.5
    log_time = np.where(anew, random.uniform(lowest.log_time, highest.log_time), best.log_time)
    return Choice(power, log_time, best.margin)
