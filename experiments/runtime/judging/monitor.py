"""The Nash gap on the way, and whether users without a stopping test have come to rest."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....game.analysis.certificate import Certificate
from ...results.result import Row
from ...scenario.setup import Setup
from ..events import TrueState
from ..observers.observer import Observer
from .verdict import Certifier

# Work is counted in carriers, and a best response costs this many beside its own.
_RESPONSE_WORK, _COMMON_TIME_FACTOR = 1000, 10
_WORK_PER_SPACING = 1.2e5
_STILL = 1e-9
STILL_ITERATIONS, _STILL_SUMS = 50, 3


class Monitor:
    """holds: whether the last gap that it measured, since the last change, was within tolerance."""

    def __init__(self, setup: Setup, observer: Observer, certifier: Certifier) -> None:
        self.holds = False
        self._observer, self._certifier = observer, certifier
        self._spacing, self._sums = _spacing(setup), _STILL_SUMS * setup.uses_consensus
        self._next = 1.0 if self._spacing < math.inf else math.inf
        self._iteration = 0
        self._price = np.zeros(0)
        self._moved = (0, 0)  # the iteration, and the consensus runs by then

    @property
    def is_still(self) -> bool:
        """Whether no strategy and no price has moved for long, in spite of new sums."""
        iteration, sums = self._moved
        waited = self._iteration - iteration, self._observer.averages - sums
        return waited[0] >= STILL_ITERATIONS and waited[1] >= self._sums

    def iteration_ended(self, row: Row) -> Row:
        """The further columns of its row."""
        observer, self._iteration = self._observer, row["iteration"]
        price = np.nan_to_num(observer.user_price)
        if (row["residual"] or 0) > _STILL or not _is_same(price, self._price):
            self._moved = self._iteration, observer.averages
        self._price, certificate = price, self._measure()
        return {
            "nash_gap": certificate and _finite(certificate.nash_gap),
            "violation": certificate and _finite(certificate.violation),
            "price_spread": observer.price_spread(),
            "sum_error": observer.sum_errors.take_recent(),
        }

    def forget(self) -> None:
        self.holds, self._moved = False, (self._iteration, self._observer.averages)

    def _measure(self) -> Certificate | None:
        if self._iteration < self._next:
            return None
        self._next = self._iteration + max(1, int(self._iteration * self._spacing))
        certificate = self._certifier.unproven()
        self.holds = certificate is not None and certificate.holds
        return certificate


def is_stopped_by_observer(setup: Setup) -> bool:
    """Users with different sums may never agree to stop, whatever their test."""
    agree = setup.has_exact_sums or not setup.uses_consensus
    return not (setup.algorithm.has_stopping_test and agree)


def _spacing(setup: Setup) -> float:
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
    return price.shape == last.shape and bool((np.abs(price - last) <= _STILL * price).all())


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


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
    if not setup.scenario.engine_traits.has_network:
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
