"""When a run has come to rest, so that it is worth certifying."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..scenario.setup import Setup
from .events import TrueState
from .monitor import Monitor, is_stopped_by_observer
from .observer import Observer


class StopRule(NamedTuple):
    """by: whose test it is. delay: the iterations after a change before it can be trusted again."""

    by: str
    is_met: Callable[[], bool]
    delay: int


def stop_rule(setup: Setup, state: TrueState, observer: Observer, monitor: Monitor) -> StopRule:
    if setup.scenario.stop.duration is not None:
        return StopRule("duration", lambda: False, 0)
    if is_stopped_by_observer(setup):
        return StopRule("observer", lambda: monitor.holds or not state.playing, 0)
    if setup.scenario.engine == "direct":
        return StopRule("users", lambda: not observer.unsettled, 1)
    if state.signals:
        return StopRule("users", partial(_all_agree, state, observer), 0)
    return StopRule("observer", lambda: observer.unsettled.isdisjoint(state.playing), 3)


def _all_agree(state: TrueState, observer: Observer) -> bool:
    """Whether every group that can talk has agreed to stop, and knows its true members."""
    resting = observer.resting
    if len(resting) < len(state.playing) or not state.playing <= resting.keys():
        return False
    return all(
        reports[0].group.members == len(reports)
        and len({(report.group, report.index) for report in reports}) == 1
        and all(map(observer.is_up_to_date, reports))
        for reports in ([resting[user] for user in group] for group in state.groups())
    )
