"""`crswarm check`: what can be said of a scenario before it runs. All results are plain JSON."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...agents.algorithms.builtin import BUILT_IN
from ...game.analysis.conditions import iterations_to, sufficient_conditions
from ...game.analysis.contraction import local_contraction
from ...game.goals.sinr_targets import SinrTargets, why_infeasible
from ...game.model.detector import snr_wall
from ...game.model.errors import GameError
from ...game.model.feasibility import feasibility, require_feasible
from ...game.model.instance import Instance
from ...game.model.profile import Profile
from ...game.model.rules import Rules
from ...topology.graphs import arcs
from ..results.result import Result, Row
from ..runtime.session import Session
from ..scenario.settings.keys import KEYS, is_parameter, keys_in, with_values
from ..scenario.settings.scenario import Scenario
from ..scenario.setup import Setup, prepare
from .base_scenario import PAPERS_PROTOCOL, require_game
from .sweep.user_classes import OwnClasses

Part = dict[str, Any]

CONDITIONS = ("existence", "uniqueness", "convergence")
_MOST_ITERATIONS = 300
# The unit of work is one carrier of one best response. Each response adds a fixed amount, and so
# does each cross gain. Without --local, the search for the equilibrium stops at `_MOST_WORK`.
_RESPONSE_WORK, _GAIN_WORK = 1000, 0.005
_MOST_WORK, _FEWEST_ITERATIONS = 5e7, 30


def prepare_check(scenario: Scenario) -> Setup:
    """Prepare the scenario's game for the paper's algorithm, of which the conditions speak.

    Another algorithm is set aside with a note, unless a built-in goal other than the equilibrium
    is to be checked. Raises InputError.
    """
    require_game(scenario, "check")
    name, paper = scenario.algorithm.name, KEYS["algorithm.name"].default
    if name == paper or (name in BUILT_IN and OwnClasses().goal_in(scenario) != "equilibrium"):
        return prepare(scenario, refuse_infeasible=False)
    unset = {key.name: key.default for key in keys_in(scenario) if is_parameter(key.name)}
    plain = with_values(scenario, unset | {"algorithm.name": paper})
    setup = prepare(plain, refuse_infeasible=False)
    setup.notes.append(f"No effect, since check studies the game under {paper}: algorithm.name.")
    return setup


def check_in_theory(setup: Setup) -> Part:
    """Check the feasibility, and the paper's sufficient conditions and bounds.

    The keys are `feasible`, `reason`, `feasibility`, `conditions` and `bounds`. No game is solved.
    Without sensing the paper's results do not apply, and their values are None.
    """
    instance, rules = setup.instance, setup.rules
    found = {
        "feasible": True,
        "reason": None,
        "feasibility": _sensing_times(instance, rules) if rules.senses else None,
        "conditions": {name: {"holds": None, "margin": None} for name in CONDITIONS},
        "bounds": None,
    }
    try:
        require_feasible(instance, rules)
    except GameError as error:
        return found | {"feasible": False, "reason": str(error)}
    if setup.goal is SinrTargets:
        reason = why_infeasible(instance, rules, list(range(instance.users)))
        return found | {"feasible": reason is None, "reason": reason}
    if not rules.senses:
        return found
    conditions = sufficient_conditions(instance, rules)
    for name in CONDITIONS:
        margin = getattr(conditions, name)
        found["conditions"][name] = {"holds": margin > 0, "margin": margin}
    return found | {"bounds": _bounds(setup, conditions.contraction)}


def check_locally(setup: Setup, show: Callable[[str], None], *, at_any_cost: bool) -> Part:
    """Solve a feasible game, and measure the contraction factor at its equilibrium.

    If no equilibrium is found, `reason` says why. Unless `at_any_cost`, the work is limited.
    """
    instance, rules = setup.instance, setup.rules
    found = dict.fromkeys(("contraction", "iterations", "schedule", "solved_in", "reason"))
    found |= {"accuracy": _accuracy(rules), "fixed_multipliers": _moves_multipliers(rules)}
    if setup.goal_name != "equilibrium":
        return found | {"reason": f"the goal is {setup.goal_name}, and not an equilibrium"}
    iterations = setup.scenario.stop.max_iterations
    if not at_any_cost:
        affordable = int(_MOST_WORK / _work_per_iteration(instance))
        if affordable < _FEWEST_ITERATIONS:
            return found | {
                "reason": "the game is too large to solve quickly; add --local to solve it anyway"
            }
        iterations = min(iterations, affordable, _MOST_ITERATIONS)
    # Taking turns often finds an equilibrium from which simultaneous responses diverge.
    for schedule in ("jacobi", "sequential"):
        played = _play(setup, schedule, iterations, show)
        if played.summary["stopped_by"] == "users":
            show("Measuring the contraction factor")
            factor = local_contraction(instance, rules, Profile.of(played.solution))
            found |= {
                "contraction": factor,
                "schedule": schedule,
                "solved_in": len(played.iterations),
            }
            predicted = iterations_to(_accuracy(rules), factor) if factor < 1 else None
            return found | {"iterations": predicted}
    cure = (
        "raise stop.max_iterations"
        if at_any_cost
        else "add --local to allow up to stop.max_iterations"
    )
    return found | {"reason": f"no equilibrium was certified in {iterations:,} iterations; {cure}"}


def _sensing_times(instance: Instance, rules: Rules) -> Part:
    times = feasibility(instance, rules)
    user = int(np.argmax(times.shortest / times.longest))
    wall = snr_wall(rules)
    common = [float(times.shortest.max()), float(times.longest.min())]
    return {
        "individually": times.individually,
        "with_common_time": times.with_common_time,
        "common_time_s": common if times.with_common_time else None,
        "tightest_user": user,
        "needed_s": float(times.shortest[user]),
        "allowed_s": float(times.longest[user]),
        "snr_wall_db": 10 * math.log10(wall) if wall > 0 else None,
    }


def _bounds(setup: Setup, contraction: float | None) -> Part:
    """Return the paper's bounds on iterations and messages, with None where they do not apply.

    They hold for the paper's Algorithm 1 over finite-time consensus.
    """
    rules, users = setup.rules, setup.instance.users
    iterations = per_average = total = None
    if contraction is not None and not _moves_multipliers(rules):
        iterations = iterations_to(_accuracy(rules), contraction)
    if not rules.needs_signaling or setup.scenario.consensus.protocol == PAPERS_PROTOCOL:
        rounds = (users - 1) * rules.needs_signaling
        links = len(arcs(setup.graph))
        per_average = {"rounds": rounds, "broadcasts": rounds * users, "messages": rounds * links}
        if iterations is not None:
            total = {name: iterations * count for name, count in per_average.items()}
    return {
        "contraction": contraction,
        "accuracy": _accuracy(rules),
        "iterations": iterations,
        "per_average": per_average,
        "total": total,
    }


def _accuracy(rules: Rules) -> float:
    """Return the distance to the equilibrium at which the Nash gap, its square, is tolerated."""
    return math.sqrt(rules.tolerance)


def _moves_multipliers(rules: Rules) -> bool:
    return rules.has_global_limits or rules.sensing == "common"


def _work_per_iteration(instance: Instance) -> float:
    responses = instance.users * (instance.carriers + _RESPONSE_WORK)
    return responses + _GAIN_WORK * instance.gains.cross.size


def _play(setup: Setup, schedule: str, most: int, show: Callable[[str], None]) -> Result:
    """Play undamped best responses, which are what the contraction factor describes."""

    def progress(row: Row) -> None:
        show(f"Solving ({schedule}): iteration {row['iteration']}  residual {row['residual']:.1e}")

    plain = {"engine": "direct", "schedule.kind": schedule, "game.damping": False}
    limits = {"stop.max_iterations": most, "stop.timeout": None, "real_sensing.frames": 0}
    plain |= {f"primaries.{name}": "none" for name in ("mean_on", "mean_off", "file")}
    limits |= {"stop.duration": None, "stop.warm_up": 0}
    return Session(setup.scenario, plain | limits).finish(progress=progress)
