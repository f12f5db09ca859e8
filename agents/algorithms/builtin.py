"""The algorithms by name."""

from .algorithm import Algorithm
from .best_response import BestResponse
from .gossip import Gossip
from .gradient import Gradient
from .water_filling import WaterFilling

BUILT_IN: dict[str, type[Algorithm]] = {
    "best-response": BestResponse,
    "gossip": Gossip,
    "gradient": Gradient,
    "water-filling": WaterFilling,
}
