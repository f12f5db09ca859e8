"""`crswarm compare`."""

from functools import partial

from . import options
from .output import Output
from .sweep import carry_out


def command(
    scenario: options.Source = None,
    algorithms: options.Algorithms = None,
    seeds: options.Seeds = 5,
    assignments: options.Set = None,
    varied: options.Vary = None,
    protocols: options.OwnProtocols = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Play algorithms on the same instances and faults, and draw their curves.

    By default all that are built in, on `crowded`. The same command resumes it.
    """
    from ..experiments.scenario.load import parse_assignments
    from ..experiments.studies.compare.plan import plan_compare
    from ..experiments.studies.sweep.grid import Grid, parse_varied

    output, overrides = Output(as_json), parse_assignments(assignments or ())
    grid = Grid(parse_varied(varied or ()), seeds, algorithms or (), protocols or ())
    carry_out(partial(plan_compare, scenario, overrides, grid), output, out, jobs, scheduler)
