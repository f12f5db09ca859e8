"""What a user does in each frame: it senses, reports, waits, and chooses where to send."""

import math
import random
from collections.abc import Callable

import numpy as np

from ...game.model.arrays import Flags
from ...game.model.exact_detector import ExactDetector
from ...game.model.fusion import FusionRule, Sensed, decoded, encoded, vote
from ...game.model.strategy import Strategy
from ...transport.node import IN_RANGE, Kind, Outbox
from ..algorithms.runner import AlgorithmRunner
from ..messages import Report
from ..observations import Accessed, LateReport
from ..plans import UserPlan
from .sensor import Sensor

_PUNCTUAL = 1e-7  # seconds; a timer is later than this only after a pause


class AccessCycle:
    """Runs beside the game, with the strategy that the user has at the start of each frame.

    Frames are common to all users. A user without a strategy yet lets the frame pass.
    """

    def __init__(
        self,
        out: Outbox,
        plan: UserPlan,
        incarnation: int,
        algorithm: AlgorithmRunner,
        sensor: Sensor,
    ) -> None:
        self._out, self._plan, self._algorithm, self._sensor = out, plan, algorithm, sensor
        self._identity, self._length = (plan.radio.user, incarnation), plan.radio.frame
        self._rule: FusionRule = plan.fusion.rule
        self._wait = plan.fusion.wait
        self._receivers = plan.neighbours if plan.neighbour_memory is None else IN_RANGE
        self._backoff = random.Random(f"{plan.seed} reports {self._identity}")
        self._frame = self._decided = -1
        self._reports: dict[int, Report] = {}  # the newest of each neighbour
        self._stopped = False

    def start(self) -> None:
        """Wait for the next frame to begin."""
        self._frame = max(self._frame + 1, math.ceil((self._out.now - _PUNCTUAL) / self._length))
        self._after(0.0, self._begin_frame)

    def stop(self) -> None:
        """Sense and send no more."""
        self._stopped = True

    def receive(self, sender: int, report: Report) -> None:
        """Keep a neighbour's report. If the user has already decided, it counts as late."""
        known = self._reports.get(sender)
        if known is None or report.frame > known.frame:
            self._reports[sender] = report
        is_copy = known is not None and report.frame == known.frame
        if report.frame <= self._decided and not is_copy:
            self._out.observe(LateReport(*self._identity, self._out.now))

    def _after(self, seconds: float, step: Callable[[], None]) -> None:
        """Take a step at this time within the frame. A pause until later forfeits the frame."""
        due = self._frame * self._length + min(seconds, self._length - _PUNCTUAL)

        def ring() -> None:
            if not self._stopped:
                (step if self._out.now <= due + 2 * _PUNCTUAL else self.start)()

        self._out.call_at(due, ring)

    def _begin_frame(self) -> None:
        if (strategy := self._algorithm.strategy) is None:
            self.start()
        elif strategy.sensing_time > 0:
            self._after(strategy.sensing_time, lambda: self._sense(strategy))
        else:  # A user that does not sense finds every carrier free, and has nothing to wait for.
            energy = np.full(self._plan.radio.carriers, math.nan)
            free = np.zeros(len(energy), bool)
            self._access(Sensed(energy, free, {}, free.copy(), self._rule, self._frame), 0.0, 0.0)

    def _sense(self, strategy: Strategy) -> None:
        time, detector = strategy.sensing_time, self._detector(strategy)
        energy = self._sensor.measure(self._frame, time, detector)
        busy = energy > detector.threshold
        sensed = Sensed(energy, busy, {}, busy.copy(), self._rule, self._frame)
        if self._rule == "none":
            self._access(sensed, time, time)
            return
        content = encoded(self._rule, self._algorithm.report(sensed))
        self._broadcast(
            Report(self._frame, content, int(detector.samples) * (self._rule == "soft"))
        )
        self._after(time + self._wait, lambda: self._fuse(sensed, strategy))

    def _broadcast(self, report: Report) -> None:
        def send() -> None:
            self._out.send(report, self._receivers, Kind.SENSING)

        # Users finish sensing together, so radios that contend would all collide without a backoff.
        if (pacing := self._plan.pacing) and pacing.contends:
            self._out.call_at(self._out.now + self._backoff.uniform(0, self._wait / 2), send)
        else:
            send()

    def _fuse(self, own: Sensed, strategy: Strategy) -> None:
        heard = {user: it for user, it in sorted(self._reports.items()) if it.frame == own.frame}
        reports = {user: decoded(own.rule, it.content, len(own.busy)) for user, it in heard.items()}
        if own.rule == "soft":
            others = [report.samples for report in heard.values()]
            fused = self._pool([own.energy, *reports.values()], others, strategy)
        else:
            fused = vote(own.rule, [own.busy, *reports.values()])
        time = strategy.sensing_time
        self._access(own._replace(reports=reports, fused=fused), time, time + self._wait)

    def _pool(self, energies: list[np.ndarray], others: list[int], strategy: Strategy) -> Flags:
        """Average the energies over all their samples, and test that at the user's own P_fa."""
        samples = [self._detector(strategy).samples, *others]
        mean = np.average(energies, axis=0, weights=samples)
        return mean > self._detector(strategy, sum(others)).threshold

    def _detector(self, strategy: Strategy, further_samples: int = 0) -> ExactDetector:
        radio = self._plan.radio
        samples = strategy.sensing_time * radio.sample_rate + further_samples
        return ExactDetector.of(
            radio.detection_snr, self._plan.rules, samples, strategy.false_alarm
        )

    def _access(self, sensed: Sensed, sensing_time: float, start: float) -> None:
        self._decided, used = self._frame, len(sensed.reports)
        decision = self._frame, sensing_time, start, self._algorithm.access(sensed), used
        self._out.observe(Accessed(*self._identity, self._out.now, *decision))
        self.start()
