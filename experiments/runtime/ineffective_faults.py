"""Notes on the faults and events that a run was given, but that had no effect in it."""

from collections.abc import Iterator, Mapping

from ...transport.faults.netem import DEFAULT_LIMIT, Netem
from ...transport.faults.parser import parse_netem
from ..results.wording import listed
from ..scenario.consistency import netem_texts
from ..scenario.idle_settings import idle_settings
from ..scenario.ineffective_settings import is_chosen, links_by_setting
from ..scenario.links import measurement_links
from ..scenario.settings.keys import KEYS
from ..scenario.settings.scenario import Scenario
from ..scenario.setup import Setup
from .engines.engine import Traffic
from .events import LINK_ACTIONS
from .loop import Loop

_NAMED_EVENTS = 8


def ineffective_fault_notes(setup: Setup, loop: Loop, traffic: Traffic) -> list[str]:
    """Return the notes. They hold no counts, so that a sweep can tell how many runs share one."""
    if not setup.scenario.engine_traits.has_network:
        return []
    faults = _link_notes(setup, loop, traffic) if traffic.complete else ()
    return [*faults, *_event_notes(setup.scenario, loop, traffic)]


def _link_notes(setup: Setup, loop: Loop, traffic: Traffic) -> Iterator[str]:
    scenario = setup.scenario
    texts = netem_texts(scenario)
    if not (chosen := [it for it in texts if it[0] not in KEYS or is_chosen(scenario, it[0])]):
        return
    measured_users = setup.instance.users * scenario.has_game
    arcs = [*loop.state.links, *measurement_links(scenario.faults, measured_users)]
    row = {arc: index for index, arc in enumerate(arcs)}
    links = links_by_setting(scenario, setup.all_links)
    for name, text in chosen:
        counts = traffic.counts[[row[arc] for arc in links[name] if arc in row]]
        if not counts.sent().any():
            continue
        if unfired := _unfired(parse_netem(text), counts.faults_fired()):
            yield f"No effect, since it never fired: {', '.join(unfired)} in {name}."


def _unfired(link: Netem, fired: Mapping[str, object]) -> list[str]:
    faults = {
        "loss": (link.mean_loss, "lost"),
        "duplicate": (link.duplicate, "duplicated"),
        "corrupt": (link.corrupt, "corrupted"),
        "reorder": (link.reorder, "reordered"),
        "limit": (link.limit != DEFAULT_LIMIT, "over_limit"),
    }
    return [word for word, (is_set, count) in faults.items() if is_set and not fired[count]]


def _event_notes(scenario: Scenario, loop: Loop, traffic: Traffic) -> Iterator[str]:
    given, pending = scenario.faults.events, loop.events.pending()
    fates = {"the run ended first": pending, "nothing was changed": loop.state.without_effect}
    was_silent = not traffic.counts[: len(loop.state.links)].sent().any()
    if was_silent and traffic.complete and not scenario.rules.needs_signaling:
        unnoted = [event for event in given if event not in (*pending, *loop.state.without_effect)]
        fates["no user sent a message"] = [it for it in unnoted if it.action in LINK_ACTIONS]
    for why, events in fates.items():
        # By identity, since an event may be given twice and do something only once.
        found = set(map(id, events))
        names = [f"faults.events[{i}]" for i, event in enumerate(given) if id(event) in found]
        if names:
            yield f"No effect, since {why}: {listed(names, _NAMED_EVENTS)}."
    happened = len(given) - len(set(map(id, given)) & set(map(id, pending)))
    has_churn = scenario.faults.churn.mean_up and "faults.churn.until" not in idle_settings(
        scenario
    )
    if has_churn and len(loop.state.events) <= happened:
        yield "No effect, since no user happened to crash in time: faults.churn."
