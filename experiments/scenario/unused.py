"""Notes on what the user may not have meant: above all, settings that do nothing."""

from collections.abc import Iterator, Mapping
from functools import cache

from ...transport.faults.parser import netem_warnings
from .consistency import idle_settings, netem_texts
from .keys import KEYS
from .load import PRESETS, load_scenario
from .settings import Scenario, ScenarioOfEmptyFile


def warnings(scenario: Scenario) -> list[str]:
    notes = [
        f"{name}: {warning}"
        for name, text in netem_texts(scenario)
        for warning in netem_warnings(text)
    ]
    if isinstance(scenario, ScenarioOfEmptyFile):
        notes.append("The scenario file is empty, or holds only comments: the defaults apply.")
    notes += no_effect(scenario, idle_settings(scenario))
    last = max((event.iteration or 0 for event in scenario.faults.events), default=0)
    if last > scenario.stop.max_iterations:
        notes.append(f"The run stops at stop.max_iterations, before the event at iteration {last}.")
    return notes


def no_effect(scenario: Scenario, reasons: Mapping[str, str]) -> list[str]:
    """A note for each reason, on those of its settings that the user chose."""
    chosen: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        if is_chosen(scenario, name):
            chosen.setdefault(reason, []).append(name)
    return [f"No effect, since {why}: {', '.join(names)}." for why, names in chosen.items()]


def is_chosen(scenario: Scenario, name: str) -> bool:
    """Whether the value is the user's, and not the default or a preset's own."""
    key = KEYS[name]
    value = key.of(scenario)
    return value != key.default and value not in map(key.of, _presets_behind(scenario, name))


def _presets_behind(scenario: Scenario, name: str) -> Iterator[Scenario]:
    """The scenario's own, and any that keeps the setting in reserve: a copy has another name."""
    for preset in _presets():
        if preset.name == scenario.name or name in idle_settings(preset):
            yield preset


@cache
def _presets() -> list[Scenario]:
    return list(map(load_scenario, PRESETS))
