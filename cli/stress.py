"""`crswarm stress`."""

from typing import Annotated

import typer

from ..experiments.studies.options import StressChoices
from . import options
from .output import Output
from .progress import status_line
from .sweep import carry_out

_DEFAULT = StressChoices()


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    seeds: options.Seeds = _DEFAULT.seeds,
    protocols: options.Protocols = _DEFAULT.protocols,
    losses: Annotated[
        str, typer.Option("--losses", metavar="A,B,…", help="The losses to try, in percent.")
    ] = _DEFAULT.losses,
    burst: Annotated[
        int,
        typer.Option(
            "--burst",
            metavar="B",
            min=2,
            max=1000,
            help="Bursts are this many times as long as the runs of independent loss.",
        ),
    ] = _DEFAULT.burst,
    deadline: Annotated[
        str | None,
        typer.Option(
            "--deadline",
            metavar="TIME",
            help="The virtual time that a run may take, as in 30s; short for stop.timeout. By "
            "default four times what the slowest protocol needs without loss, and at "
            "least 10s.",
        ),
    ] = None,
    algorithm: options.Algorithm = None,
    deviants: options.Deviants = None,
    protocol: options.OwnProtocols = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Find how much loss each protocol survives, and at what cost.

    Without a SCENARIO it studies 6 users on 16 carriers. The same command resumes it.
    """
    from ..experiments.scenario.load import parse_assignments
    from ..experiments.studies.stress.plan import plan_stress
    from ..experiments.studies.sweep.plan import Plan, Values
    from ..experiments.studies.sweep.store import begun_in
    from ..experiments.studies.sweep.user_classes import OwnClasses

    output = Output(as_json)
    overrides = parse_assignments(assignments or ())
    if deadline is not None:
        overrides["stop.timeout"] = deadline
    choices = StressChoices(seeds, protocols, losses, burst, algorithm, protocol or ())

    def planner(given: Values, own: OwnClasses) -> Plan:
        with status_line(output, "Planning the study") as show:
            return plan_stress(scenario, given, choices, own, show, begun_in(out))

    carry_out(planner, overrides, deviants, output, out, jobs, scheduler)
