"""`crswarm.parallel_env`. It imports PettingZoo only when called, since that is optional."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

from ..scenario.load import Source

if TYPE_CHECKING:
    from .environment import Environment


def parallel_env(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    samples: int | Literal["all"] | None = None,
) -> "Environment":
    """Return the game of a preset, a TOML file or a run folder as a PettingZoo `ParallelEnv`.

    With `samples="all"`, each episode plays a random sample of `radio.gains`. A number K draws from
    the first K samples only. Otherwise episodes stay on `radio.sample`.

    Raises InputError for a bad scenario, and ImportError if the extra `rl` is not installed.
    Notes about the scenario, such as settings that have no effect, are issued as warnings.
    """
    try:
        from .environment import Environment
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("gymnasium", "pettingzoo"):
            raise
        raise ImportError(
            "crswarm.parallel_env needs PettingZoo, from the extra rl. Install it with "
            'pip install "crswarm[rl]", or with pip install ".[rl]" in a clone.'
        ) from None
    environment = Environment(scenario, overrides, samples)
    for note in environment.notes:
        warnings.warn(note, stacklevel=2)
    return environment
