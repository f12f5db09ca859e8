"""`crswarm stress`."""

from typing import Annotated

from ...experiments.studies.options import StressChoices
from .. import options
from ..options import option
from ..output import Output
from ..progress import status_line
from .sweep import carry_out, with_deviants

_DEFAULT = StressChoices()


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    seeds: options.Seeds = _DEFAULT.seeds,
    protocols: options.Protocols = _DEFAULT.protocols,
    losses: Annotated[
        str, option("--losses A,B,…", "The rates of message loss to try, in percent.")
    ] = _DEFAULT.losses,
    burst: Annotated[
        int,
        option(
            "--burst B",
            "Make a burst B times as long as a streak of independent losses at the same rate.",
            min=2,
            max=1000,
        ),
    ] = _DEFAULT.burst,
    deadline: Annotated[
        str | None,
        option(
            "--deadline TIME",
            "The virtual time that a run may take, as in 30s. It sets stop.timeout. By default "
            "four times what the slowest protocol needs without loss, and at least 10s.",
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
    """Find how much message loss each consensus protocol survives, and at what cost.

    Without a SCENARIO it studies 6 users on 16 carriers. If it is interrupted, the same command
    resumes it.
    """
    from ...experiments.studies.stress.plan import plan_stress
    from ...experiments.studies.sweep.store import begun_in

    output, overrides = Output(as_json), options.overrides_of(assignments)
    if deadline is not None:
        overrides["stop.timeout"] = deadline
    choices = StressChoices(seeds, protocols, losses, burst, algorithm, protocol or ())
    overrides, own = with_deviants(overrides, deviants, output)
    with output.keeping_json_clean(), status_line(output, "Planning the study") as show:
        plan = plan_stress(scenario, overrides, choices, own, show, begun_in(out))
    carry_out(plan, own, output, out, jobs, scheduler)
