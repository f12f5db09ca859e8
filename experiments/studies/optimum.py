"""`crswarm optimum`: the best central allocation that is found, compared with the equilibrium."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ...game.analysis.optimum import best_so_far
from ...game.analysis.violations import worst_violation
from ...game.model.instance import Instance
from ...game.model.profile import Profile, sinr, thresholds, throughputs
from ...topology.memory import in_gigabytes, rooms
from ..errors import EmulatorError, InputError
from ..results.folder import Folder, claim_folder, release_folder, save_solutions
from ..results.result import Result, Row
from ..results.strict_json import strict_json
from ..runtime.session import Session
from ..scenario.game_only import game_alone
from ..scenario.load import Source, load_scenario
from ..scenario.setup import Setup
from ..system.atomic import write_text
from ..system.version import VERSION
from .base_scenario import require_game

OPTIMUM_FILE = "optimum.json"

_OF_THE_EQUILIBRIUM = (
    *("game.pricing", "game.proximal_gain", "game.relaxation", "game.damping", "schedule.kind"),
    *("stop.tolerance", "stop.max_iterations", "stop.proof"),
)
_WHY = "optimum solves one fixed game, by the paper's algorithm and with no network"
# Without --starts, all random starts together optimise about this many powers.
_POWERS, _FEWEST_STARTS, _MOST_STARTS = 32_000, 1, 32
_BYTES_PER_POWER, _BYTES_PER_CROSS_GAIN = 700, 40


class Optimum:
    """One search for the optimum. Use it in a `with` block, which holds the folder `out`.

    The constructor raises InputError for bad input.
    """

    def __init__(
        self, source: Source, overrides: Mapping[str, object] | None, out: Folder | None = None
    ) -> None:
        require_game(load_scenario(source, overrides), "optimum")
        scenario, unused = game_alone(source, overrides, _OF_THE_EQUILIBRIUM, _WHY)
        self._session = Session(scenario)
        self.setup = self._session.setup
        self.notes = unused + self.setup.notes
        _require_memory(self.setup.instance)
        self.folder = None if out is None else claim_folder(out, scenario.name)

    def __enter__(self) -> "Optimum":
        return self

    def __exit__(self, *_: object) -> None:
        if self.folder is not None:
            release_folder(self.folder)

    def find(
        self, starts: int | None, show: Callable[[str], None], interrupted: threading.Event
    ) -> Row:
        """Solve the game, search from `starts` random points, and return the summary as JSON.

        If `interrupted` is set during the search, the summary is of the best allocation so far.
        """

        def progress(row: Row) -> None:
            show(f"Equilibrium: iteration {row['iteration']}")

        setup = self.setup
        played = self._session.finish(progress=progress, interrupted=interrupted)
        if played.status == "failed":
            raise EmulatorError(played.summary["reason"])
        if played.status == "interrupted":
            raise KeyboardInterrupt
        starts = _affordable_starts(setup.instance) if starts is None else starts
        best, done = _search(setup, played, starts, show, interrupted)
        solution = _solution(setup, best)
        summary = _summary(played, solution) | {
            "violation": worst_violation(setup.instance, setup.rules, best, best.active).share,
            "starts": done,
            "interrupted": interrupted.is_set(),
            "notes": self.notes + played.summary["notes"][len(setup.notes) :],
        }
        if self.folder is not None:
            _save(played, solution, summary, self.folder)
        return summary


def _affordable_starts(instance: Instance) -> int:
    return min(max(_POWERS // instance.noise.size, _FEWEST_STARTS), _MOST_STARTS)


def _require_memory(instance: Instance) -> None:
    powers = _BYTES_PER_POWER * instance.noise.size + 5 * instance.weight.nbytes
    needed = powers + _BYTES_PER_CROSS_GAIN * instance.gains.cross.size
    for room in sorted(rooms()):
        if needed > room.size:
            raise InputError(
                f"The optimum of {instance.users:,} users on {instance.carriers:,} carriers would "
                f"need about {in_gigabytes(needed)} of memory, and {room}. Use fewer users or "
                "carriers, or a shorter radio.cutoff."
            )


def _search(
    setup: Setup,
    played: Result,
    starts: int,
    show: Callable[[str], None],
    interrupted: threading.Event,
) -> tuple[Profile, int]:
    """Return the best profile, and the number of random starts that were made."""
    instance, known = setup.instance, Profile.of(played.solution)
    # An equilibrium may exceed a limit within its tolerance, and so beat all that keep it exactly.
    best, most = known, played.solution["throughput"].sum() if played.converged else -np.inf
    done, profiles = 0, best_so_far(instance, setup.rules, known, starts, setup.scenario.seed)
    for stage, profile in enumerate(profiles):
        if (found := float(throughputs(instance, profile).sum())) > most:
            best, most = profile, found
        done = min(max(stage - 1, 0), starts)
        show(f"Optimum: {done} of {starts} random starts  throughput {most:.4f}")
        if interrupted.is_set():
            break
    return best, done


def _solution(setup: Setup, profile: Profile) -> dict[str, np.ndarray]:
    """Return the arrays of solution.npz. The prices are 0, as a central planner needs none."""
    instance = setup.instance
    return {
        "power": profile.power,
        "sensing_time": profile.sensing_time,
        "false_alarm": profile.false_alarm,
        "threshold": thresholds(instance, setup.rules, profile),
        "price": np.zeros(instance.primaries),
        "user_price": np.zeros((instance.users, instance.primaries)),
        "active": profile.active,
        "throughput": throughputs(instance, profile),
        "sinr": sinr(instance, profile),
    }


def _summary(played: Result, solution: Mapping[str, np.ndarray]) -> Row:
    best = float(solution["throughput"].sum())
    reached = played.summary["sum_throughput"] if played.converged else None
    verdict = ("status", "reason", "iterations", "nash_gap", "nash_gap_bound", "proven")
    return {
        "version": VERSION,
        "sum_throughput": best,
        "equilibrium_throughput": reached,
        "efficiency": None if reached is None else reached / best,
        "silent_users": np.flatnonzero(solution["throughput"] <= 1e-9 * best).tolist(),
        "equilibrium": {name: played.summary[name] for name in verdict},
    }


def _save(played: Result, solution: Mapping[str, np.ndarray], summary: Row, folder: Path) -> None:
    equilibrium = {"equilibrium": played.solution} if played.converged else {}
    try:
        save_solutions(played.setup, {"solution": solution} | equilibrium, folder)
        write_text(folder / OPTIMUM_FILE, strict_json(summary) + "\n")
    except OSError as error:
        raise EmulatorError(f"Cannot save the optimum in {folder}: {error.strerror}.") from None
