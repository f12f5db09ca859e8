"""A jammer, for the users that `--deviant` names."""

import numpy as np

from ...game.model.strategy import Strategy
from .algorithm import Algorithm, Seen


class Jammer(Algorithm):
    """Spreads its whole budget evenly over the carriers. It does not sense, and keeps no limit."""

    def respond(self, seen: Seen) -> Strategy:
        """Return the same strategy, whatever was measured."""
        radio = self.radio
        budget = radio.budget if radio.budget < np.inf else radio.mask.sum()
        return Strategy(np.full(radio.carriers, budget / radio.carriers))
