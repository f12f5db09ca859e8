"""Hypothesis strategies for games at the edges of what the settings and instance files accept."""

import math

import numpy as np
from hypothesis import strategies as st
from small_games import small_arrays


def decades(low, high):
    """Positive numbers whose exponent lies between the two, both ends included."""
    return st.integers(4 * low, 4 * high).map(lambda quarters: 10 ** (quarters / 4))


def with_unit(numbers, unit):
    return numbers.map(lambda number: f"{number:.6g} {unit}")


def some_of(choices, most):
    """A dict with up to `most` of the choices. With many more, nearly every game is refused."""
    keys = st.lists(st.sampled_from(list(choices)), max_size=most, unique=True)
    return keys.flatmap(lambda some: st.fixed_dictionaries({key: choices[key] for key in some}))


def merged(*parts):
    return st.tuples(*parts).map(lambda dicts: {k: v for part in dicts for k, v in part.items()})


def positive(spread):
    """Mostly numbers within `spread` decades of 1, but also any that a float can hold."""
    return st.one_of(*(decades(-most, most) for most in (3, spread, 100, 300)))


NO_LIMIT = st.just(math.inf)
CHANCE = decades(-12, 0).map(lambda share: share / 2) | decades(-300, -1)
SIZES = {
    "users": st.sampled_from([1, 2, 3]),
    "carriers": st.sampled_from([1, 2, 5]),
    "primaries": st.sampled_from([2, 1, 0]),
}
_KIND_OF_GAME = {
    "constraints": st.sampled_from(["local", "global", "both"]),
    "sensing": st.sampled_from(["free", "fixed", "penalty", "common"]),
    "signal": st.sampled_from(["gaussian", "psk"]),
    "price": st.just(0.0) | positive(20),
}
RULES = merged(
    st.fixed_dictionaries(_KIND_OF_GAME | {"sensing_time": st.just(5e-3)}),
    some_of(
        {
            "penalty": st.just(0.0) | positive(20),
            "sensing_time": decades(-9, 0),
            "noise_uncertainty_db": decades(-3, 2),
            "tolerance": decades(-15, -1),
        },
        most=1,
    ),
)

_ARRAYS = {
    "noise": positive(20),
    "budget": positive(20) | NO_LIMIT,
    "mask": positive(20) | NO_LIMIT,
    "local_limit": positive(20) | NO_LIMIT,
    "global_limit": positive(20) | NO_LIMIT,
    "local_carrier_limit": positive(20) | NO_LIMIT,
    "global_carrier_limit": positive(20) | NO_LIMIT,
    "detection_snr": positive(20),
    "max_miss": CHANCE,
    "max_false_alarm": CHANCE,
    "sample_rate": positive(12),
    "frame": positive(9),
    "min_time": st.just(0.0) | decades(-12, -1),
    "max_time": positive(9) | NO_LIMIT,
}
# The entries of these arrays may be spread over many decades, and some of them may be 0.
_UNEVEN = {
    "gain": st.tuples(st.sampled_from([0, 3, 20, 300]), st.booleans()),
    "weight": st.tuples(st.sampled_from([0, 3, 20, 300]), st.booleans()),
    "mask": st.tuples(st.sampled_from([0, 3, 20, 300]), st.booleans()),
    "detection_snr": st.tuples(st.sampled_from([1, 3, 20]), st.just(False)),
}


@st.composite
def instance_arrays(draw):
    """The arrays of an instance file."""
    seed, sizes = draw(st.integers(0, 999)), draw(st.fixed_dictionaries(SIZES))
    arrays = small_arrays(seed, min_time=draw(st.sampled_from([1e-4, 0.0])), **sizes)
    arrays |= draw(some_of(_ARRAYS, most=4))
    random = np.random.default_rng(seed)
    for name, (spread, has_zeros) in draw(some_of(_UNEVEN, most=2)).items():
        shape = np.shape(arrays[name]) or (sizes["users"], sizes["carriers"])
        factor = 10 ** random.uniform(-spread, 0, shape)
        arrays[name] = np.where(has_zeros & (random.random(shape) < 0.3), 0, arrays[name] * factor)
    return arrays


_DECIBELS = with_unit(st.integers(-200, 200), "dB")
_LIMIT = with_unit(st.integers(-200, 0) | st.integers(0, 4000), "dB") | st.just("none")
_DURATION = with_unit(decades(-9, 9), "s")
_RADIO = {
    "budget": with_unit(positive(20), "W"),
    "noise": with_unit(positive(20), "W"),
    "snr": _DECIBELS,
    "detection_snr": _DECIBELS,
    "mask": _LIMIT,
    "local_limit": _LIMIT,
    "global_limit": _LIMIT,
    "local_carrier_limit": _LIMIT,
    "global_carrier_limit": _LIMIT,
    "sample_rate": with_unit(positive(12), "Hz"),
    "frame": _DURATION,
    "min_time": _DURATION,
    "max_time": _DURATION,
    "max_miss": CHANCE,
    "max_false_alarm": CHANCE,
    "separation": decades(-1, 3),
    "path_loss_exponent": st.sampled_from([2.0, 6.0]),
}
_GAME = {
    "penalty": st.just(0.0) | positive(20),
    "sensing_time": _DURATION,
    "noise_uncertainty": with_unit(decades(-3, 2), "dB"),
    "pricing": st.just("proximal"),
    "protection": st.just("always"),
}


def _in_section(section, settings):
    return settings.map(lambda values: {f"{section}.{key}": values[key] for key in values})


def _fitting(game):
    """Add or remove the settings that belong to only one kind of game."""
    fixed = {"sensing_time": "5 ms"} if game["sensing"] == "fixed" else {}
    unused = [] if fixed else ["sensing_time"]
    unused += [] if game["constraints"] == "local" else ["price"]
    return {key: value for key, value in (fixed | game).items() if key not in unused}


SETTINGS = merged(
    _in_section(
        "radio",
        merged(st.fixed_dictionaries(SIZES), some_of(_RADIO, most=4))
        | st.fixed_dictionaries({"instance": instance_arrays()}),
    ),
    _in_section(
        "game", merged(st.fixed_dictionaries(_KIND_OF_GAME), some_of(_GAME, 2)).map(_fitting)
    ),
)
