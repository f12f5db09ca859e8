"""The algorithms by name."""

from ...game.model.rules import Rules
from .algorithm import Algorithm
from .best_response import BestResponse
from .foschini_miljanic import FoschiniMiljanic
from .gossip import Gossip
from .gradient import Gradient
from .jammer import Jammer
from .pricing import Pricing
from .water_filling import WaterFilling
from .wmmse import Wmmse


class Average(Algorithm):
    """Consensus alone, with no game. Its users are `Averager` nodes, so it never responds."""

    goal = "average"
    has_stopping_test = True

    @classmethod
    def uses_consensus(cls, rules: Rules) -> bool:
        """Return True, whatever the rules are."""
        return True


BUILT_IN: dict[str, type[Algorithm]] = {
    "best-response": BestResponse,
    "gossip": Gossip,
    "gradient": Gradient,
    "water-filling": WaterFilling,
    "pricing": Pricing,
    "wmmse": Wmmse,
    "foschini-miljanic": FoschiniMiljanic,
    "average": Average,
}

# All that a user can play in a game. The jammer is only for users that deviate.
PLAYABLE = {"jammer": Jammer} | {n: kind for n, kind in BUILT_IN.items() if kind is not Average}
