"""Notes on what the user may not have meant: above all, settings that do nothing."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from typing import Any

import networkx as nx

from ...topology.graphs import arcs
from ...transport.faults.netem import Netem
from ...transport.faults.parser import netem_warnings, parse_netem
from .consistency import netem_texts
from .idle_settings import idle_settings
from .load import PRESETS, load_scenario
from .medium import medium_notes
from .settings.keys import KEYS, with_values
from .settings.scenario import Scenario, ScenarioOfEmptyFile

Arc = tuple[int, int]

_DEFAULT_FAULTS = Scenario().faults


def warnings(scenario: Scenario, automatic: Collection[tuple[str, str]] = ()) -> list[str]:
    """What the settings alone show. `automatic` values are an earlier run's, not the user's."""
    inherited = {
        name: key.default
        for name, key in KEYS.items()
        if automatic and (name, str(key.write(key.of(scenario)))) in automatic
    }
    scenario = with_values(scenario, inherited)
    plays_on_a_network = scenario.has_game and scenario.engine_traits.has_network
    return [
        *input_warnings(scenario),
        *medium_notes(scenario.medium),
        *no_effect(scenario, idle_settings(scenario)),
        *(_small_effects(scenario) if plays_on_a_network else ()),
    ]


def input_warnings(scenario: Scenario) -> Iterator[str]:
    """Those that hold whatever is done with the scenario."""
    if isinstance(scenario, ScenarioOfEmptyFile):
        yield "The scenario file is empty, or holds only comments: the defaults apply."
    for name, text in netem_texts(scenario):
        yield from (f"{name}: {warning}" for warning in netem_warnings(text))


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
    return (preset for preset, idle in _presets() if preset.name == scenario.name or name in idle)


@cache
def _presets() -> list[tuple[Scenario, Collection[str]]]:
    return [(preset, idle_settings(preset)) for preset in map(load_scenario, PRESETS)]


def _small_effects(scenario: Scenario) -> Iterator[str]:
    """Settings that do less than their names promise."""
    schedule = scenario.schedule
    if schedule.kind != "async" and is_chosen(scenario, "schedule.period"):
        yield (
            f'Under "{schedule.kind}", schedule.period has no effect on how often users respond: a '
            "round starts when the last one ends. It only sets the automatic consensus.heartbeat, "
            "and the time between rounds while all users rest."
        )
    yield from _slow_notes(scenario)
    yield from _late_events(scenario)


def _slow_notes(scenario: Scenario) -> Iterator[str]:
    slow, schedule = scenario.faults.slow, scenario.schedule
    for index, entry in enumerate(slow):
        later = {user for other in slow[index + 1 :] for user in other.users}
        if entry.factor == 1 or not entry.users:
            yield f"No effect, since it slows nobody: faults.slow[{index}]."
        elif schedule.kind != "async" and not schedule.compute_time:
            yield f"No effect, since schedule.compute_time is 0: faults.slow[{index}]."
        elif both := sorted(later.intersection(entry.users)):
            yield f"A later entry overrides faults.slow[{index}] for the users {both}."


def _late_events(scenario: Scenario) -> Iterator[str]:
    stop, events = scenario.stop, scenario.faults.events
    if scenario.has_duration:
        return
    if (last := max((event.iteration or 0 for event in events), default=0)) > stop.max_iterations:
        yield f"The run stops at stop.max_iterations, before the event at iteration {last}."
    latest = max((event.time or 0 for event in events if not event.injected), default=0)
    if stop.timeout is not None and latest > stop.timeout:
        yield f"The run stops at stop.timeout, before the event at {latest:g} s."


def links_by_setting(scenario: Scenario, graph: nx.Graph) -> dict[str, list[Arc]]:
    """The links on which each setting of faults has the last word, in the order of `netem_texts`.

    The channel's address is the number of users.
    """
    channel = len(graph)
    setting = dict.fromkeys(arcs(graph), "faults.control")
    for user in range(channel):
        setting[user, channel] = setting[channel, user] = "faults.measurement"
    for index, link in enumerate(scenario.faults.links):
        for arc in setting.keys() & link.arcs(channel):
            setting[arc] = f"faults.links[{index}].netem"
    links: dict[str, list[Arc]] = {name: [] for name, _ in netem_texts(scenario)}
    for arc, name in setting.items():
        links[name].append(arc)
    for name in links:
        if name.startswith("faults.events"):  # An event replaces the setting of that name.
            links[name] = links[f"faults.{name.rpartition('.')[2]}"]
    return links


def overridden(scenario: Scenario, graph: nx.Graph) -> list[str]:
    """Notes on the faults that this network leaves without effect."""
    if scenario.faults == _DEFAULT_FAULTS or "faults.links" in (idle := idle_settings(scenario)):
        return []
    notes, links = [], links_by_setting(scenario, graph)
    for name, governed in links.items():
        if name.partition("[")[0] in idle or (name in KEYS and not is_chosen(scenario, name)):
            continue
        if not governed:
            why = "entries of faults.links override it" if len(graph) > 1 else "it has no link"
            notes.append(f"No effect, since {why}: {name}.")
        elif "faults.control" in idle and max(governed[0]) < len(graph):
            notes.append(f"No effect, since {idle['faults.control']}: {name}.")
    if "faults.measured" not in idle:
        notes += _measured_notes(scenario, graph, links["faults.control"])
    return notes


def _measured_notes(scenario: Scenario, graph: nx.Graph, governed: list[Arc]) -> Iterator[str]:
    measured = arcs(graph)
    if not scenario.faults.measured:
        if not any(measured.values()):
            yield "No effect, since topology.file measures no loss or delay: faults.measured."
        return
    for name, text in netem_texts(scenario):
        if name.endswith(".control") and (name not in KEYS or is_chosen(scenario, name)):
            yield from _replaced_faults(name, parse_netem(text), [measured[a] for a in governed])


def _replaced_faults(name: str, given: Netem, measured: list[Any]) -> Iterator[str]:
    for fault, amount in (("loss", given.mean_loss), ("delay", given.delay)):
        count = sum(fault in link for link in measured)
        if count and (amount or given.is_perfect):
            yield (
                f"The {fault} in {name} has no effect on {count:,} of {len(measured):,} links, "
                f"where the {fault} measured in topology.file overrides it. "
                "faults.measured = false ignores the measurements."
            )
