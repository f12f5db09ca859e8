"""Builds the game of a scenario: an instance that is read from the user or drawn from the seed."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path

import networkx as nx
import numpy as np
from msgspec.structs import replace

from ...game.model.instance import SHAPES, SPARSE_GAIN, Instance
from ...topology.channels import draw_channels, draw_weights
from ...topology.placement import Placement, place_in_cells, place_on_network, place_together
from ...topology.propagation import Propagation
from ...topology.readers.gains.instances import from_arrays, read_instance
from ...topology.readers.gains.units import sign_of_losses
from ..errors import InputError
from .consistency import as_input_error
from .settings.keys import shown, suggestion
from .settings.radio import RadioSettings
from .settings.scenario import Scenario
from .settings.units import from_decibels

_USERS_WITHOUT_CUTOFF = 50


def given_instance(source: object) -> tuple[Instance, list[str]]:
    """Return the instance in a file or a dict of arrays, and notes on how it was read."""
    if not isinstance(source, str | Mapping):
        raise InputError(f"radio.instance = {shown(source)}: expected a path or a dict of arrays.")
    with as_input_error():
        is_file = isinstance(source, str)
        arrays, notes = read_instance(Path(source)) if is_file else from_arrays(source)
    if others := [name for name in arrays if is_file and _is_unrelated(name)]:
        notes.append(f"Ignored in {source}: {shown(others)}.")
        arrays = {name: array for name, array in arrays.items() if name not in others}
    with as_input_error(f"{source if is_file else 'radio.instance'}: "):
        instance = Instance.from_arrays(arrays)
    if sign := sign_of_losses(instance.gains.direct, instance.gains.cross):
        notes.append(
            f"The gains of radio.instance {sign}. They are played as linear gains; a loss of L dB "
            "is a gain of 10^(-L/10)."
        )
    return instance, notes


def _is_unrelated(name: str) -> bool:
    """Return whether an array of this name can be ignored, as in a saved workspace.

    A name that looks like a misspelling is not ignored, so that it is refused later.
    """
    return not suggestion(name, ["gain", *SPARSE_GAIN, *SHAPES])


def cutoff(radio: RadioSettings) -> float:
    """The range of interference, in link lengths. The automatic one spans about 25 users."""
    if radio.layout == "none":
        return math.inf
    if radio.cutoff is not None:
        return radio.cutoff
    return math.inf if radio.users <= _USERS_WITHOUT_CUTOFF else 4 * (radio.separation + 1)


def place(scenario: Scenario, network: nx.Graph | None) -> Placement:
    """Return the positions of all radios: on the user's `network`, or else drawn in cells."""
    radio = scenario.radio
    if radio.layout == "none":
        return place_together(radio.users, radio.primaries)
    if network is None:
        return place_in_cells(radio.users, radio.primaries, radio.separation, scenario.seed)
    return place_on_network(network, radio.primaries, radio.separation, scenario.seed)


def generate_instance(scenario: Scenario, placement: Placement) -> Instance:
    """Return the instance whose channels are drawn from the seed for this placement."""
    radio = scenario.radio
    channels = draw_channels(placement, radio.carriers, propagation_of(radio), scenario.seed)
    return Instance.from_arrays(_powers(radio) | _detectors(radio) | channels)


def instance_around(gain: np.ndarray, scenario: Scenario, placement: Placement) -> Instance:
    """Return a generated instance that has the given (Q, Q, N) gains between its users."""
    radio = scenario.radio
    arrays = _powers(radio) | _detectors(radio)
    weight = draw_weights(placement, radio.carriers, propagation_of(radio), scenario.seed)
    return Instance.from_arrays(arrays | {"gain": gain, "weight": weight})


def with_targets(instance: Instance, radio: RadioSettings) -> Instance:
    """Return the instance with the targets of `radio.sinr_target`, unless that is the default."""
    if radio.sinr_target_db == 0:
        return instance
    decibels = _per_user("sinr_target", radio.sinr_target_db, instance.users)
    return replace(instance, sinr_target=10 ** (decibels / 10))


def true_weights(
    scenario: Scenario, placement: Placement | None, network: nx.Graph | None, notes: list[str]
) -> np.ndarray | None:
    """Return the real gains (M, Q, N) to the primaries, or None if the users know them."""
    radio = scenario.radio
    if radio.weights == "channel" or radio.instance is not None or not radio.primaries:
        return None
    notes.append(
        f'Under radio.weights = "{radio.weights}" users only assume their gains to the primaries, '
        "and the limits are judged on those gains. The true channels may carry more interference: "
        "see excess.true_worst."
    )
    exact = dataclasses.replace(propagation_of(radio), weights="channel")
    return draw_weights(placement or place(scenario, network), radio.carriers, exact, scenario.seed)


def propagation_of(radio: RadioSettings) -> Propagation:
    """Return the model of path loss and fading that the settings describe."""
    return Propagation(
        path_loss_exponent=radio.path_loss_exponent,
        fading="independent" if radio.layout == "none" else radio.fading,
        bandwidth=radio.bandwidth,
        cutoff=cutoff(radio),
        weights=radio.weights,
        confidence=radio.confidence,
    )


def _powers(radio: RadioSettings) -> dict[str, object]:
    """Return the budgets, noise, masks and limits of an instance, in watts.

    The noise and the limits are the same for all users, so they are relative to the mean budget.
    """
    budget = _per_user("budget", radio.budget, radio.users)
    mean = float(np.mean(radio.budget))
    per_carrier = mean / radio.carriers
    carrier_limits = {
        "local_carrier_limit": radio.local_carrier_limit_db,
        "global_carrier_limit": radio.global_carrier_limit_db,
    }
    return {
        "budget": budget,
        "noise": radio.noise or per_carrier / from_decibels(radio.snr_db),
        "mask": budget[:, None] / radio.carriers * from_decibels(radio.mask_db),
        "local_limit": mean * from_decibels(radio.local_limit_db),
        "global_limit": mean * from_decibels(radio.global_limit_db),
        **{
            name: per_carrier * from_decibels(level)
            for name, level in carrier_limits.items()
            if level < math.inf
        },
    }


def _detectors(radio: RadioSettings) -> dict[str, object]:
    frame = _per_user("frame", radio.frame, radio.users)
    detection_snr_db = _per_user("detection_snr", radio.detection_snr_db, radio.users)
    return {
        "detection_snr": 10 ** (detection_snr_db[:, None] / 10),
        "sample_rate": _per_user("sample_rate", radio.sample_rate, radio.users),
        "frame": frame,
        "min_time": radio.min_time,
        "max_time": frame / 2 if radio.max_time is None else radio.max_time,
        "max_miss": radio.max_miss,
        "max_false_alarm": radio.max_false_alarm,
    }


def _per_user(name: str, value: float | tuple[float, ...], users: int) -> np.ndarray:
    if isinstance(value, tuple) and len(value) != users:
        raise InputError(
            f"radio.{name} lists {len(value)} values for {users} users. "
            "Give one for each user, or a single value without brackets."
        )
    return np.full(users, value, dtype=float)
