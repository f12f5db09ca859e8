"""What a hunt has found, in words and in files."""

import inspect
import linecache
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ....agents.user_code import Classes
from ....portability.shell import join_command
from ...results.columns import row_of
from ...results.folder import save
from ...results.wording import counted
from ...runtime.session import Session
from ...scenario.players.user_code import SETTINGS, option_for, record_of
from ...scenario.settings.scenario import OWN
from ...scenario.write import changed_values, command_line, to_toml
from ...system.atomic import write_text
from ..sweep.user_classes import OwnClasses
from .faults import Case, Fault
from .player import Failure, failure_of

SMALLEST = "smallest.toml"
_LINK_NAMES = {"control": "the links between users", "measurement": "the links to the channel"}
_SENTENCES = {
    "restart": "At {start} {users} restart{s}.",
    "crash": "At {start} {users} crash{es}, and at {end} {they} restart{s}.",
    "leave": "At {start} {users} leave{s}, and at {end} {they} restart{s}.",
    "pause": "At {start} {users} pause{s}, and at {end} {they} resume{s}.",
    "partition": "From {start} to {end} a partition cuts {users} off from the others.",
    "cut": "From {start} to {end} the link from user {numbers[0]} to user {numbers[1]} is cut.",
    "loss": "From {start} to {end} {links} lose {strength:.0%} of the messages.",
    "burst": "From {start} to {end} {links} lose messages in bursts of {strength:g}.",
    "delay": "From {start} to {end} {links} delay messages by {delay}.",
    "reorder": "From {start} to {end} {links} reorder messages, by up to {delay}.",
    "duplicate": "From {start} to {end} {links} duplicate {strength:.0%} of the messages.",
}


@dataclass
class HuntResult:
    """The outcome of a hunt.

    found: Whether a run has failed.
    runs: How many runs were played, up to the first that failed.
    skipped: How many of them did not count, because their seed misses the goal without any fault.
    tried: For each kind of fault, the number of runs that had it.
    failure: `exception` if code raised one, `goal` if the goal was missed, `limit` if a limit that
        must always hold was broken, and `check` if a check failed. None if nothing was found.
    reason: What happens in the smallest failing case, in words; or else what was tried.
    code: The line of your code that raised the exception, if any.
    command: The command that repeats the smallest failing case.
    folder: The folder with `smallest.toml` and the results of that case, or None.
    notes: Remarks on the scenario and on the hunt.
    """

    found: bool = False
    runs: int = 0
    skipped: int = 0
    tried: dict[str, int] = field(default_factory=dict, repr=False)
    failure: str | None = None
    reason: str = field(default="", repr=False)
    code: str | None = field(default=None, repr=False)
    command: str | None = field(default=None, repr=False)
    folder: Path | None = field(default=None, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)


def all_clear(result: HuntResult) -> str:
    """Say how many runs have passed, and which faults they had."""
    kinds = ", ".join(f"{kind} in {runs:,}" for kind, runs in result.tried.items() if runs)
    lines = [f"No failure in {counted(result.runs, 'run')}.", f"Faults tried: {kinds or 'none'}."]
    if result.skipped:
        lines.append(f"Skipped: {result.skipped:,}, whose seeds miss the goal even without faults.")
    lines.append("Every fault was undone. To test a crash that lasts, use faults.events in a run.")
    return "\n".join(lines)


def record(result: HuntResult, case: Case, failure: Failure, own: OwnClasses) -> None:
    """Describe a failing case in `result`, and write `smallest.toml` if there is a folder."""
    scenario, story = case.scenario(), list(_story(case))
    result.found, result.failure, result.code = True, failure.kind, _source_line(failure, own)
    values, options = changed_values(scenario), list[str]()
    for role, kind in Classes(**own.chosen_by(scenario)).by_role().items():
        options += option_for(role, record_of(kind))
        values.pop(SETTINGS.get(role, ""), None)
    lines = [*story, failure.reason, *([f"    {result.code}"] if result.code else [])]
    if result.folder is None:
        result.command = command_line("run", values, *options)
        lines.append(f"To repeat it: {result.command}")
    else:
        path = result.folder / SMALLEST
        heading = " ".join(["The smallest failing case that `crswarm hunt` has found.", *story])
        write_text(path, to_toml(scenario, heading, named=False))
        result.command = join_command(["crswarm", "run", str(path), *options])
    result.reason = "\n".join(lines)


def write_run(folder: Path, case: Case, failure: Failure, own: OwnClasses) -> list[str]:
    """Play the case once more, and save it as a run with its report. Return notes for the user."""
    if not failure.has_result:
        return ["There is no report, because the failing run leaves no result."]
    from ...results.reports.run import write_run_report  # matplotlib is slow to import

    session = Session(case.scenario(), **own.chosen_by(case.base))
    run = session.finish(interrupted=threading.Event())
    save(run, folder)
    write_run_report(run, folder)
    if failure.is_like(failure_of(row_of(run), case.base)):
        return []
    return [
        "The failure did not come back when the case was played again. Draw random numbers only "
        "from self.rng, and keep no state in a class or a module, where it outlives a run."
    ]


def _story(case: Case) -> Iterator[str]:
    """Yield a sentence on the swarm, and one on each fault."""
    base = case.base
    carriers = f" on {counted(base.radio.carriers, 'carrier')}" * base.has_game
    links = "the scenario's own faults" if case.usual_faults else "perfect links"
    yield f"Take {counted(base.radio.users, 'user')}{carriers}, seed {base.seed}, and {links}."
    for entry in base.faults.deviants:
        yield from (
            f"User {user} plays {entry.algorithm.removeprefix(OWN)}." for user in entry.users
        )
    yield from (_sentence(case, fault) for fault in case.faults)
    if not case.faults:
        yield "No further fault is needed."


def _sentence(case: Case, fault: Fault) -> str:
    moments = {"start": fault.start, "end": fault.end, "delay": fault.strength}
    times = {name: f"{case.seconds(periods):g} s" for name, periods in moments.items()}
    is_one = len(fault.users) == 1
    return _SENTENCES[fault.kind].format(
        **times,
        users=f"{'user' if is_one else 'users'} {', '.join(map(str, fault.users))}",
        numbers=fault.users,
        they="it" if is_one else "they",
        s="s" * is_one,
        es="es" * is_one,
        links=_LINK_NAMES.get(fault.link),
        strength=fault.strength,
    )


def _source_line(failure: Failure, own: OwnClasses) -> str | None:
    """Return the line that raised, if it is in the file of a user's class, base or goal."""
    if (place := failure.place) is None:
        return None
    classes = [*own.values(), *(getattr(kind, "goal", None) for kind in own.values())]
    for kind in filter(inspect.isclass, classes):
        for _, method in inspect.getmembers(kind, inspect.isfunction):
            if Path(file := method.__code__.co_filename).name.endswith(place[0]):
                return linecache.getline(file, place[1]).strip() or None
    return None
