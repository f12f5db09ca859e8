"""The plan of `crswarm compare`: each algorithm on the same instances, under the same faults."""

import dataclasses
from collections.abc import Mapping

from msgspec.structs import replace

from ...scenario.load import Source, flattened
from ...scenario.settings.scenario import ALGORITHMS
from ..sweep.grid import Grid, plan_sweep
from ..sweep.plan import Case, Plan
from ..sweep.user_classes import OwnClasses

SPACING = 0.05  # so that a cost that is read off a curve is at most 5% too high


def plan_compare(
    source: Source, overrides: Mapping[str, object], grid: Grid, own: OwnClasses
) -> Plan:
    """By default of all that are built in, on `crowded`, under `sim`. Raises InputError."""
    grid = dataclasses.replace(grid, algorithms=grid.algorithms or ALGORITHMS)
    usual = {"engine": "sim", "stop.check_spacing": SPACING}
    settings = {name: value for name, value in usual.items() if name not in grid.varied}
    plan = plan_sweep(
        source or "crowded", settings | dict(flattened(overrides)), grid, own, "compare"
    )
    return replace(plan, cases=[_relabelled(case) for case in plan.cases])


def _relabelled(case: Case) -> Case:
    labels = dict(case.labels)
    return replace(case, labels={"algorithm": labels.pop("algorithm.name")} | labels)
