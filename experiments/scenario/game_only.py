"""A scenario cut down to its game, for uses that have no swarm."""

from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError
from .load import Source, load_scenario
from .settings.keys import keys_in, with_values
from .settings.scenario import Scenario

# What is not listed is set aside, so a setting that is added later is never ignored in silence.
_GAME = (
    *("name", "seed", "radio"),
    *("game.constraints", "game.sensing", "game.sensing_time", "game.penalty", "game.price"),
    *("game.signal", "game.noise_uncertainty"),
)


def game_alone(
    source: Source, overrides: Mapping[str, Any] | None, also: Collection[str], why: str
) -> tuple[Scenario, list[str]]:
    """The scenario under engine `direct`, with defaults for all but the game and `also`.

    The note names the other settings that were not at their defaults, as without effect `why`.
    """
    # Any override drops what an earlier run worked out for itself, which the user did not choose.
    given = load_scenario(source, overrides or {"seed": load_scenario(source).seed})
    if given.world.users_move:  # Set aside, these would leave other channels than the run's.
        raise InputError(
            f"world.speed and world.movement cannot be used, since {why}. Leave them out. For "
            "the first moment of such a run, set radio.instance to its instance.npz."
        )
    # A network file sets the number of users, and where they stand.
    network = () if given.topology.file is None else ("topology",)
    kept = tuple(f"{name}." for name in (*_GAME, *network, *also))
    dropped = [key for key in keys_in(given) if not f"{key.name}.".startswith(kept)]
    plain = with_values(given, {key.name: key.default for key in dropped} | {"engine": "direct"})
    changed = [key.name for key in dropped if key.of(given) not in (key.default, key.of(plain))]
    return plain, [f"No effect, since {why}: {', '.join(changed)}."] if changed else []
