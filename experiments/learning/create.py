"""`crswarm.parallel_env`. It imports PettingZoo only when called, since that is optional."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..scenario.load import Source

if TYPE_CHECKING:
    from .environment import Environment


def parallel_env(
    scenario: Source = None, overrides: Mapping[str, object] | None = None
) -> "Environment":
    """Return the game of a preset, a TOML file or a run folder as a PettingZoo `ParallelEnv`.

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
    environment = Environment(scenario, overrides)
    for note in environment.notes:
        warnings.warn(note, stacklevel=2)
    return environment
