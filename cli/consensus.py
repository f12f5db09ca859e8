"""`crswarm consensus`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .output import ExitStatus, Output


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    values: Annotated[
        Path | None,
        typer.Option("--values", metavar="FILE", help="One number a line; random without it."),
    ] = None,
    repeat: Annotated[
        int, typer.Option("--repeat", metavar="K", min=1, help="How many consensus runs.")
    ] = 1,
    protocol: options.Protocol = None,
    as_json: options.Json = False,
) -> None:
    """Average numbers over the scenario's network, with no game."""
    from ..experiments.runtime.averaging import average
    from ..experiments.scenario.averaging import prepare_averaging

    output = Output(as_json)
    notes: list[str] = []
    with output.keeping_json_clean():
        given = options.read_scenario(scenario, assignments)
        settings, graph, numbers, own = prepare_averaging(given, values, protocol, notes)
        output.notes(notes)
        outcome = average(settings, graph, numbers, repeat, own)
    converged = outcome["status"] == "converged"
    output.say(outcome["reason"], "bold green" if converged else "bold red")
    if converged:
        output.facts(_facts(outcome, virtual=settings.engine_traits.has_virtual_time))
    output.document(outcome)
    raise typer.Exit(ExitStatus.DONE if converged else ExitStatus.NOT_CERTIFIED)


def _airtime(outcome: dict[str, Any]) -> str:
    from ..experiments.results.wording import duration, energy, percent

    each, counts = outcome["signaling"]["per_average"], outcome["signaling"]
    return (
        f"{duration(each['airtime_s'])} and {energy(each['energy_j'])} per consensus run; "
        f"{counts['dropped_by']['collision']:,} collisions; channel use "
        f"{percent(outcome['medium']['channel_use'])} at the busiest user"
    )


def _facts(outcome: dict[str, Any], virtual: bool) -> dict[str, str]:
    counts, timing, estimates = outcome["signaling"], outcome["timing"], outcome["estimates"]
    error = max(abs(estimate - outcome["true_mean"]) for estimate in estimates)
    each = counts["per_average"]
    return {
        "Mean": f"{estimates[0]:.12g} at {len(estimates):,} users, off by at most {error:.1e}",
        "Protocol": f"{outcome['protocol']}, {outcome['rounds']:,} rounds per consensus run",
        "Per consensus run": f"{each['sent']:,.0f} messages, {each['broadcasts']:,.0f} broadcasts, "
        f"{each['bytes']:,.0f} bytes",
        "Messages": ", ".join(f"{count:,} {kind}" for kind, count in counts["by_kind"].items()),
        "Dropped": f"{counts['dropped']:,} of {counts['sent']:,}",
        **({"On the air": _airtime(outcome)} if outcome["medium"] else {}),
        "Time": f"{timing['run_s']:.3g} s{' of virtual time' * virtual}, "
        f"of which {timing['setup_s']:.3g} s set-up",
    }
