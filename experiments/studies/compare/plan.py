"""The plan of `crswarm compare`: each algorithm on the same instances, under the same faults."""

import dataclasses

from msgspec.structs import replace

from ...scenario.load import Source
from ...scenario.settings.scenario import ALGORITHMS
from ..sweep.grid import Grid, plan_sweep
from ..sweep.plan import Case, Plan, Values
from ..sweep.user_classes import OwnClasses

SPACING = 0.05  # A cost that is read off a curve is then at most 5% too high.


def plan_compare(source: Source, overrides: Values, grid: Grid, own: OwnClasses) -> Plan:
    """Plan a sweep over the algorithms. Raises InputError.

    By default it plays all built-in algorithms of the game, on `crowded`, under `sim`.
    """
    grid = dataclasses.replace(grid, algorithms=grid.algorithms or ALGORITHMS)
    usual = {"engine": "sim", "stop.check_spacing": SPACING}
    settings = {name: value for name, value in usual.items() if name not in grid.varied}
    plan = plan_sweep(source or "crowded", settings | overrides, grid, own, "compare")
    return replace(plan, cases=[_relabelled(case) for case in plan.cases])


def _relabelled(case: Case) -> Case:
    labels = dict(case.labels)
    return replace(case, labels={"algorithm": labels.pop("algorithm.name")} | labels)
