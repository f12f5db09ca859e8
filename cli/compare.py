"""`crswarm compare`."""

import typer

from . import options
from .output import Output
from .sweep import Samples, carry_out, seeds_beside


def command(
    context: typer.Context,
    scenario: options.Source = None,
    algorithms: options.Algorithms = None,
    deviants: options.Deviants = None,
    seeds: options.Seeds = 5,
    samples: Samples = None,
    assignments: options.Set = None,
    varied: options.Vary = None,
    protocols: options.OwnProtocols = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Play algorithms on the same instances and faults, and draw their curves.

    By default the built-in ones that suit the scenario, on `crowded`. The same command resumes it.
    """
    from ..experiments.scenario.load import parse_assignments
    from ..experiments.studies.compare.plan import plan_compare
    from ..experiments.studies.sweep.grid import Grid, parse_samples, parse_varied

    output, overrides = Output(as_json), parse_assignments(assignments or ())
    choices = algorithms or (), protocols or (), parse_samples(samples, "--samples")
    grid = Grid(parse_varied(varied or ()), seeds_beside(samples, seeds, context), *choices)
    carry_out(
        lambda given, own: plan_compare(scenario, given, grid, own),
        overrides,
        deviants,
        output,
        out,
        jobs,
        scheduler,
    )
