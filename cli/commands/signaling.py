"""`crswarm signaling`."""

from typing import Annotated

from ...experiments.studies.options import SignalingChoices
from .. import options
from ..output import Output
from .sweep import carry_out, with_deviants

_DEFAULT = SignalingChoices()


def command(
    scenario: options.Source = None,
    assignments: options.Set = None,
    seeds: options.Seeds = _DEFAULT.seeds,
    protocols: options.Protocols = _DEFAULT.protocols,
    users: Annotated[
        str, options.option("--users A,B,…", "The numbers of users to try, beside the scenario's.")
    ] = _DEFAULT.users,
    algorithm: options.Algorithm = None,
    deviants: options.Deviants = None,
    protocol: options.OwnProtocols = None,
    out: options.Out = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Count the messages that each consensus protocol and each game needs.

    Without a SCENARIO it studies 8 users on 16 carriers. If it is interrupted, the same command
    resumes it.
    """
    from ...experiments.studies.signaling.plan import plan_signaling

    output = Output(as_json)
    overrides, own = with_deviants(options.overrides_of(assignments), deviants, output)
    choices = SignalingChoices(seeds, protocols, users, algorithm, protocol or ())
    with output.keeping_json_clean():
        plan = plan_signaling(scenario, overrides, choices, own)
    carry_out(plan, own, output, out, jobs, scheduler)
