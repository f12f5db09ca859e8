"""The values that users average under the algorithm `average`, which plays no game."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from ...game.model.arrays import Array
from ...game.model.gains import Gains
from ...game.model.instance import Instance
from ...topology.readers.values import read_values
from ..errors import InputError
from .consistency import as_input_error
from .instances import generate_instance, place
from .settings.keys import KEYS, with_values
from .settings.radio import RadioSettings
from .settings.scenario import Scenario

# These would change how long the run lasts or which links it has, and a note calls them idle.
_SET_ASIDE = ("world.", "stop.duration", "stop.warm_up", "real_sensing.", "game.")
_SET_ASIDE += ("primaries.", "fusion.")


def for_averaging(scenario: Scenario, notes: list[str]) -> tuple[Scenario, Array | None]:
    """Return the scenario without its game, and the values in the file `consensus.values`, if any.

    The file sets the number of users, unless another setting does.
    """
    changes = {name: key.default for name, key in KEYS.items() if name.startswith(_SET_ASIDE)}
    if parameters := [f"algorithm.{name}" for name, _ in scenario.algorithm.parameters]:
        changes |= {name: KEYS[name].default for name in parameters}
        notes.append(f"No effect, since average has no parameter: {', '.join(parameters)}.")
    if (file := scenario.consensus.values) is None:
        return with_values(scenario, changes), None
    if not isinstance(file, str):
        raise InputError("consensus.values takes the path of a file with one number on each line.")
    with as_input_error():
        values = np.array(read_values(Path(file)))
    if scenario.radio.users == KEYS["radio.users"].default:
        changes["radio.users"] = len(values)
        notes.append(f"{file} gives {len(values)} numbers, one for each user.")
    return with_values(scenario, changes), values


def empty_game(users: int) -> Instance:
    """Return an instance with one carrier and no interference, which nobody will play."""
    gains = Gains.from_pairs(np.ones((users, 1)), [], [], [])
    scenario = Scenario(radio=RadioSettings(users=1, carriers=1, primaries=0))
    one_user = generate_instance(scenario, place(scenario, None))
    return replace(one_user.among(np.zeros(users, int)), gains=gains)


def values_to_average(scenario: Scenario, given: Array | None, users: int) -> Array:
    """Return the (Q,) values: the given ones, or else random ones between 0 and 1."""
    if given is None:
        return np.random.default_rng(scenario.seed).random(users)
    if len(given) != users:
        raise InputError(
            f"{scenario.consensus.values} holds {len(given)} numbers, but the network has {users} "
            "users. Give one number for each."
        )
    return given
