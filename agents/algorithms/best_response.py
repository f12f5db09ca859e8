"""The paper's algorithm: best responses, with prices and sensing times agreed by consensus."""

from ...game.dynamics.player import Player
from ...game.model.arrays import Array
from ...game.model.rules import Rules
from ...game.model.strategy import Strategy
from .algorithm import Algorithm, Seen


class BestResponse(Algorithm):
    """Its rules for prices, times and stopping are in `Player`, which `direct` plays too."""

    has_stopping_test = True
    scales_sums = False

    @classmethod
    def uses_consensus(cls, rules: Rules) -> bool:
        return rules.needs_signaling

    def start(self) -> None:
        self.player = Player(self.radio, self.rules, self.users, asynchronous=self.asynchronous)
        self.price, self.tuned_to = self.player.price, self.radio

    def respond(self, seen: Seen) -> Strategy:
        if self.radio is not self.tuned_to:
            self.player.retune(self.radio)
            self.tuned_to = self.radio
        strategy = self.player.respond(seen.heard, seen.fresh)
        self.settled = self.player.settled
        return strategy

    def contribute(self) -> list[float]:
        return self.player.contribution()

    def absorb(self, sums: Array, members: int) -> bool:
        finished = self.player.absorb(sums.tolist())
        self.price, self.carrier_price = self.player.price, self.player.carrier_price
        return finished

    def regroup(self, members: int, share: float) -> None:
        self.player.regroup(members, share)

    def resume(self, too_soon: bool) -> None:
        (self.player.tighten if too_soon else self.player.unsettle)()
