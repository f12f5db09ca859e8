"""The functions `crswarm.sweep` and `crswarm.load`."""

import contextlib
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Literal

from ...portability.shell import join_command, split_command
from ..errors import InputError
from ..results import folder as run_folder
from ..results.folder import Folder
from ..results.result import Result, Row
from ..scenario.load import Source, flattened
from ..scenario.players.deviants import DeviantChoices
from ..scenario.players.user_code import Choice
from ..scenario.settings.keys import find_key, plain, shown
from ..system.interrupts import interruptible
from .sweep.grid import Grid, Varied, add_varied, parse_samples, plan_sweep
from .sweep.runner import complete, require_no_mistake, require_reachable
from .sweep.store import Store, claimed, is_study
from .sweep.user_classes import OwnClasses


@dataclass
class Study:
    """The runs of a sweep or a study.

    rows: one for each finished run, as in results.csv. `pandas.DataFrame(rows)` accepts them.
    folder: where they are saved, or None.
    """

    rows: list[Row] = field(repr=False)
    folder: Path | None = None

    def __repr__(self) -> str:
        certified = sum(row["status"] == "converged" for row in self.rows)
        return f"<Study of {len(self.rows)} runs, {certified} of them certified>"


def sweep(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    vary: Mapping[str, Iterable[object]] | None = None,
    seeds: int = 1,
    out: Folder | None = None,
    algorithm: Choice | Sequence[Choice] = None,
    protocol: Choice | Sequence[Choice] = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    samples: int | Literal["all"] | None = None,
    deviants: DeviantChoices | None = None,
) -> Study:
    """Play every combination of some settings with one or more seeds, and return a `Study`.

    Bad input raises InputError. A run that fails becomes a row, and the others go on. A mistake in
    your own code is raised after the other runs.

    scenario, overrides, deviants, scheduler: As for `Session`. The engine is `sim` unless they name
        another.
    vary: The values of each setting to vary, such as {"radio.users": [5, 10]}.
    seeds: The number of seeds for each combination, counted from the scenario's seed.
    out: The folder for the results. The same call resumes an interrupted sweep there. Without it
        nothing is kept.
    algorithm, protocol: As for `Session`, or a list of them to vary.
    jobs: How many runs to play at a time. By default one for each core, or 1 under `zmq`.
    samples: In place of `seeds`, how many samples of `radio.gains` to play, or "all". Run i plays
        sample i with the seed `seed + i`.
    """
    for name, count in (("seeds", seeds), ("jobs", 1 if jobs is None else jobs)):
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"sweep({name}={shown(count)}): expected a whole number, at least 1.")
    own = OwnClasses()
    choices = _listed(algorithm), _listed(protocol), parse_samples(samples, "samples =")
    grid = Grid(_varied(vary or {}), int(seeds), *choices)
    plan = plan_sweep(
        scenario, own.with_deviants(dict(flattened(overrides or {})), deviants), grid, own
    )
    require_reachable(plan, own, scheduler)
    with contextlib.ExitStack() as stack:
        folder = out or stack.enter_context(tempfile.TemporaryDirectory(prefix="crswarm-"))
        store = stack.enter_context(claimed(plan, Path(folder)))
        with interruptible() as interrupted:
            complete(store, own, lambda _: None, interrupted, jobs=jobs, scheduler=scheduler)
        if interrupted.is_set():
            raise KeyboardInterrupt
        if out:
            from .write_report import write_findings  # matplotlib is slow to import

            write_findings(store)
        require_no_mistake(store)
        if not out:
            return Study([_with_originals(row, store) for row in store.rows()])
        return Study(store.rows(), store.folder)


def load(folder: Folder) -> Result | Study:
    """Return the `Result` of a run folder, or the `Study` of a sweep's. Raises InputError."""
    if not is_study(Path(folder)):
        return run_folder.load(folder)
    store = Store(Path(folder).expanduser())
    return Study(store.rows(), store.folder)


def _varied(vary: Mapping[str, Iterable[object]]) -> Varied:
    varied: Varied = {}
    for name, values in vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        listed = [str(v) if isinstance(v, Path) else plain(v) for v in values] if is_list else []
        if not listed:
            raise InputError(f"vary[{name!r}] = {shown(values)}: expected a list of values.")
        add_varied(varied, find_key(name), listed)
    return varied


def _listed(choices: Choice | Sequence[Choice]) -> Sequence[Choice]:
    if choices is None:
        return ()
    return choices if isinstance(choices, list | tuple) else [choices]  # type: ignore


def _with_originals(row: Row, store: Store) -> Row:
    """Make the row's command name the original input files, as the copies will be deleted."""
    words = split_command(row["command"])
    for copy, original in store.plan.inputs.items():
        words = [word.replace(str(store.inputs / copy), original) for word in words]
    return row | {"command": join_command(words)}
