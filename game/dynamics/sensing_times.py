"""How the users' sensing times are tied together: not at all, by a penalty, or exactly.

Each rule turns sums over the group into a `Pull` on one user's x = √τ. `offer` gives this user's
terms of the next sums, and `settle` takes those sums.
"""

import math

from ..model.radio import Radio
from ..model.rules import Rules
from ..solver.best_response import Response
from ..solver.problem import NO_PULL, Pull

# No term of a sum exceeds this, which keeps 100,000 users within the fixed-point range.
TOP_TERM = 80.0


class OwnTime:
    """A sensing time that is free or fixed: there is nothing to agree on."""

    size = 0

    def __init__(self) -> None:
        self.pull = NO_PULL
        self.members = 1

    def regroup(self, members: int) -> None:
        self.members = members

    def offer(self, response: Response | None) -> list[float]:
        return []

    def settle(self, sums: list[float], fresh: bool) -> bool:
        """Take the sums, `fresh` if all have responded; say whether a multiplier stepped."""
        return False

    def error(self, response: Response, answered: Pull) -> float:
        """An estimate of the relative distance from x to where it will come to rest."""
        return 0.0


class PenalisedTime(OwnTime):
    """The paper's penalty (c/2)(x − mean x)², in which the mean includes the user's own x."""

    size = 1

    def __init__(self, penalty: float) -> None:
        super().__init__()
        self._penalty = penalty
        self._offered = self._counted = math.inf
        self._complete = False

    def regroup(self, members: int) -> None:
        super().regroup(members)
        self._counted = math.inf
        self._complete = False

    def offer(self, response: Response | None) -> list[float]:
        self._offered = 0.0 if response is None else _root_time(response)
        return [min(self._offered, TOP_TERM)]

    def settle(self, sums: list[float], fresh: bool) -> bool:
        # A mean integrates nothing, so a stale one does no harm once everybody is in it.
        self._complete |= fresh
        if self._complete:
            self._counted = self._offered
            self.pull = penalty_pull(self._penalty, self.members, sums[0] - self._offered)
        return False

    def error(self, response: Response, answered: Pull) -> float:
        if answered.stiffness != self.pull.stiffness:
            return math.inf
        root_time = _root_time(response)
        moved = abs(root_time - self._counted) + abs(self.pull.target - answered.target)
        # A stiff penalty lets the times creep: each step is this small a part of the way left.
        progress = max(1 - answered.stiffness * response.compliance, 1e-4)
        return moved / root_time / progress


class CommonTime(OwnTime):
    """Consensus ADMM, in which each user's weight c follows the curvature of its own payoff.

    The common x̄ is Σ(c x + ν)/Σc, and then ν += c (x − x̄). That restores Σν = 0 at every step,
    whoever has come or gone. Terms are sent relative to the last x̄ and the last mean weight; a
    new group first agrees on those two scales, through their logarithms.
    """

    size = 2

    def __init__(self, radio: Radio) -> None:
        super().__init__()
        self._airtime_curvature = self._least_weight = self._weight = 2 / radio.frame
        self._recent_distance = math.inf
        self._offered = 0.0
        self._mean_weight: float | None = None

    def regroup(self, members: int) -> None:
        super().regroup(members)
        self._mean_weight = None
        self._least_weight, self._recent_distance = self._airtime_curvature, math.inf

    def offer(self, response: Response | None) -> list[float]:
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
        if self._mean_weight is None:
            return math.inf
        # Times must end within the violation tolerance of each other, and τ moves twice as x.
        return 5 * abs(_root_time(response) / self.pull.target - 1)

    def _watch_for_jumps(self, distance: float) -> None:
        """Where the payoff is not concave, too light a weight lets x jump across x̄ for ever."""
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
    if rules.sensing == "penalty":
        return PenalisedTime(rules.penalty)
    return CommonTime(radio) if rules.sensing == "common" else OwnTime()


def penalty_pull(penalty: float, members: int, others: float) -> Pull:
    """(c/2)(x − (x + others)/Q)² as a pull on x, where `others` is the sum of the others' x."""
    if members == 1:
        return NO_PULL
    return Pull(penalty * (1 - 1 / members) ** 2, others / (members - 1))


def _root_time(response: Response) -> float:
    return math.sqrt(response.strategy.sensing_time)
