"""A running swarm on the page. It plays in the caller's thread, and never waits for a browser."""

import threading
import time
from collections.abc import Callable

from ..errors import InputError
from ..results.result import Result, Row
from ..results.summary import AT_REST
from ..runtime.session import Session
from ..scenario.settings.scenario import Scenario
from .curves import curves_of
from .frames import control_faults, frame_at, scene_of
from .messages import Finish, Inject, Json, Loss, Next, Pause, Request, Speed, Step, notice, text
from .recording import Recording
from .server import Page, Server

SPEEDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
_SLICE = 0.05  # real seconds of play between two looks at the requests
_FIRST_STRIDE = 1e-3
_PERIODS_PER_SECOND = 3


class VirtualTime:
    """Advances a simulated run in slices, at a chosen speed.

    speed: emulated seconds per real second. None is as fast as the machine allows.
    """

    def __init__(self, session: Session) -> None:
        self.speed: float | None = first_speed(session.setup.scenario)
        self.paused = False
        self._session = session
        self._steps = 0  # iterations to play in spite of the pause
        self._stride = _FIRST_STRIDE  # the emulated seconds that the machine plays in a slice
        self._last = 0.0

    def step(self) -> None:
        """Pause, but play one more iteration first."""
        self.paused, self._steps = True, self._steps + 1

    def idle_time(self) -> float:
        """Return the real seconds until the next slice is due."""
        if self._steps or (self.speed is None and not self.paused):
            return 0.0
        return _SLICE if self.paused else self._last + _SLICE - time.monotonic()

    def play(self) -> bool:
        """Play one slice if it is due, and return True if it was."""
        if self.idle_time() > 0:
            return False
        began = time.monotonic()
        if self._steps:
            self._session.advance(iterations=self._steps)
            self._steps = 0
            return True
        # A run that fell behind does not race to catch up.
        due = min(began - self._last, 4 * _SLICE) * (self.speed or float("inf"))
        self._last, seconds = began, min(due, self._stride)
        self._session.advance(seconds=seconds)
        fitting = seconds * _SLICE / max(time.monotonic() - began, 1e-6)
        self._stride = min(max(fitting, self._stride / 2), self._stride * 4)
        return True


def first_speed(scenario: Scenario) -> float:
    """Choose the speed at which a user responds about three times a second."""
    wanted = _PERIODS_PER_SECOND * (scenario.schedule.period or 1)
    return min(SPEEDS, key=lambda speed: max(speed / wanted, wanted / speed))


PATIENCE = 30.0  # real seconds to wait for a page: before the start, in a pause, and at rest
_POLL = 0.05
_FRAME_TIME = 0.1
_UNWATCHED_FRAME_TIME = 1.0  # The terminal shows progress even when no page is open.
_SHARE_FOR_FRAMES = 0.1


class LiveRun:
    """Plays a Session, sends frames to the open pages, and carries out their requests.

    tell: is called with a line for the terminal whenever the run starts to wait for the user.
    """

    def __init__(self, session: Session, server: Server, tell: Callable[[str], None]) -> None:
        self._session, self._server, self._tell = session, server, tell
        self._time = (
            VirtualTime(session) if session.setup.scenario.engine_traits.has_virtual_time else None
        )
        self._finishing = self._resting = False
        self._waiting: set[Page] = set()  # for a frame
        self._up_to_date: set[Page] = set()
        self._watched = self._looked = time.monotonic()
        self._look_took = 0.0
        self._reported = 0  # iterations
        server.start(scene_of(session.setup, session.setup.all_links.edges) | {"speeds": SPEEDS})

    def finish(self, *, progress: Callable[[Row], None], interrupted: threading.Event) -> Result:
        """Play to the end and save, as `Session.finish` does.

        Ctrl-C on a swarm at rest only saves it, so in that case `interrupted` is cleared.
        """
        session = self._session
        try:
            self._tell(f"The run starts when the page is open, or in {PATIENCE:g} s.")
            while not (self._server.pages or self._is_abandoned() or interrupted.wait(_POLL)):
                pass
            while not (interrupted.is_set() or self._is_over()):
                self._turn(progress)
        except KeyboardInterrupt:
            interrupted.set()
        except InputError:  # A mistake in the user's algorithm, which the result names.
            if not session.ended:
                raise
        if session.ended:
            interrupted.clear()
        self._tell_pages({"saving": True})
        result = session.finish(interrupted=interrupted)
        saved = {"saved": text(result.folder)}
        self._tell_pages(self._frame(Recording.of_result(result)) | saved)
        return result

    def _is_abandoned(self) -> bool:
        if self._server.pages:
            self._watched = time.monotonic()
        return time.monotonic() > self._watched + PATIENCE

    def _is_over(self) -> bool:
        """Return True when it is time to save. A swarm at rest stays open while it is watched."""
        abandoned = self._is_abandoned()
        if not self._session.ended:
            self._resting = False
            return False
        if self._finishing or abandoned:
            return True
        if not self._resting:
            if self._session.so_far()["verdict"]["stopped_by"] not in AT_REST:
                return True
            self._resting = True
            self._up_to_date.clear()
            self._tell(
                "At rest. Cause a fault on the page, or save the run with its Finish button or "
                "Ctrl-C."
            )
        return False

    def _turn(self, progress: Callable[[Row], None]) -> None:
        clock = None if self._session.ended else self._time
        if clock and clock.paused and self._is_abandoned():
            clock.paused = False
        for page, request in self._server.requests(clock.idle_time() if clock else _POLL):
            self._obey(page, request)
        if not self._session.ended and (self._time is None or self._time.play()):
            self._up_to_date.clear()
        self._look_if_due(progress)

    def _obey(self, page: Page, request: Request) -> None:
        if isinstance(request, Next):
            self._waiting.add(page)
            return
        self._up_to_date.clear()
        match request, self._time:
            case Inject(action, users), _:
                self._inject(page, action, users=list(users))
            case Loss(percent), _:
                faults = control_faults(self._session.setup, self._session.so_far()["events"])
                self._inject(page, "faults", control=str(faults.with_measured(percent / 100, None)))
            case Finish(), clock:
                self._finishing = True
                if clock:
                    clock.paused, clock.speed = False, None
            case Pause(paused), VirtualTime() as clock:
                clock.paused = paused
            case Step(), VirtualTime() as clock:
                if not self._session.ended:
                    clock.step()
            case Speed(speed), VirtualTime() as clock:
                clock.speed = speed
            case _:
                page.send(
                    notice(
                        "Only a run under sim can be paused, and only a saved run can be rewound."
                    )
                )

    def _inject(self, page: Page, action: str, **details: object) -> None:
        try:
            self._session.inject(action, **details)
        except InputError as error:
            page.send(notice(error))

    def _look_if_due(self, progress: Callable[[Row], None]) -> None:
        self._waiting &= self._server.pages
        pages, began = self._waiting - self._up_to_date, time.monotonic()
        least = _FRAME_TIME if pages else _UNWATCHED_FRAME_TIME
        if began < self._looked + max(least, self._look_took / _SHARE_FOR_FRAMES):
            return
        work = time.thread_time()
        recording = Recording.of_session(self._session.setup, self._session.so_far())
        for row in recording.rows[self._reported :]:
            progress(row)
        self._reported = len(recording.rows)
        frame = self._frame(recording) if pages else {}
        for page in pages:
            page.send(frame)
        self._waiting -= pages
        self._up_to_date |= pages
        self._looked, self._look_took = began, time.thread_time() - work

    def _frame(self, recording: Recording) -> Json:
        clock = self._time and {"paused": self._time.paused, "speed": self._time.speed}
        frame = frame_at(recording) | {"clock": clock, "finishing": self._finishing}
        return {"frame": frame, "curves": curves_of(recording)}

    def _tell_pages(self, answer: Json) -> None:
        for page in self._server.pages:
            page.send(answer)
