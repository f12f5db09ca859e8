"""What ended a run, and the timers that it ran by."""

from collections.abc import Mapping
from typing import Any

from ..scenario.consistency import idle_settings
from ..scenario.settings.keys import KEYS
from ..scenario.settings.scenario import Scenario

AT_REST = ("users", "observer")
CUT_OFF = ("max_iterations", "timeout")
TIMERS = {
    "period_s": "schedule.period",
    "round_trip_s": "consensus.round_trip",
    "heartbeat_s": "consensus.heartbeat",
    "patience": "consensus.patience",
    "timeout_s": "stop.timeout",
}


def is_cut_off(summary: Mapping[str, Any]) -> bool:
    """Whether a limit ended the run. A row of a sweep serves as well as a summary."""
    return summary.get("stopped_by") in CUT_OFF


def timers_used(scenario: Scenario) -> dict[str, float | None]:
    """Those of a prepared scenario. None for a timer that nothing in this run goes by."""
    idle = idle_settings(scenario)
    return {name: None if key in idle else KEYS[key].of(scenario) for name, key in TIMERS.items()}
