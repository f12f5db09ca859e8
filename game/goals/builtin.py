"""The built-in goals by name."""

from .average import Average
from .equilibrium import Equilibrium
from .goal import Goal, GoalTerms
from .sinr_targets import SinrTargets
from .sum_rate import SumRate

GOALS: dict[str, type[Goal]] = {
    "equilibrium": Equilibrium,
    "average": Average,
    "sum-rate": SumRate,
    "sinr-targets": SinrTargets,
}


def terms_of(goal: str) -> GoalTerms:
    """Return the terms of the goal that a summary names. A user's own goal has general ones."""
    return GOALS.get(goal, Goal).terms
