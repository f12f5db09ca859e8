"""`crswarm signaling`."""

from typing import Annotated

import typer

from ..experiments.studies.options import SignalingChoices
from . import options
from .output import Output
from .sweep import carry_out

_DEFAULT = SignalingChoices()


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    seeds: options.Seeds = _DEFAULT.seeds,
    protocols: options.Protocols = _DEFAULT.protocols,
    users: Annotated[
        str,
        typer.Option("--users", metavar="A,B,…", help="Network sizes, beside the scenario's own."),
    ] = _DEFAULT.users,
    algorithm: options.Algorithm = None,
    deviants: options.Deviants = None,
    protocol: options.OwnProtocols = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Count what each protocol and each game costs in signaling.

    Without a SCENARIO it studies 8 users on 16 carriers. The same command resumes it.
    """
    from ..experiments.scenario.load import parse_assignments
    from ..experiments.studies.signaling.plan import plan_signaling

    overrides = parse_assignments(assignments or ())
    choices = SignalingChoices(seeds, protocols, users, algorithm, protocol or ())
    carry_out(
        lambda given, own: plan_signaling(scenario, given, choices, own),
        overrides,
        deviants,
        Output(as_json),
        out,
        jobs,
        scheduler,
    )
