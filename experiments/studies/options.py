"""The options of the studies. The module imports little, so that --help is quick."""

from collections.abc import Sequence
from typing import NamedTuple

HUNT_RUNS = 100
_ALL_PROTOCOLS = "finite-time,tree,ratio"


class StressChoices(NamedTuple):
    """The options of `crswarm stress`, as the user types them."""

    seeds: int = 7
    protocols: str = _ALL_PROTOCOLS
    losses: str = "0,20,40,60,70,80,90"
    burst: int = 4
    algorithm: str | None = None
    protocol: Sequence[str] = ()


class SignalingChoices(NamedTuple):
    """The options of `crswarm signaling`, as the user types them."""

    seeds: int = 5
    protocols: str = _ALL_PROTOCOLS
    users: str = "4,8,16,32"
    algorithm: str | None = None
    protocol: Sequence[str] = ()


def options_of(choices: StressChoices | SignalingChoices) -> list[str]:
    """Return the command-line words for the options that differ from their defaults.

    --algorithm and --protocol are left out, because the plan records them.
    """
    defaults, plain = choices._field_defaults, choices._replace(algorithm=None, protocol=())
    changed = {name: value for name, value in plain._asdict().items() if value != defaults[name]}
    return [word for name, value in changed.items() for word in (f"--{name}", str(value))]
