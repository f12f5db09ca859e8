"""Playing an instance under given rules, with no network."""

from typing import NamedTuple

from msgspec.structs import asdict

import crswarm
from crswarm.experiments.scenario.settings import scenario as settings
from crswarm.game.model.instance import Instance
from crswarm.game.model.profile import Profile
from crswarm.game.model.rules import Rules


class Outcome(NamedTuple):
    profile: Profile
    certified: bool
    iterations: int


def solve(
    instance: Instance, rules: Rules, *, schedule: str = "jacobi", max_iterations: int = 2000
) -> Outcome:
    game = asdict(rules)
    scenario = settings.Scenario(
        engine="direct",
        stop=settings.StopSettings(game.pop("tolerance"), max_iterations=max_iterations),
        game=settings.GameSettings(**game),
        radio=settings.RadioSettings(instance.to_arrays()),
    )
    result = crswarm.run(scenario, {"schedule.kind": schedule})
    return Outcome(Profile.of(result.solution), result.converged, len(result.iterations))
