"""The hunt: play random sequences of faults until one fails, and then shrink that one."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from ....topology.graphs import arcs
from ...errors import InputError
from ...results.folder import NEW_FOLDER, Folder, claim_folder, release_folder
from ...results.wording import counted, time_left
from ...scenario.idle_settings import idle_settings
from ...scenario.load import Source, flattened, load_scenario
from ...scenario.players.deviants import DeviantChoices
from ...scenario.players.user_code import SETTINGS, Choice
from ...scenario.settings.keys import KEYS, shown, with_values
from ...scenario.settings.scenario import Scenario
from ...scenario.setup import Setup, prepare
from ...scenario.write import changed_values
from ...system.interrupts import interruptible
from ...system.processes import core_count
from ..base_scenario import small_swarm
from ..options import HUNT_RUNS
from ..sweep.plan import files_of
from ..sweep.user_classes import OwnClasses
from .answer import HuntResult, all_clear, record, write_run
from .faults import KINDS, LINKS, QUIET, Case, Target
from .player import Failure, Player
from .shrink import Shrinker

_REPLACED = ("faults.events", "faults.churn.mean_up", "faults.churn.mean_down")
_SIZES = ("radio.users", "radio.carriers")
_LEAST_PATIENCE = 30  # periods, for algorithms that give up a neighbour by a rule of their own
_HOPELESS = 8  # If this many seeds are skipped before one passes, the hunt gives up.
_BAR = 20  # characters


def hunt(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    algorithm: Choice = None,
    protocol: Choice = None,
    runs: int = HUNT_RUNS,
    jobs: int | None = None,
    out: Folder | None = None,
    deviants: DeviantChoices | None = None,
) -> HuntResult:
    """Search for faults that break an algorithm, and reduce them to a small example.

    Return a `HuntResult`. Bad input raises InputError, and so does a scenario that misses its goal
    even without faults.

    scenario, overrides, algorithm, protocol, deviants: As for `Session`. Without a scenario the
        hunt uses 5 users on 4 carriers.
    runs: How many random sequences of faults to try. The search ends at the first that fails.
    jobs: The number of processes, by default one for each core. It never changes the result.
    out: A new or empty folder for `smallest.toml` and its run. Without it nothing is written.
    """
    for name, count in (("runs", runs), ("jobs", 1 if jobs is None else jobs)):
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"hunt({name}={shown(count)}): expected a whole number, at least 1.")
    search = Hunt(scenario, overrides or {}, deviants, algorithm=algorithm, protocol=protocol)
    with interruptible() as interrupted:
        result = search.play(int(runs), jobs, out, interrupted)
    if interrupted.is_set():
        raise KeyboardInterrupt(result.reason)
    return result


class Hunt:
    """One hunt. Making it checks the settings, and raises InputError if they are bad.

    result: what has been found so far. show: is called with each line of progress.
    """

    def __init__(
        self,
        source: Source,
        overrides: Mapping[str, object],
        deviants: DeviantChoices | None = None,
        **chosen: Choice,
    ) -> None:
        self.show: Callable[[str], None] = lambda _: None
        self._own = OwnClasses()
        base = _load(source, self._own.with_deviants(dict(flattened(overrides)), deviants))
        for role, choice in chosen.items():
            for name in self._own.named(role, [choice] if choice else [], base.algorithm.timeout):
                base = with_values(base, {SETTINGS[role]: name})
        replaced = [name for name in _REPLACED if KEYS[name].of(base)]
        base = with_values(base, {name: KEYS[name].default for name in replaced})
        self._setup = setup = self._prepare(base)
        # The sizes may come from a file. A proof would only confirm what the certificate says.
        sizes = {name: KEYS[name].of(setup.scenario) for name in _SIZES}
        proof = {"stop.proof": base.stop.proof or False} if base.has_game else {}
        self._base = with_values(base, sizes | proof)
        self.result = HuntResult(tried=dict.fromkeys(KINDS, 0), notes=list(setup.notes))
        if replaced:
            self.result.notes.append(f"The hunt's own faults replace {', '.join(replaced)}.")

    def play(
        self, runs: int, jobs: int | None, out: Folder | None, interrupted: threading.Event
    ) -> HuntResult:
        """Search, shrink and save. Once `interrupted` is set, keep the smallest case so far."""
        result, shrinker = self.result, None
        KEYS["seed"].parse(self._base.seed + runs - 1)
        with contextlib.ExitStack() as stack:
            if out is not None:
                result.folder = claim_folder(out, f"{self._base.name}-hunt")
                stack.callback(self._release, result.folder, out is NEW_FOLDER)
            player = Player(self._own, jobs or core_count(), interrupted)
            with contextlib.closing(player), contextlib.suppress(KeyboardInterrupt):
                if found := self._search(player, runs):
                    shrinker = Shrinker(player, *found, self._improved)
                    shrinker.shrink()
            if player.is_local and jobs != 1:
                result.notes.append(
                    "The hunt used one core, because other processes cannot import your class. "
                    "Move it to the top level of a module to use all cores."
                )
            if shrinker is None:
                result.reason = all_clear(result)
            elif result.folder is not None:
                result.notes += write_run(result.folder, shrinker.case, shrinker.failure, self._own)
        return result

    def _search(self, player: Player, runs: int) -> tuple[Case, Failure] | None:
        """Return the first case that fails, with its failure."""
        result, first = self.result, self._first_case(player)
        target, began = self._target(first.period), time.monotonic()
        seeds = range(self._base.seed, self._base.seed + runs)
        cases = (replace(first.changed({"seed": s}), faults=target.draw(s)) for s in seeds)
        with contextlib.closing(player.play_all(cases)) as outcomes:
            for case, failure in outcomes:
                calm = failure and player.play(case.without_faults())
                result.runs += 1
                if failure and calm and failure.kind == calm.kind == "goal":
                    self._skip(calm, runs)
                    continue
                if failure and failure.kind == "goal" and not failure.has_result:
                    raise InputError(f"The faults of a hunt are refused here. {failure.reason}")
                for kind in {fault.kind for fault in case.faults}:
                    result.tried[kind] += 1
                if calm and calm.kind != "goal":
                    return case.without_faults(), calm
                if failure:
                    return case, failure
                self.show(_progress(result, runs, time.monotonic() - began))
        return None

    def _skip(self, calm: Failure, runs: int) -> None:
        """Count a seed that misses the goal without faults. Raise InputError if most do."""
        result = self.result
        result.skipped += 1
        if 2 * result.skipped > runs or result.skipped == result.runs == _HOPELESS:
            raise InputError(
                f"Most seeds miss the goal even without faults ({result.skipped:,} of "
                f"{result.runs:,} so far), so a hunt cannot tell what the faults do. {calm.reason} "
                "Make the scenario converge in `crswarm run` first."
            )

    def _first_case(self, player: Player) -> Case:
        """Return the case without faults, from which all others take their period."""
        schedule = self._setup.scenario.schedule
        row = player.pilot(with_values(self._base, {"stop.max_iterations": 10}))
        period = schedule.period or 1.0
        # Frames follow each other as fast as the links allow, so their length must be measured.
        if self._base.has_game and schedule.kind != "async" and row.get("iterations"):
            period = float(f"{row['time_s'] / row['iterations']:.1g}") or period
        return Case(self._base, period, quiet=max(QUIET, self._base.stop.after_events / period))

    def _target(self, period: float) -> Target:
        consensus, idle = self._setup.scenario.consensus, idle_settings(self._base)
        patience = (consensus.patience or 0) * (consensus.heartbeat or 0) / period
        patience = max(patience * self._setup.uses_consensus, _LEAST_PATIENCE)
        links = [link for link in LINKS if f"faults.{link}" not in idle]
        return Target(self._base.radio.users, links, self._arcs, patience)

    def _arcs(self, seed: int) -> list[tuple[int, int]]:
        try:
            return sorted(arcs(self._prepare(with_values(self._base, {"seed": seed})).graph))
        except InputError:  # The run will be refused too, and counted as skipped.
            return []

    def _prepare(self, scenario: Scenario) -> Setup:
        setup = prepare(scenario, refuse_infeasible=False, **self._own.chosen_by(scenario))
        if setup.scenario.stop.duration is not None:
            raise InputError(
                "`hunt` needs runs that come to rest, but this scenario lasts for a "
                "stop.duration. A moving world and switching primaries always have one. Leave "
                "those settings out, or give faults.events to `crswarm sweep`."
            )
        return setup

    def _improved(self, case: Case, failure: Failure) -> None:
        record(self.result, case, failure, self._own)
        size = counted(len(case.faults), "fault"), counted(case.base.radio.users, "user")
        self.show(f"Run {self.result.runs:,} failed. Shrinking it: {' and '.join(size)} are left")

    def _release(self, folder: Path, is_ours: bool) -> None:
        release_folder(folder)
        if not self.result.found:
            self.result.folder = None
            if is_ours:
                folder.rmdir()


def _load(source: Source, overrides: dict[str, object]) -> Scenario:
    """Load the scenario under `sim`, or a small swarm if none is named."""
    swarm = small_swarm("hunt", overrides) if source is None else {}
    scenario = load_scenario(source, {"engine": "sim"} | swarm | overrides)
    if not scenario.engine_traits.has_virtual_time:
        raise InputError(
            f'`hunt` needs faulty runs that repeat exactly, which engine = "{scenario.engine}" '
            'cannot give. Leave it out, and the hunt plays under "sim".'
        )
    for name, file in files_of(changed_values(scenario)).items():
        if not isinstance(file, str):
            raise InputError(f"{name}: a hunt needs a file. Save the value, and give its path.")
    return scenario


def _progress(result: HuntResult, runs: int, seconds: float) -> str:
    bar = ("#" * (_BAR * result.runs // runs)).ljust(_BAR, "-")
    skipped = f"  {result.skipped:,} skipped" if result.skipped else ""
    left = time_left(seconds / result.runs * (runs - result.runs))
    return f"[{bar}] {result.runs:,} of {runs:,} runs{skipped}  about {left} left"
