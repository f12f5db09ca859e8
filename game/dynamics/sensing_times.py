"""The rules that couple the users' sensing times: not at all, by a penalty, or exactly.

Each rule turns sums over the group into a `Pull`, which is a cost on one user's x = √τ.
"""

import math

from ..model.radio import Radio
from ..model.rules import Rules
from ..solver.best_response import Response
from ..solver.problem import NO_PULL, Pull

# No term of a sum exceeds this, which keeps 100,000 users within the fixed-point range.
TOP_TERM = 80.0


class OwnTime:
    """A free or fixed sensing time, on which users need not agree.

    size: the number of terms that `offer` returns.
    pull: the cost on x for the next response.
    members: the size of the group.
    """

    size = 0
    pull = NO_PULL
    members = 1

    def regroup(self, members: int) -> None:
        """Join a new group of `members` users."""
        self.members = members

    def offer(self, response: Response | None) -> list[float]:
        """Return this user's terms of the next sums, given its latest response."""
        return []

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Update `pull` from the group's sums, and return True if a multiplier was updated.

        The sums are `fresh` if all members have responded since the last update.
        """
        return False

    def error(self, response: Response, answered: Pull) -> float:
        """Estimate the relative distance from x to its final value.

        `answered` is the pull under which `response` was computed.
        """
        return 0.0


class PenalisedTime(OwnTime):
    """The paper's penalty (c/2)(x − mean x)², in which the mean includes the user's own x."""

    size = 1

    def __init__(self, penalty: float) -> None:
        self._penalty = penalty
        self._offered = self._counted = math.inf
        self._complete = False

    def regroup(self, members: int) -> None:
        """Join a new group, and ignore its sums until they include every member."""
        super().regroup(members)
        self._counted = math.inf
        self._complete = False

    def offer(self, response: Response | None) -> list[float]:
        """Return this user's x, or 0 before its first response."""
        self._offered = 0.0 if response is None else _root_time(response)
        return [min(self._offered, TOP_TERM)]

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Pull x towards the others' mean. There is no multiplier, so return False."""
        # Errors in a mean do not accumulate, so stale sums are safe once they include everybody.
        self._complete |= fresh
        if self._complete:
            self._counted = self._offered
            self.pull = penalty_pull(self._penalty, self.members, sums[0] - self._offered)
        return False

    def error(self, response: Response, answered: Pull) -> float:
        """Extrapolate the remaining distance from the latest changes of x and of its target."""
        if answered.stiffness != self.pull.stiffness:
            return math.inf
        root_time = _root_time(response)
        moved = abs(root_time - self._counted) + abs(self.pull.target - answered.target)
        # Under a large penalty, each step covers only this share of the remaining distance.
        progress = max(1 - answered.stiffness * response.compliance, 1e-4)
        return moved / root_time / progress


class CommonTime(OwnTime):
    """One sensing time for all users, found by consensus ADMM.

    Each user's weight c follows the curvature of its own payoff. The common x̄ is Σ(c x + ν)/Σc,
    and then ν += c (x − x̄). That restores Σν = 0 at every step, even if users have joined or left.
    Terms are sent relative to the last x̄ and the last mean weight. A new group first agrees on
    those two scales, by averaging their logarithms.
    """

    size = 2

    def __init__(self, radio: Radio) -> None:
        self._airtime_curvature = self._least_weight = self._weight = 2 / radio.frame
        self._recent_distance = math.inf
        self._offered = 0.0
        self._mean_weight: float | None = None

    def regroup(self, members: int) -> None:
        """Join a new group, which must agree on the two scales again."""
        super().regroup(members)
        self._mean_weight = None
        self._least_weight, self._recent_distance = self._airtime_curvature, math.inf

    def offer(self, response: Response | None) -> list[float]:
        """Return c and ν + c (x − x̄), both scaled. In a new group, return log c and log x."""
        if response is None:
            return [0.0, 0.0]
        self._offered = _root_time(response)
        self._weight = self._next_weight(response)
        if self._mean_weight is None:
            return [math.log(self._weight), math.log(self._offered)]
        self._weight = min(self._weight, TOP_TERM * self._mean_weight)
        pull = self.pull
        push = pull.force + self._weight * (self._offered - pull.target)
        push /= self._mean_weight * pull.target
        return [self._weight / self._mean_weight, min(max(push, -TOP_TERM), TOP_TERM)]

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Update x̄ and ν if the sums are fresh, and return True if they were."""
        if not fresh:
            return False
        weights, pushes = sums
        if self._mean_weight is None:
            self._mean_weight = math.exp(weights / self.members)
            self.pull = Pull(self._weight, math.exp(pushes / self.members), self.pull.force)
        else:
            self._mean_weight *= weights / self.members
            common = self.pull.target * max(1 + pushes / weights, 0.25)
            force = self.pull.force + self._weight * (self._offered - common)
            self._watch_for_jumps(abs(self._offered / self.pull.target - 1))
            self.pull = Pull(self._weight, common, force)
        return True

    def error(self, response: Response, answered: Pull) -> float:
        """Return a multiple of the relative distance from x to x̄, or inf until x̄ is agreed."""
        if self._mean_weight is None:
            return math.inf
        # Times must agree within the violation tolerance, and τ has twice the relative error of x.
        return 5 * abs(_root_time(response) / self.pull.target - 1)

    def _watch_for_jumps(self, distance: float) -> None:
        """Raise the least weight after a jump of x.

        Where the payoff is not concave, a small weight lets x jump back and forth across x̄.
        """
        if distance > max(2 * self._recent_distance, 1e-2):
            self._least_weight = min(2 * self._weight, 1e4 * self._airtime_curvature)
        recent = self._recent_distance
        self._recent_distance = distance if recent == math.inf else max(distance, 0.6 * recent)

    def _next_weight(self, response: Response) -> float:
        weight = self.pull.stiffness
        curvature = 1 / response.compliance - weight if response.compliance > 0 else math.inf
        if weight == 0:
            return min(max(curvature, self._least_weight), 100 * self._airtime_curvature)
        wanted = min(max(curvature, -3 * curvature), 1e6 * self._airtime_curvature)
        return max(weight * min(max(math.sqrt(wanted / weight), 0.7), 2.0), self._least_weight)


def time_rule(radio: Radio, rules: Rules) -> OwnTime:
    """Return the rule for sensing times that `rules.sensing` names."""
    if rules.sensing == "penalty":
        return PenalisedTime(rules.penalty)
    return CommonTime(radio) if rules.sensing == "common" else OwnTime()


def penalty_pull(penalty: float, members: int, others: float) -> Pull:
    """Return the penalty (c/2)(x − (x + others)/Q)², where `others` sums the others' x = √τ."""
    if members == 1:
        return NO_PULL
    return Pull(penalty * (1 - 1 / members) ** 2, others / (members - 1))


def _root_time(response: Response) -> float:
    return math.sqrt(response.strategy.sensing_time)
