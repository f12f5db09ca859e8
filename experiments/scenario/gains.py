"""The gains of `radio.gains`, and the instance that the scenario builds around them."""

import math
from pathlib import Path

import networkx as nx
import numpy as np

from ...game.model.instance import Instance
from ...topology.readers.gains.gain_files import read_gains, samples_in
from ...topology.readers.options import GainOptions
from ..errors import InputError
from .consistency import as_input_error
from .ineffective_settings import is_chosen
from .instances import instance_around, place
from .memory import require_memory
from .settings.keys import KEYS, GivenArray, with_values
from .settings.radio import RadioSettings
from .settings.scenario import Scenario

_NOTABLE_DB = 10


def instance_with_gains(scenario: Scenario, graph: nx.Graph | None, notes: list[str]) -> Instance:
    """Return the scenario's instance with the gains of `radio.gains`, and add to `notes`.

    `graph` is the network of `topology.file`, if any. It must have as many nodes as there are
    users.
    """
    with as_input_error("radio.gains: " * isinstance(scenario.radio.gains, GivenArray)):
        gain, remarks = read_gains(*_source(scenario.radio))
    notes += remarks
    users, _, carriers = gain.shape
    if graph is not None and len(graph) != users:
        raise InputError(
            f"radio.gains has {users} users, but topology.file has {len(graph)} nodes. They must "
            "be the same, in the same order."
        )
    sizes = {"radio.users": users, "radio.carriers": carriers}
    for name, size in sizes.items():
        if KEYS[name].of(scenario) != size and is_chosen(scenario, name):
            notes.append(f"radio.gains sets {name} to {size:,}, in place of the value given.")
    sized = with_values(scenario, sizes)
    # The agents' memory is checked later, when it is known where they run.
    pairs = np.count_nonzero(gain.any(axis=2)) - users
    require_memory(sized, int(pairs), remote=True)
    notes += _noise_notes(sized.radio, gain)
    return instance_around(gain, sized, place(sized, graph))


def count_samples(radio: RadioSettings) -> int:
    """Return the number of samples in `radio.gains`. Raises InputError."""
    with as_input_error():
        return samples_in(*_source(radio))


def _source(radio: RadioSettings) -> tuple[object, GainOptions]:
    """Return the array or the path in `radio.gains`, and the options for reading it."""
    source = radio.gains.values if isinstance(radio.gains, GivenArray) else Path(radio.gains)
    return source, GainOptions(radio.axes, radio.sample, radio.variable, radio.gains_unit)


def _noise_notes(radio: RadioSettings, gain: np.ndarray) -> list[str]:
    """Return a note if the gains are far from 1, where `radio.snr` is not the links' real SNR."""
    level = 10 * math.log10(np.diagonal(gain).mean() or math.ulp(0))
    if radio.noise is not None or abs(level) < _NOTABLE_DB:
        return []
    return [
        f"radio.snr holds at unit gain. The mean direct gain is {level:.0f} dB, so the links "
        f"really have an SNR of {radio.snr_db + level:.0f} dB. To give the noise power instead, "
        'set radio.noise, such as "-100 dBm".'
    ]
