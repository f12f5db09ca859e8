"""A run that its caller can advance, look at and disturb, and the functions that play one whole."""

import contextlib
import dataclasses
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral, Real
from typing import Self

from ...game.goals.goal import Snapshot
from ...game.model import normal
from ..errors import InputError
from ..results.folder import Folder, claim_folder, release_folder, save
from ..results.result import Result, Row
from ..scenario.load import Source, load_scenario, with_overrides
from ..scenario.networks import require_faults_fit
from ..scenario.origin import origin_of
from ..scenario.players.deviants import DeviantChoices
from ..scenario.players.user_code import Choice
from ..scenario.settings.keys import shown, with_values
from ..scenario.setup import Setup, prepare
from ..system.interrupts import interruptible
from .engines.choice import swarm_engine
from .engines.in_process import DirectEngine
from .loop import Loop
from .plans import swarm_plan
from .summary import record_so_far, result_of

# An injection waits for one tick of the virtual clock, so that its time alone says what came first.
_TICK = 1e-9

normal.load()  # Later, loading would count as playing time, or against `algorithm.timeout`.


class Session:
    """One run, which its caller can advance, look at and disturb.

    It starts at the first call. Under `zmq` it runs on between calls. Leaving a `with` block before
    `finish` stops the swarm, and puts the record so far into `result`.

    scenario: the name of a preset, a TOML file or a run folder. None is the default preset.
    overrides: values by dotted key. `topology.file` also takes a graph, `radio.instance` a dict,
        and `radio.gains` an array.
    out: a new or empty folder for the results and the report. Without it nothing is written.
    protocol, algorithm: a subclass of RoundProtocol or Algorithm, "FILE.py:Class", or a name.
    deviants: other algorithms for some users, such as {2: "jammer"}. The rest are not told.
    scheduler: the address of a Dask cluster whose hosts run the workers.
    report: False leaves report.html and figures/ out of the folder. `crswarm report` adds them.
    """

    _keeps_details = True

    def __init__(
        self,
        scenario: Source = None,
        overrides: Mapping[str, object] | None = None,
        *,
        out: Folder | None = None,
        protocol: Choice = None,
        scheduler: str | None = None,
        algorithm: Choice = None,
        deviants: DeviantChoices | None = None,
        report: bool = True,
    ) -> None:
        settings = load_scenario(scenario, overrides)
        self.setup = setup = prepare(
            settings,
            protocol,
            scheduler,
            algorithm=algorithm,
            deviants=deviants,
            origin=origin_of(scenario),
        )
        self.result: Result | None = None
        if not setup.scenario.engine_traits.has_network:
            engine = DirectEngine(setup)
        else:
            plan, users = swarm_plan(setup, self._keeps_details), setup.instance.users
            engine = swarm_engine(setup.scenario, plan, users, setup.classes, scheduler)
        with contextlib.ExitStack() as resources:
            resources.callback(engine.close)
            self._folder = None if out is None else claim_folder(out, setup.scenario.name)
            if self._folder is not None:
                resources.callback(release_folder, self._folder)
            self._resources = resources.pop_all()
        self._loop = Loop(setup, engine, self._keeps_details)
        self._started = self._finished = False
        self._report = report
        self._background: threading.Thread | None = None
        self._called = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._finished:
            self._stop_background()
            self._close()

    @property
    def ended(self) -> bool:
        """Whether the run is over, so that `advance` returns at once."""
        return self._finished or self._loop.verdict is not None

    def advance(self, iterations: int | None = None, seconds: float | None = None) -> None:
        """Play that many more iterations or emulated seconds. With both, stop at the earlier."""
        with self._call("advance") as interrupted:
            if iterations is None and seconds is None:
                raise InputError("Session.advance needs iterations or seconds, as in seconds=0.5.")
            if seconds is not None:
                self._require_network("advance(seconds=…)", "has no clock. Give iterations")
            loop = self._loop
            last = loop.iteration + _amount("iterations", iterations, Integral)
            until = loop.engine.clock() + _amount("seconds", seconds, Real)
            while loop.iteration < last and loop.engine.clock() < until:
                if loop.verdict or interrupted.is_set():
                    break
                loop.step(until)

    def snapshot(self) -> Snapshot:
        """Return the true state now as a dict. Its arrays are copies.

        It has `time_s` and `iteration`; the arrays of solution.npz, such as `power` (Q, N) in
        watts, `sensing_time` (Q,) in seconds, `throughput` (Q,) in bit/s/Hz and `active` (Q,); the
        current `gain` and `weight`; the game's `noise`, `budget`, `mask`, `local_limit` and
        `global_limit`; the `interference` (M,) at the primaries in watts; the signaling links as
        `arcs`; and the message counts `signaling` and `channel_traffic`, as in summary.json.
        """
        with self._call("snapshot"):
            return self._loop.snapshot()

    def so_far(self) -> Snapshot:
        """Return a `snapshot` together with the record of the run up to now.

        Its further keys are `iterations` (the rows of iterations.csv), `history` (the arrays of
        history.npz), `events`, and `verdict`, which is None until the run has ended.
        """
        with self._call("so_far"):
            return record_so_far(self._loop)

    def inject(self, action: str, **details: object) -> None:
        """Make an event happen now, as in `inject("crash", users=[3])`.

        Users that had come to rest play on. The event is added to the run's `faults.events`.

        action: One of the actions of `faults.events`.
        details: The event's other keys: `users`, or `control` and `measurement`.
        """
        with self._call("inject"):
            self._require_network(f"inject({shown(action)})", "has no network. Leave it out")
            if not details.keys().isdisjoint(("time", "iteration")):
                raise InputError("Session.inject acts now. For later, use faults.events.")
            scenario, time = self.setup.scenario, self._loop.engine.clock() + _TICK
            written = details | {"action": action, "time": f"{time!r} s", "injected": True}
            faults = with_overrides(scenario, {"faults.events": [written]}).faults
            require_faults_fit(faults, self.setup.all_links)
            if not self._loop.inject(faults.events[0]):
                warnings.warn(f"No {action} happened: the run has been cut off.", stacklevel=2)
                return
            events = {"faults.events": scenario.faults.events + faults.events}
            self.setup = dataclasses.replace(self.setup, scenario=with_values(scenario, events))

    def finish(
        self,
        *,
        progress: Callable[[Row], None] | None = None,
        interrupted: threading.Event | None = None,
    ) -> Result:
        """Play to the end, save the run if it has a folder, and return the Result.

        On Ctrl-C the record so far is saved, and KeyboardInterrupt is raised again.

        progress: A function that is called with the row of each further iteration.
        interrupted: An event that ends the run when it is set, in place of Ctrl-C. If it is given,
            a mistake in your own algorithm is not raised either, and only gives the status
            `failed`.
        """
        with self, self._call("finish", interrupted) as interrupted:
            loop = self._loop
            loop.progress = progress or loop.progress
            while not (loop.verdict or interrupted.is_set()):
                loop.step()
            return self._close()

    @contextlib.contextmanager
    def _call(self, name: str, own: threading.Event | None = None) -> Iterator[threading.Event]:
        """Hand the loop to the caller's thread. Between calls another thread may run it."""
        if self._finished:
            raise InputError(
                f"Session.{name} was called after finish, or after its with block. Use the Result, "
                "or start a new Session."
            )
        with interruptible() if own is None else contextlib.nullcontext(own) as interrupted:
            self._stop_background()
            if not self._started:
                self._started = True
                self._loop.start(interrupted)
            try:
                yield interrupted
            finally:
                if self._loop.engine.runs_by_itself and not self.ended:
                    self._background = threading.Thread(target=self._follow, daemon=True)
                    self._background.start()
        if own is None and interrupted.is_set():
            raise KeyboardInterrupt
        verdict = self._loop.verdict
        if own is None and verdict and verdict.in_own_code and _has_own_algorithm(self.setup):
            raise InputError(verdict.reason)

    def _follow(self) -> None:
        self._loop.step()  # At least once, however quickly the calls come.
        while not (self._loop.verdict or self._called.is_set()):
            self._loop.step()

    def _stop_background(self) -> None:
        if self._background is not None:
            self._called.set()
            self._background.join()
            self._called.clear()

    def _require_network(self, call: str, cause: str) -> None:
        if not self.setup.scenario.engine_traits.has_network:
            raise InputError(f'Session.{call}: engine = "direct" {cause}, or use "sim" or "zmq".')

    def _close(self) -> Result:
        self._finished = True
        with self._resources:
            self.result = result = result_of(self.setup, self._loop)
            if self._folder is not None:
                save(result, self._folder)
        if self._folder is not None and self._report:
            from ..results.reports.run import write_run_report  # matplotlib is slow to import

            write_run_report(result, self._folder)
        return result


class BriefSession(Session):
    """The same run, without the details that a sweep would discard.

    Its Result has no `history`, `users`, `links` or `journal`, and its iterations have no
    throughput or interference.
    """

    _keeps_details = False


def _has_own_algorithm(setup: Setup) -> bool:
    return bool(setup.classes.algorithm or setup.classes.deviants)


def _amount(name: str, given: float | None, kind: type) -> float:
    if given is not None and not (isinstance(given, kind) and given >= 0):
        whole = "whole " * (kind is Integral)
        raise InputError(f"Session.advance({name}={shown(given)}): expected a {whole}number ≥ 0.")
    return math.inf if given is None else given


def run(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    out: Folder | None = None,
    protocol: Choice = None,
    scheduler: str | None = None,
    algorithm: Choice = None,
    deviants: DeviantChoices | None = None,
) -> Result:
    """Play a scenario to its end, and return the Result. The arguments are those of `Session`.

    Bad input raises InputError before anything starts, and so does a mistake in one's own algorithm
    or goal when it occurs. On Ctrl-C the record so far is saved, and KeyboardInterrupt is raised
    again.
    """
    options = {"out": out, "protocol": protocol, "scheduler": scheduler, "algorithm": algorithm}
    return Session(scenario, overrides, **options, deviants=deviants).finish()


async def run_async(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    out: Folder | None = None,
    protocol: Choice = None,
    scheduler: str | None = None,
    algorithm: Choice = None,
    deviants: DeviantChoices | None = None,
) -> Result:
    """Do as `run` does, without blocking the event loop. Cancelling it stops and saves the run."""
    import asyncio  # It is slow to import, and a caller of this function already has.

    interrupted = threading.Event()

    def play() -> Result:
        options = {"out": out, "protocol": protocol, "scheduler": scheduler, "algorithm": algorithm}
        result = Session(scenario, overrides, **options, deviants=deviants).finish(
            interrupted=interrupted
        )
        if result.summary["in_own_code"] and _has_own_algorithm(result.setup):
            raise InputError(result.summary["reason"])
        return result

    running = asyncio.ensure_future(asyncio.to_thread(play))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        interrupted.set()
        await asyncio.wait([running])
        raise
