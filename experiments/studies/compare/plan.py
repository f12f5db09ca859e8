"""The plan of `crswarm compare`: each algorithm on the same instances, under the same faults."""

import dataclasses

from msgspec.structs import replace

from ...scenario.load import Source, load_scenario
from ..sweep.grid import Grid, plan_sweep
from ..sweep.plan import Case, Plan, Values
from ..sweep.user_classes import OwnClasses

SPACING = 0.05  # A cost that is read off a curve is then at most 5% too high.
_OF_THE_GAME = ("best-response", "gossip", "gradient", "water-filling")
_OF_POWER_CONTROL = ("best-response", "pricing", "wmmse")


def plan_compare(source: Source, overrides: Values, grid: Grid, own: OwnClasses) -> Plan:
    """Plan a sweep over the algorithms. Raises InputError.

    By default it plays the built-in algorithms that suit the scenario, on `crowded`, under `sim`.
    """
    source = source or "crowded"
    if not grid.algorithms:
        first = {name: values[0] for name, values in grid.varied.items()}
        game = load_scenario(source, overrides | first).game
        is_power_control = game.sensing == "none" and game.constraints not in ("global", "both")
        grid = dataclasses.replace(
            grid, algorithms=_OF_POWER_CONTROL if is_power_control else _OF_THE_GAME
        )
    usual = {"engine": "sim", "stop.check_spacing": SPACING}
    settings = {name: value for name, value in usual.items() if name not in grid.varied}
    plan = plan_sweep(source, settings | overrides, grid, own, "compare")
    return replace(plan, cases=[_relabelled(case) for case in plan.cases])


def _relabelled(case: Case) -> Case:
    labels = dict(case.labels)
    return replace(case, labels={"algorithm": labels.pop("algorithm.name")} | labels)
