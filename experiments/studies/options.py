"""The options of the two studies, as they are typed. Light enough for --help to import."""

from collections.abc import Sequence
from typing import NamedTuple

_ALL_PROTOCOLS = "finite-time,tree,ratio"


class StressChoices(NamedTuple):
    seeds: int = 7
    protocols: str = _ALL_PROTOCOLS
    losses: str = "0,20,40,60,70,80,90"
    burst: int = 4
    algorithm: str | None = None
    protocol: Sequence[str] = ()


class SignalingChoices(NamedTuple):
    seeds: int = 5
    protocols: str = _ALL_PROTOCOLS
    users: str = "4,8,16,32"
    algorithm: str | None = None
    protocol: Sequence[str] = ()


def options_of(choices: StressChoices | SignalingChoices) -> list[str]:
    """The words of a command line for those that are not at their defaults, but for classes."""
    defaults, plain = choices._field_defaults, choices._replace(algorithm=None, protocol=())
    changed = {name: value for name, value in plain._asdict().items() if value != defaults[name]}
    return [word for name, value in changed.items() for word in (f"--{name}", str(value))]
