"""Reduces a scenario to its game, for uses without a swarm, such as the centralised optimum."""

from collections.abc import Collection, Mapping

from ..errors import InputError
from .ineffective_settings import is_chosen
from .load import Source, load_scenario
from .settings.keys import keys_in, with_values
from .settings.scenario import Scenario

# Settings that are not listed here are reset with a note, so a new one is never silently ignored.
_GAME = (
    *("name", "seed", "radio"),
    *("game.constraints", "game.sensing", "game.sensing_time", "game.penalty", "game.price"),
    *("game.signal", "game.noise_uncertainty"),
)


def game_alone(
    source: Source, overrides: Mapping[str, object] | None, also: Collection[str], why: str
) -> tuple[Scenario, list[str]]:
    """Load a scenario for engine `direct`, keeping only the game's settings and those in `also`.

    All other settings are reset to their defaults. Return the scenario, and a note that names the
    reset settings that the user had changed. `why` is the reason that the note gives.
    """
    # Passing any override drops the automatic values of an earlier run, which nobody chose.
    given = load_scenario(source, overrides or {"seed": load_scenario(source).seed})
    if given.world.users_move:  # Resetting these would give other channels than the run has.
        raise InputError(
            f"world.speed and world.movement cannot be used, since {why}. Leave them out. For "
            "the first moment of such a run, set radio.instance to its instance.npz."
        )
    if given.primaries.file is not None:  # Resetting it would give other carriers.
        raise InputError(f'primaries.file cannot be used, since {why}. Set it to "none".')
    # A network file is kept, because it sets the number of users and their positions.
    network = () if given.topology.file is None else ("topology",)
    kept = tuple(f"{name}." for name in (*_GAME, *network, *also))
    dropped = [key for key in keys_in(given) if not f"{key.name}.".startswith(kept)]
    plain = with_values(given, {key.name: key.default for key in dropped} | {"engine": "direct"})
    changed = [
        key.name for key in dropped if key.of(given) != key.of(plain) and is_chosen(given, key.name)
    ]
    return plain, [f"No effect, since {why}: {', '.join(changed)}."] if changed else []
