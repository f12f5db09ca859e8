"""`crswarm check`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from ...experiments.results.wording import counted, duration, number
from .. import options
from ..output import ExitStatus, Output
from ..progress import status_line

Part = Mapping[str, Any]

_PROMISES = {
    "existence": "an equilibrium exists",
    "uniqueness": "there is only one",
    "convergence": "any schedule finds it, at fixed prices",
}
_SolveOption = Annotated[
    bool | None,
    options.option(
        "--local/--no-local",
        "Always, or never, solve the game to measure how fast errors shrink near its equilibrium. "
        "By default it is solved only if that is quick.",
    ),
]


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    local: _SolveOption = None,
    as_json: options.Json = False,
) -> None:
    """Check whether a game is feasible, and what the paper's theorems promise.

    It tests the sufficient conditions for the existence and uniqueness of an equilibrium, and for
    convergence. It also gives the paper's bounds on iterations and messages.
    """
    from ...experiments.studies.check import check_in_theory, check_locally, prepare_check

    output = Output(as_json)
    setup = prepare_check(options.read_scenario(scenario, assignments))
    output.notes(setup.notes)
    found: dict[str, Any] = {**check_in_theory(setup), "local": None}
    instance = setup.instance
    size = f"{counted(instance.users, 'user')} on {counted(instance.carriers, 'carrier')}"
    verdict, colour = ("Feasible", "green") if found["feasible"] else ("Infeasible", "red")
    output.say(f"{verdict}: {size}", f"bold {colour}")
    if setup.rules.senses:
        _show_feasibility(output, found["feasibility"])
    if not found["feasible"]:
        output.error(found["reason"])
        output.document(found)
        raise typer.Exit(ExitStatus.BAD_INPUT)
    if setup.rules.senses:
        _show_conditions(output, found["conditions"])
        _show_bounds(output, found["bounds"])
    else:
        output.say("The paper's conditions and bounds are for games with sensing.")
    if local is not False:
        with status_line(output, "Solving the game") as show:
            found["local"] = check_locally(setup, show, at_any_cost=bool(local))
        _show_local(output, found["local"])
    output.document(found)


def _show_feasibility(output: Output, times: Part) -> None:
    needed, common = times["needed_s"], times["common_time_s"]
    need = f"needs {duration(needed)}" if needed < math.inf else "cannot detect the primary"
    facts = {
        "Own times": f"{number(times['individually'])}; at worst, user {times['tightest_user']} "
        f"{need} and may sense for {duration(times['allowed_s'])}",
        "Common time": f"yes; from {' to '.join(map(duration, common))}" if common else "no",
    }
    if times["snr_wall_db"] is not None:
        facts["SNR wall"] = f"{times['snr_wall_db']:.3g} dB"
    output.facts(facts)


def _show_conditions(output: Output, conditions: Part) -> None:
    _heading(output, "The paper's sufficient conditions")
    output.table(
        ("condition", "holds", "margin (decades)", "if it holds"),
        (
            (name, number(found["holds"]), found["margin"], _PROMISES[name])
            for name, found in conditions.items()
        ),
    )
    if not all(found["holds"] for found in conditions.values()):
        output.say("These conditions are very strict. Most games that fail them still converge.")


def _show_bounds(output: Output, bounds: Part) -> None:
    _heading(output, "The paper's bounds, over perfect links")
    if bounds["iterations"] is not None:
        iterations = f"at most {_cut(bounds)}, at a factor of {bounds['contraction']:.4g}"
    elif bounds["contraction"] is None:
        iterations = "no bound, since the condition for convergence fails"
    else:
        iterations = "no bound, since prices or a common time must be found too"
    facts = {"Iterations": iterations, "Per consensus run": _traffic(bounds["per_average"])}
    output.facts(facts | ({"In all": _traffic(bounds["total"])} if bounds["total"] else {}))


def _traffic(counts: Part | None) -> str:
    if counts is None:
        return 'no bound; the paper counts consensus.protocol = "finite-time" only'
    if not counts["rounds"]:
        return "no message between users"
    return "at most " + ", ".join(counted(n, name.removesuffix("s")) for name, n in counts.items())


def _show_local(output: Output, local: Part) -> None:
    _heading(output, "Near the equilibrium (local, and no guarantee)")
    if local["reason"]:
        output.say(f"Not worked out: {local['reason']}.")
        return
    held = ", at fixed prices and common time" * local["fixed_multipliers"]
    predicted = "errors grow; try schedule.kind=sequential"
    output.facts(
        {
            "Contraction": f"{local['contraction']:.3g} per Jacobi iteration{held}",
            "Predicted": _cut(local) if local["iterations"] else predicted,
            "Observed": f"{counted(local['solved_in'], 'iteration')} from silence to a certified "
            f"equilibrium ({local['schedule']})",
        }
    )


def _cut(figure: Part) -> str:
    times = number(1 / figure["accuracy"])
    return f"{counted(figure['iterations'], 'iteration')} to cut an error {times} times"


def _heading(output: Output, title: str) -> None:
    output.say()
    output.say(title, "bold underline")
