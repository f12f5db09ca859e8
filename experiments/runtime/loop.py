"""The one loop of every run: advance the engine, enact events, and judge the state by the goal.

The loop only observes. It computes nothing for the users.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable

import numpy as np

from ...agents.observations import GoOn, Instruction, Observation, Persist
from ...game.dynamics.iteration import Step
from ...game.goals.goal import Snapshot
from ...game.model.profile import primary_interference
from ...transport.counts import sent_so_far
from ...transport.orders import Tell
from ..errors import EmulatorError, OwnCodeError
from ..results.result import Row
from ..scenario.settings.faults import Event
from ..scenario.setup import Setup
from .engines.engine import Died, Engine
from .engines.load import CpuLoad
from .events import EventQueue, TrueState
from .judging.causes import cannot_improve
from .judging.monitor import STILL_ITERATIONS, Monitor, has_own_test, stop_rule
from .judging.tracking import Tracker
from .judging.verdict import INTERRUPTED, Judge, Verdict, failure
from .observers.keyframes import Keyframes
from .observers.observer import Observer
from .observers.phases import Mark
from .observers.trace import Trace
from .plans import resolved
from .traffic import totals

# The most keyframes, by whether there is a game. Without one, iterations are short and alike.
_KEYFRAMES = {True: 256, False: 8}
# The arrays of the instance that a snapshot holds, beside the gains.
_OF_THE_GAME = ("weight", "noise", "budget", "mask", "local_limit", "global_limit")


class Loop:
    """Drives one engine from the start of a run to its verdict.

    verdict: None while the run goes on.
    early_stops: how often the users stopped before the goal was met.
    startup, wall: the real seconds that starting and playing have taken.
    started_at: the value of `time.perf_counter` when play began.
    keeps_details: whether the state after each iteration is recorded, for figures and the replay.
    """

    def __init__(self, setup: Setup, engine: Engine, keeps_details: bool) -> None:
        self.engine, self.keeps_details, has_game = engine, keeps_details, setup.scenario.has_game
        self.state = TrueState(setup)
        self.trace = Trace(setup)
        self.observer = Observer(setup, self.state, self.trace)
        self.keyframes = Keyframes(engine, self.state, self.observer, _KEYFRAMES[has_game])
        self.events = EventQueue(setup)
        self.progress: Callable[[Row], None] = lambda _: None
        self.verdict: Verdict | None = None
        self.early_stops = 0
        self.startup = self.started_at = self.wall = 0.0
        self.cpu: CpuLoad | None = None
        self._setup, self._scenario = setup, setup.scenario
        self.judge = Judge(setup, self.state, self.observer, self.snapshot, self)
        self._monitor = Monitor(setup, self.observer, self.judge)
        self._stop = stop_rule(setup, self.state, self.observer, self._monitor)
        self.tracker = Tracker(setup, self.state, self.observer, self.judge)
        self._duration = setup.scenario.stop.duration
        self._ends_when_still = not (has_own_test(setup) or self._duration)
        self._at_rest: Verdict | None = None
        self._persisting = False
        self._waited = 0  # iterations that settled users played while a timed event was to come
        self._next_look = 0  # the first iteration worth judging

    @property
    def iteration(self) -> int:
        """The number of iterations that are complete."""
        return len(self.trace.rows)

    @property
    def now(self) -> float:
        """The emulated time, in seconds."""
        return self.engine.clock()

    def snapshot(self) -> Snapshot:
        """Return the true state now, in copies that are shaped as in the run folder."""
        observer, instance = self.observer, self.observer.world.instance
        arrays = observer.solution()
        arrays |= {name: array for name, array in instance.to_arrays().items() if "gain" in name}
        counted = (self.state.links, instance.users, self.iteration, observer.averages)
        signaling, channel_traffic = totals(self.engine.traffic(), *counted)
        return {
            "time_s": self.now,
            "iteration": self.iteration,
            "gain": None,
            **{name: getattr(instance, name).copy() for name in _OF_THE_GAME},
            "position": observer.world.position,
            "arcs": np.reshape(self.state.arcs(), (-1, 2)).astype(int),
            **{name: array.copy() for name, array in arrays.items()},
            "interference": primary_interference(instance, self._setup.rules, observer.profile()),
            "signaling": signaling,
            "channel_traffic": channel_traffic,
        }

    def start(self, interrupted: threading.Event) -> None:
        """Bring the swarm up, unless `interrupted` is set meanwhile."""
        began = time.perf_counter()
        try:
            self.engine.start(interrupted)
            self.verdict = INTERRUPTED if interrupted.is_set() else self._review()
        except EmulatorError as error:
            self.verdict = failure(error)
        self.started_at = time.perf_counter()
        self.startup = self.started_at - began
        self.cpu = CpuLoad() if self.engine.runs_by_itself else None

    def step(self, until: float = math.inf) -> None:
        """Advance to the next batch of reports, or to `until`. Results do not depend on the step
        size.
        """
        began, events = time.perf_counter(), self.events
        due = events.next_time, events.next_injection, self.state.ranges.next_time
        try:
            self._absorb(self.engine.advance(min(until, self._deadline()[0], *due)))
            self.verdict = self._review()
        except EmulatorError as error:
            self.verdict = failure(error)
        self.wall += time.perf_counter() - began

    def inject(self, event: Event) -> bool:
        """Advance to a timed event and enact it. Return False if the run has been cut off.

        A run that had come to rest goes on after the event.
        """
        if self.verdict not in (None, self._at_rest):
            return False
        self.verdict = None
        self.events.injected.append(event)
        while event in self.events.injected and not self.verdict:
            self.step()
        return True

    def end(self) -> Verdict:
        """Stop the engine for good, and return the verdict."""
        while True:  # Each failure removes a process, so this ends.
            try:
                self._absorb(self.engine.hold())
                return self.verdict or INTERRUPTED
            except EmulatorError as error:
                # A researcher's mistake may be what made the emulator fail.
                is_cause = isinstance(error, OwnCodeError) and self.verdict
                if not self.verdict or (is_cause and self.verdict.is_emulator_failure):
                    self.verdict = failure(error)

    def _review(self) -> Verdict | None:
        """Do what is due at the present time. Return the verdict if the run is over."""
        now = self.now
        if self._duration is not None:
            self.tracker.pass_time(min(now, self._duration))
        if now >= self.state.ranges.next_time:
            self.engine.apply(self.state.move(now))
        self._enact_due()
        if self._duration is not None:
            return self._complete() if now >= self._duration else None
        has_events = bool(self.events)
        has_settled = has_events and (self._persisting or self._stop.is_met())
        self.trace.waiting.note(has_settled, self._mark)
        if not (has_events or self._at_rest):
            self._at_rest = self._judge_if_at_rest()
        if self._at_rest:
            return None if self.events.injected else self._at_rest
        deadline, name = self._deadline()
        if not self._may_iterate():
            limit = "max_iterations", f"stop.max_iterations = {self._scenario.stop.max_iterations}"
        elif self.now >= deadline:
            limit = "timeout", f"{deadline:g} s ({name})"
        else:
            return None
        self._absorb(self.engine.hold())
        return self.judge.at_limit(*limit, bool(self.events))

    def _complete(self) -> Verdict:
        self._absorb(self.engine.hold())
        self.tracker.pass_time(math.inf)
        return self.judge.completed()

    def _judge_if_at_rest(self) -> Verdict | None:
        if self._ends_when_still and self._monitor.is_still:
            self._absorb(self.engine.hold())
            still = f"at least {STILL_ITERATIONS} iterations in which nobody moved"
            return self.judge.at_limit("observer", still, False)
        if not self._stop.is_met() or (self.state.playing and self.iteration < self._next_look):
            return None
        self._absorb(self.engine.hold())
        if not self._stop.is_met():
            return None
        if verdict := self.judge.at_rest(self._stop.by):
            return verdict
        if cannot_improve(self._setup, self.state, self.observer):
            return self.judge.at_limit(self._stop.by, "the users had come to rest", False)
        # Groups that cannot talk disturb each other after they stop, through no fault of theirs.
        whole = len(self.state.groups()) == 1
        self.early_stops += whole and self._stop.is_own
        self._go_on(tighten=whole)
        return None

    def _absorb(self, observations: Iterable[Observation | Step | Died]) -> None:
        observer = self.observer
        for observation in observations:
            if isinstance(observation, Died):
                self._enact(Event("crash", observation.users))
                # The others may have noticed first, and settled while it was still on the air.
                self._go_on(tighten=False)
                continue
            if self._duration is not None:
                self.tracker.pass_time(getattr(observation, "time", 0.0))
            observer.note(observation)
            while observer.has_full_iteration and self._may_iterate():
                observer.begin_iteration()
                self._close_iteration()

    def _close_iteration(self) -> None:
        observer = self.observer
        profile = observer.profile() if self._scenario.has_game and self.keeps_details else None
        active = int(np.count_nonzero(observer.active()))
        row = self.trace.close_iteration(profile, active, observer.time, self._sent())
        waits = self.events.next_time < math.inf
        is_held = waits and bool(self._scenario.stop.after_events)
        row |= self._monitor.iteration_ended(row, is_held)
        if self.keeps_details:
            self.keyframes.iteration_ended(self.iteration)
        self.progress(row)
        self._waited += is_held or (waits and self._stop.is_met())
        self.judge.check()

    def _sent(self) -> dict[str, int]:
        return sent_so_far(self.engine.counters().sent(len(self.state.links)))

    def _mark(self) -> Mark:
        return self.trace.mark(self.now, self._sent())

    def _may_iterate(self) -> bool:
        played = self.iteration - self._waited
        is_unlimited = self._duration is not None or not self._scenario.has_game
        return is_unlimited or played < self._scenario.stop.max_iterations

    def _deadline(self) -> tuple[float, str]:
        """Return the emulated time at which the run is cut off, and the name of that limit."""
        stop, consensus = self._scenario.stop, self._scenario.consensus
        if self._duration is not None:
            return self._duration, "stop.duration"
        deadline = math.inf if self._at_rest else stop.timeout or math.inf, "stop.timeout"
        if self.state.deaf.isdisjoint(self.state.playing) or self.events or self._at_rest:
            return deadline
        changed = self.state.events[-1]["time_s"] if self.state.events else 0.0
        patience = resolved(consensus.patience) * resolved(consensus.heartbeat)
        return min(deadline, (changed + patience, "waiting longer would not help"))

    def _enact_due(self) -> None:
        events = self.events
        if not (events or events.injected or self._persisting):
            return
        for event in events.due(self.now, self.iteration):
            self._enact(event)
        # With nobody playing, the next iteration would never come.
        while events and not self.state.playing and events.next_time == math.inf:
            for event in events.due(self.now, events.next_iteration):
                self._enact(event)
        # Users hear of events that wait for an iteration only once they would stop for good.
        waiting = events.next_iteration < math.inf and self.state.signals
        if self._persisting != (waiting and (self._persisting or self._stop.is_met())):
            self._persisting = not self._persisting
            self._tell(range(len(self.state.states)), Persist(self._persisting))

    def _enact(self, event: Event) -> None:
        now, self._at_rest = self.now, None
        self._distrust_rest()
        for order in self.state.enact(event, now, self.iteration):
            self.engine.apply(order)
        if not any(event is void for void in self.state.without_effect[-1:]):
            self.trace.phases.event(event.action, self._mark())
        for user in event.users:
            if event.action == "restart" or not self.state.is_on_air(user):
                self.observer.forget(user, now)
        if self._persisting:  # What follows is the cost of the event, until the users settle again.
            self._persisting = False
            self._tell(range(len(self.state.states)), Persist(False))

    def _go_on(self, tighten: bool) -> None:
        """Tell resting users to play on. With `tighten` they make their stopping test stricter."""
        self._distrust_rest()
        self.observer.resting.clear()
        self._tell(self.state.playing, GoOn(tighten))

    def _distrust_rest(self) -> None:
        self._next_look = self.iteration + self._stop.delay
        self._monitor.forget()

    def _tell(self, users: Iterable[int], instruction: Instruction) -> None:
        self.engine.apply(Tell(tuple(sorted(users)), instruction))
