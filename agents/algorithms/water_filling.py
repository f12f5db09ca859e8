"""Iterative water-filling: the classic baseline, with a fixed sensing time and no signaling."""

from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from .algorithm import Algorithm, Seen


class WaterFilling(Algorithm):
    """Each user maximises its own rate, within an equal share of any global limit.

    `sensing_time` is in seconds. A sensing time that the game fixes takes precedence.
    """

    sensing_time: float = 0.005

    @classmethod
    def sends_messages(cls, rules: Rules) -> bool:
        """Return False, in every game."""
        return False

    def respond(self, seen: Seen) -> Strategy:
        """Return the water-filling power allocation for the measured interference."""
        share = self.radio.global_limit / self.users if self.rules.has_global_limits else None
        return self.best_response(seen.heard, sensing_time=self.sensing_time, limit=share)
