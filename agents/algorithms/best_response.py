"""The paper's algorithm: best responses, with prices and sensing times agreed by consensus."""

from ...game.dynamics.player import Player
from ...game.model.arrays import Array
from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from .algorithm import Algorithm, Seen


class BestResponse(Algorithm):
    """Plays a `Player`, which holds the rules for prices, sensing times and stopping."""

    has_stopping_test = True
    scales_sums = False

    @classmethod
    def uses_consensus(cls, rules: Rules) -> bool:
        """Return True if global limits or sensing times couple the users."""
        return rules.needs_signaling

    sends_messages = uses_consensus

    def start(self) -> None:
        """Create the player."""
        self.player = Player(self.radio, self.rules, self.users, asynchronous=self.asynchronous)
        self.price, self.tuned_to = self.player.price, self.radio

    def respond(self, seen: Seen) -> Strategy:
        """Return the best response at the present prices."""
        if self.radio is not self.tuned_to:
            self.player.retune(self.radio)
            self.tuned_to = self.radio
        strategy = self.player.respond(seen.heard, seen.fresh)
        self.settled = self.player.settled
        return strategy

    def contribute(self) -> list[float]:
        """Return the user's interference, sensing time and progress, to be summed."""
        return self.player.contribution()

    def absorb(self, sums: Array, members: int) -> bool:
        """Update the prices from the sums. Return True if all users have settled."""
        finished = self.player.absorb(sums.tolist())
        self.price, self.carrier_price = self.player.price, self.player.carrier_price
        return finished

    def regroup(self, members: int, share: float) -> None:
        """Adapt the limits and the price steps to the new group."""
        self.player.regroup(members, share)

    def resume(self, too_soon: bool) -> None:
        """Play again, with a stricter stopping test if the users stopped too soon."""
        (self.player.tighten if too_soon else self.player.unsettle)()
