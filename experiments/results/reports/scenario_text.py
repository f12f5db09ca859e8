"""The sentence at the head of every report that describes the scenario."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import PurePath

from ...scenario.settings.keys import KEYS
from ...scenario.write import bare_value

_PHRASES = {
    "radio.instance": "the instance in {}",
    "radio.gains": "the gains in {}",
    "radio.users": "Q = {} users",
    "radio.carriers": "N = {} carriers",
    "radio.primaries": "M = {} primaries",
    "radio.separation": "separation {}",
    "radio.snr": "SNR {}",
    "radio.noise": "noise {} per carrier",
    "radio.detection_snr": "detection SNR {}",
    "world.doppler": "Doppler {}",
    "world.speed": "random waypoints at {}",
    "world.movement": "the movement in {}",
    "world.contacts": "contacts replayed in time",
    "primaries.file": "the spectrum in {}",
    "primaries.mean_on": "primaries on for {}",
    "primaries.mean_off": "off for {}",
    "fusion.rule": "fusion by “{}”",
    "game.constraints": "{} constraints",
    "radio.local_limit": "local limit {}",
    "radio.global_limit": "global limit {}",
    "game.protection": "protection at every moment",
    "game.sensing": "{} sensing",
    "algorithm.name": "the algorithm {}",
    "faults.deviants": "some deviant users",
    "schedule.kind": "{} schedule",
    "topology.file": "the network in {}",
    "topology.kind": "a generated network ({})",
    "consensus.protocol": "{} consensus",
    "medium.radio": "signaling on {}",
    "medium.access": "{} access",
    "faults.control": "links between users “{}”",
    "faults.measurement": "links to the channel “{}”",
    "stop.duration": "a duration of {}",
    "engine": "engine {}",
}
_USUALLY_OFF = {
    "radio.noise": "none",
    "world.doppler": "0 Hz",
    "world.speed": "0 m/s",
    "world.contacts": False,
    "game.protection": "equilibrium",
    "medium.radio": "none",
    "stop.duration": "none",
    "faults.deviants": [],
    **dict.fromkeys(("primaries.mean_on", "primaries.mean_off", "fusion.rule"), "none"),
}
_LONGEST_VALUE = 60


def scenario_text(name: str, values: Mapping[str, object], omitted: Collection[str]) -> str:
    """Describe a scenario by its main settings.

    values: the settings as they are written in a file.
    omitted: the settings to leave out, because they have no effect or a study varies them.
    """
    return f"Played: the scenario “{name}”, with {', '.join(_phrases(values, omitted))}."


def _phrases(values: Mapping[str, object], omitted: Collection[str]) -> Iterator[str]:
    for name, phrase in _PHRASES.items():
        value = values[name]
        if KEYS[name].about.path:
            value = None if value == "none" else PurePath(str(value)).name
        if name in _USUALLY_OFF and value == _USUALLY_OFF[name]:
            continue
        if name == "medium.access" and values["medium.radio"] == "none":
            continue
        if name == "game.sensing" and value == "none":
            value = "no"
        if name not in omitted and value is not None:
            text = f"{value:g}" if isinstance(value, float) else bare_value(value)
            yield phrase.format(text[:_LONGEST_VALUE] + "…" * (len(text) > _LONGEST_VALUE))
