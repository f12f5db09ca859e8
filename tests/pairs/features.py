"""The features of crswarm with their values, and the combinations of them that are refused.

A new feature joins the test of pairs by adding its values to FEATURES, and any refusal to REFUSALS
and to the table in the manual. The first value of each feature is the one that needs no other.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]

BASE = {
    "radio.users": 4,
    "radio.carriers": 3,
    "radio.global_limit": "-28 dB",
    "radio.local_limit": "-33 dB",
    "topology.kind": "ring",
    "topology.radius": 150,
    "stop.max_iterations": 40,
    "stop.timeout": "12 s",
    "stop.samples": 2,
    "stop.tolerance": 1e-4,
    "schedule.compute_time": "25 ms",
    "consensus.patience": 6,
    "workers": 1,
}
# These keys are arguments of a Session, and not settings.
OPTIONS = ("algorithm", "protocol", "deviants")
POWER_CONTROL = ("pricing", "wmmse", "foschini-miljanic")
BRIEFLY = {"stop.duration": "2 s"}
SWITCHING = BRIEFLY | {"primaries.mean_on": "0.3 s", "primaries.mean_off": "0.5 s"}


def _named(key, *values):
    return {value: {key: value} for value in values}


def _events(*events):
    return {"faults.events": [{"time": t, "action": a, "users": u} for t, a, u in events]}


def _own(file, name):
    return f"{ROOT / file}:{name}"


FEATURES = {
    "engine": _named("engine", "sim", "zmq", "direct"),
    "algorithm": {
        **_named("algorithm", "best-response", "gossip", "gradient", "water-filling", "average"),
        **_named("algorithm", *POWER_CONTROL),
        "own with sums": {"algorithm": _own("examples/priced.py", "Priced")},
        "own goal": {"algorithm": _own("tests/support/own_goals.py", "Equalizing")},
    },
    "goal": {"auto": {}, **_named("game.goal", "equilibrium", "sum-rate", "sinr-targets")},
    "protocol": {
        **_named("consensus.protocol", "finite-time", "tree", "ratio", "metropolis"),
        "own": {"protocol": _own("examples/flooding.py", "Flooding")},
        "bits": {"consensus.protocol": "tree", "consensus.bits": 24},
    },
    "schedule": _named("schedule.kind", "async", "jacobi", "sequential"),
    "constraints": {
        **_named("game.constraints", "local", "global", "both"),
        "local carriers": {"game.constraints": "local", "radio.local_carrier_limit": "-32 dB"},
        "global carriers": {"game.constraints": "global", "radio.global_carrier_limit": "-27 dB"},
    },
    "sensing": {
        **_named("game.sensing", "free", "penalty", "common", "none"),
        "fixed": {"game.sensing": "fixed", "game.sensing_time": "20 ms"},
    },
    "protection": _named("game.protection", "equilibrium", "always"),
    "weights": _named("radio.weights", "channel", "path-loss"),
    "world": {
        "static": {},
        "duration": BRIEFLY,
        "fading": BRIEFLY | {"world.doppler": "0.5 Hz"},
        "walking": BRIEFLY | {"world.speed": "20 m/s"},
        "vehicles": BRIEFLY | {"world.movement": str(ROOT / "tests/pairs/vehicles.csv")},
    },
    "primaries": {
        "formula": {},
        "switching": SWITCHING,
        "majority": SWITCHING | {"fusion.rule": "majority"},
        "soft": SWITCHING | {"fusion.rule": "soft", "primaries.bands": "split"},
    },
    "deviants": {
        "none": {},
        "jammer": {"deviants": {3: "jammer"}},
        "water-filling": {"deviants": {0: "water-filling"}},
    },
    "medium": {
        "none": {},
        "802.11a": {"medium.radio": "802.11a"},
        "802.15.4": {"medium.radio": "802.15.4", "medium.access": "tdma"},
        "capture": {"medium.radio": "802.15.4", "medium.access": "csma"},
    },
    "links": {
        "perfect": {"faults.control": "none", "faults.measurement": "none"},
        "lossy": {
            "faults.control": "delay 5ms 3ms loss 20% duplicate 5%",
            "faults.measurement": "delay 5ms 3ms loss 20%",
        },
    },
    "events": {
        "none": {},
        "crash": _events(("0.4 s", "crash", [1])),
        "restart": _events(("0.3 s", "crash", [1]), ("0.6 s", "restart", [1, 2])),
        "leave": _events(("0.4 s", "leave", [0])),
        "pause": _events(("0 s", "pause", [2]), ("0.7 s", "resume", [2])),
        "partition": _events(("0.4 s", "partition", [0, 1])),
        "heal": _events(("0.2 s", "partition", [3]), ("1.5 s", "heal", [])),
        "late": {"faults.events": [{"iteration": 30, "action": "restart", "users": [3]}]},
        "worse links": {
            "faults.events": [{"time": "0.3 s", "action": "faults", "control": "loss 40%"}]
        },
    },
}


class Refusal(NamedTuple):
    """A row of the manual's table, when it applies to a mix, and words of the error message."""

    this: str
    cannot_go_with: str
    applies: Callable[[dict], bool]
    words: str


def plays(mix):
    return mix["algorithm"] != "average"


def has_permits(mix):
    return mix["protection"] == "always" and not mix["constraints"].startswith("local")


def aims_at(mix, goal, *algorithms):
    return plays(mix) and (mix["goal"] == goal or mix["algorithm"] in algorithms)


def wants_sum_rate(mix):
    return aims_at(mix, "sum-rate", "pricing", "wmmse")


def controls_power(mix):
    return wants_sum_rate(mix) or aims_at(mix, "sinr-targets", "foschini-miljanic")


DIRECT, ALWAYS = '`engine = "direct"`', '`game.protection = "always"` with global limits'

REFUSALS = [
    Refusal(
        DIRECT,
        "Any algorithm but `best-response`",
        lambda mix: mix["engine"] == "direct" and mix["algorithm"] != "best-response",
        "engine = ",
    ),
    Refusal(
        DIRECT,
        "A moving world",
        lambda mix: mix["engine"] == "direct" and mix["world"] in ("fading", "walking", "vehicles"),
        "A moving world needs a clock",
    ),
    Refusal(
        DIRECT,
        ALWAYS,
        lambda mix: mix["engine"] == "direct" and has_permits(mix),
        '"always" needs a network',
    ),
    Refusal(
        ALWAYS,
        "`metropolis`, or an inexact protocol of your own",
        lambda mix: has_permits(mix) and mix["protocol"] == "metropolis" and plays(mix),
        '"always" needs exact sums',
    ),
    Refusal(
        ALWAYS,
        "`consensus.bits`",
        lambda mix: has_permits(mix) and mix["protocol"] == "bits",
        "consensus.bits rounds the permits",
    ),
    Refusal(
        ALWAYS,
        "`radio.global_carrier_limit`",
        lambda mix: has_permits(mix) and mix["constraints"] == "global carriers" and plays(mix),
        "not for each carrier",
    ),
    Refusal(
        "The goals `sum-rate` and `sinr-targets`, and their algorithms",
        'Any `game.sensing` but `"none"`',
        lambda mix: controls_power(mix) and mix["sensing"] != "none",
        'needs game.sensing = "none"',
    ),
    Refusal(
        "The goal `sum-rate`, `pricing` and `wmmse`",
        "Global limits",
        lambda mix: wants_sum_rate(mix) and not mix["constraints"].startswith("local"),
        "no price for a global limit",
    ),
    Refusal(
        DIRECT,
        "Primaries that switch",
        lambda mix: mix["engine"] == "direct" and mix["primaries"] != "formula",
        "switch",
    ),
    Refusal(
        "Deviants",
        '`engine = "direct"` and `--algorithm average`',
        lambda mix: mix["deviants"] != "none" and (mix["engine"] == "direct" or not plays(mix)),
        "Deviants need a game",
    ),
]


def refusals_of(mix):
    return [refusal for refusal in REFUSALS if refusal.applies(mix)]


def arguments_of(mix):
    """Return the settings and the other arguments of a Session that plays this mix."""
    settings = BASE.copy()
    for feature, value in mix.items():
        settings |= FEATURES[feature][value]
    return settings, {name: settings.pop(name) for name in OPTIONS if name in settings}
