"""Power control for SINR targets, without messages (Foschini and Miljanic, 1993)."""

import numpy as np

from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from ...game.solver.allocation import AllowedPowers
from .algorithm import Algorithm, Seen


class FoschiniMiljanic(Algorithm):
    """Each user sends p = target · n/d, where it hears n and has the direct gain d.

    Powers that the budget, the mask or a local limit forbids are scaled down.
    """

    goal = "sinr-targets"

    @classmethod
    def sends_messages(cls, rules: Rules) -> bool:
        """Return False, in every game."""
        return False

    def respond(self, seen: Seen) -> Strategy:
        """Return the least powers that meet the target against the measured interference."""
        radio, wanted = self.radio, np.zeros(self.radio.carriers)
        gain = radio.direct_gain
        np.divide(radio.sinr_target * seen.heard, gain, out=wanted, where=gain > 0)
        allowed = AllowedPowers(radio, keeps_local_limits=self.rules.has_local_limits)
        return Strategy(allowed.fit(wanted))
