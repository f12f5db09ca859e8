"""The goal `average`: every active user knows the mean of the active users' values."""

import math

import numpy as np

from ..analysis.proof import Effort
from ..analysis.violations import Violation
from ..model.arrays import Array
from .goal import Assessment, Goal, GoalTerms, Situation


class Average(Goal):
    """The gap is max_q |estimate_q − mean| / max_q |value_q|, over the active users q."""

    terms = GoalTerms("error of the mean", "", "common mean", has_game=False)

    def assess(self, situation: Situation, proof: Effort) -> Assessment:
        """Compare the estimates with the true mean. There are no limits to break."""
        playing = np.any([group.members for group in situation.groups], axis=0)
        values, estimates = situation.values[playing], situation.estimates[playing]
        mean = true_mean(values)
        with np.errstate(over="ignore"):
            gap = float(np.abs(estimates - mean).max() / (np.abs(values).max() or 1.0))
        if gap <= situation.rules.tolerance:
            return Assessment(gap, Violation(), True, remark="Every user has the mean.")
        low, high = estimates.min(), estimates.max()
        remark = f"The estimates are inexact: {low:.6g} to {high:.6g}, for a mean of {mean:.6g}."
        if math.isclose(low * len(values), mean, rel_tol=1e-2):
            remark += " total must return the sum, the mean times the members."
        return Assessment(gap, Violation(), False, remark=remark)


def true_mean(values: Array) -> float:
    """Return the mean without rounding in the sum, and without overflow for the largest floats."""
    return math.fsum(values / len(values))
