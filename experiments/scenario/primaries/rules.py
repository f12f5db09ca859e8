"""Which settings cannot go with primaries that switch, and which have no effect on them."""

from collections.abc import Iterator

from ....agents.algorithms.algorithm import Algorithm
from ...errors import refuse_first
from ..settings.scenario import Scenario

_SWITCHING = "Primaries that switch (primaries.mean_on or primaries.file)"


def require_primaries_fit(scenario: Scenario) -> None:
    """Raise InputError for the contradictions that show in the settings alone."""
    primaries = scenario.primaries
    refusals = {
        "primaries.file takes the path of a recording.": not isinstance(primaries.file, str | None),
        'Give both primaries.mean_on and primaries.mean_off, such as "0.5 s" and "1 s".': (
            primaries.file is None and (primaries.mean_on is None) != (primaries.mean_off is None)
        ),
        f'{_SWITCHING} need a clock, and engine = "direct" has none. Use "sim" or "zmq".': (
            primaries.switch and not scenario.engine_traits.has_network
        ),
    }
    refuse_first(refusals)


def unused_method_notes(scenario: Scenario, kind: type[Algorithm]) -> Iterator[str]:
    """Yield a note if the algorithm defines `access` or `report`, and the run never calls it."""
    reasons = {
        "access": None if scenario.primaries.switch else "no primary switches",
        "report": None if scenario.sends_reports else "users share no sensing",
    }
    for name, reason in reasons.items():
        own = getattr(kind, name)
        if reason and callable(own) and own is not getattr(Algorithm, name):
            yield f"No effect, since {reason}: {kind.__name__}.{name}."


def idle_primary_settings(scenario: Scenario) -> Iterator[tuple[bool, str, str]]:
    """Yield whether a rule applies, its reason, and the settings that then have no effect."""
    primaries = scenario.primaries
    reading = "primaries.pool primaries.threshold primaries.busy primaries.slot"
    yield primaries.file is None, "there is no primaries.file", reading
    replaced = "primaries.mean_on primaries.mean_off primaries.bands radio.carriers"
    yield primaries.file is not None, "primaries.file gives the spectrum", replaced
    yield scenario.fusion.rule == "none", 'fusion.rule is "none"', "fusion.wait"
    yield not scenario.rules.senses, 'game.sensing is "none"', "fusion"
    yield not primaries.switch, "no primary switches", "primaries.bands fusion"
