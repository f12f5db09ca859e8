"""Watching a run as it goes: the goal's gap along the way, and when the users have come to rest."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....agents.algorithms.algorithm import Algorithm
from ....game.goals.goal import Assessment
from ...results.result import Row
from ...scenario.players.user_code import goal_of
from ...scenario.setup import Setup
from ..events import TrueState
from ..observers.observer import Observer
from .verdict import Judge, finite

# Work is counted in carriers, and a best response costs this many beside its own.
_RESPONSE_WORK, _COMMON_TIME_FACTOR = 1000, 10
_WORK_PER_SPACING = 1.2e5
_STILL = 1e-9
STILL_ITERATIONS, _STILL_SUMS = 50, 3
# After an event, users that keep each other's messages may sit still until those have expired.
_STILL_AFTER_EVENTS = 500


class Monitor:
    """Measures the goal's gap at growing intervals, and notices when nothing moves any more.

    holds: whether the goal was met at the last measurement, with no event since.
    """

    def __init__(self, setup: Setup, observer: Observer, judge: Judge) -> None:
        self.holds = False
        self._observer, self._judge, self._terms = observer, judge, judge.goal.terms
        self._spacing, self._sums = _spacing(setup), _STILL_SUMS * setup.uses_consensus
        self._next = 1.0 if self._spacing < math.inf else math.inf
        self._is_automatic = setup.scenario.stop.check_spacing is None
        self._iteration, self._patience = 0, STILL_ITERATIONS
        self._keeps_messages = setup.algorithm.receive is not Algorithm.receive
        self._price = np.zeros(0)
        self._moved = (0, 0)  # the iteration, and the consensus runs by then

    @property
    def is_still(self) -> bool:
        """Whether no strategy and no price has moved for long, although new sums have come."""
        iteration, sums = self._moved
        waited = self._iteration - iteration, self._observer.averages - sums
        return waited[0] >= self._patience and waited[1] >= self._sums

    def iteration_ended(self, row: Row, is_held: bool) -> Row:
        """Follow the iteration with this row. Return the further columns of that row.

        is_held: whether `stop.after_events` keeps the run going, whatever its gap is.
        """
        observer, self._iteration = self._observer, row["iteration"]
        assessment, spread, violation = self._measure(is_held), None, None
        if self._terms.has_game:
            price, spread = np.fmax(observer.user_price, 0.0), observer.price_spread()
            if (row["residual"] or 0) > _STILL or not _is_same(price, self._price):
                self._moved = self._iteration, observer.averages
            self._price, violation = price, assessment and finite(assessment.violation.share)
        return {
            "nash_gap": None,
            "violation": violation,
            "price_spread": spread,
            "sum_error": observer.sum_errors.take_recent(),
            self._terms.gap_column: assessment and finite(assessment.gap),
        }

    def forget(self) -> None:
        """Discard what was measured, because an event or an instruction has changed the run."""
        self.holds, self._moved = False, (self._iteration, self._observer.averages)
        if self._keeps_messages:
            self._patience = _STILL_AFTER_EVENTS

    def _measure(self, is_held: bool) -> Assessment | None:
        # A gap that cannot end the run only serves the report, and costs more than the iteration.
        is_needless = is_held and self._is_automatic and self._iteration.bit_count() > 1
        if self._iteration < self._next or is_needless:
            return None
        self._next = self._iteration + max(1, int(self._iteration * self._spacing))
        assessment = self._judge.assess()
        self.holds = assessment is not None and assessment.is_met
        return assessment


def has_own_test(setup: Setup) -> bool:
    """Return True if the algorithm has a stopping test, and it is for the goal of this run."""
    return setup.algorithm.has_stopping_test and setup.goal is goal_of(setup.algorithm)


def is_stopped_by_observer(setup: Setup) -> bool:
    """Return True if the run ends when the observer finds the goal met.

    That is so without a stopping test, and also with inexact sums: users that get different sums
    may never agree to stop.
    """
    agree = setup.has_exact_sums or not (setup.uses_consensus and setup.scenario.has_game)
    return not (has_own_test(setup) and agree)


def _spacing(setup: Setup) -> float:
    """Return the share of more iterations after which the gap is measured again."""
    instance, scenario = setup.instance, setup.scenario
    if scenario.stop.check_spacing is not None:
        return scenario.stop.check_spacing
    if not scenario.engine_traits.has_network:
        return math.inf
    work = instance.users * (instance.carriers + _RESPONSE_WORK)
    work *= _COMMON_TIME_FACTOR if setup.rules.sensing == "common" else 1
    spacing = min(max(work / _WORK_PER_SPACING, 0.25), 3.0)
    return min(spacing / 5, 0.25) if is_stopped_by_observer(setup) else spacing


def _is_same(price: np.ndarray, last: np.ndarray) -> bool:
    """Return True if no price has moved, except those of slack limits that fade towards 0."""
    if price.shape != last.shape:
        return False
    is_fading = (price < last) & (price < _STILL * price.max(initial=0.0))
    return bool((is_fading | (np.abs(price - last) <= _STILL * price)).all())


class StopRule(NamedTuple):
    """The test that says when a run has come to rest, and is worth judging.

    by: the summary's `stopped_by` if this test ends the run.
    delay: the iterations after a change before the test can be trusted again.
    is_own: whether it is the algorithm's own test, which can pass too early.
    """

    by: str
    is_met: Callable[[], bool]
    delay: int
    is_own: bool = True


def stop_rule(setup: Setup, state: TrueState, observer: Observer, monitor: Monitor) -> StopRule:
    """Choose the test that suits the scenario's algorithm, engine and duration."""
    if setup.scenario.stop.duration is not None:
        return StopRule("duration", lambda: False, 0, is_own=False)
    if is_stopped_by_observer(setup):
        return StopRule("observer", lambda: monitor.holds or not state.honest, 0, is_own=False)
    if not setup.scenario.engine_traits.has_network:
        return StopRule("users", lambda: not observer.unsettled, 1)
    if state.signals:
        return StopRule("users", partial(_all_agree, state, observer), 0)
    return StopRule("observer", lambda: observer.unsettled.isdisjoint(state.honest), 3)


def _all_agree(state: TrueState, observer: Observer) -> bool:
    """Return True if every group has agreed to stop, and knows its true members."""
    resting, honest = observer.resting, state.honest
    if len(resting) < len(honest) or not honest <= resting.keys():
        return False
    for group in state.consensus_groups():
        reports = [resting[user] for user in group & honest]
        runs = {(report.group, report.index) for report in reports}
        if len(runs) > 1 or reports[0].group.members != len(group):
            return False
    return all(observer.is_up_to_date(resting[user]) for user in honest)
