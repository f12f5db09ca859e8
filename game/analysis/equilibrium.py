"""The equilibrium of a game, found without any network, to hold a swarm against."""

from itertools import islice

from msgspec.structs import replace

from ..dynamics.iteration import play
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.rules import Rules
from .certificate import certify

_TOLERANCE = 1e-4  # nats, which leaves throughputs good to about 0.1%
_MOST_ITERATIONS = 150


def find_equilibrium(instance: Instance, rules: Rules) -> Profile | None:
    """A certified one, by best responses in turn; None if they find none in time."""
    rules = replace(rules, tolerance=_TOLERANCE, pricing="scaled", damping=True)
    for step in islice(play(instance, rules, "sequential"), _MOST_ITERATIONS):
        if step.finished and certify(instance, rules, step.profile, proof=False).holds:
            return step.profile
    return None
