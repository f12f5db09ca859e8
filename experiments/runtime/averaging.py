"""Averaging numbers over a scenario's network, with no game."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import networkx as nx
import numpy as np

from ...agents.consensus.fixed_point import RANGE
from ...agents.consensus.protocols import OwnProtocol
from ...agents.observations import Estimated, Grouped
from ...agents.plans import AnyPlan, AveragerPlan
from ...agents.user_code import Classes
from ..errors import EmulatorError
from ..scenario.links import control_links, failure_rate
from ..scenario.medium import bits_of
from ..scenario.settings.keys import with_values
from ..scenario.settings.scenario import Scenario
from ..scenario.timers import resolve
from .airtime import medium_summary, overload
from .engines.choice import swarm_engine
from .engines.engine import Died, Engine
from .plans import consensus_plans, resolved, swarm_plan
from .traffic import faults_fired, totals

_WRONG = 1e-6


def average(
    scenario: Scenario,
    graph: nx.Graph,
    values: Sequence[float],
    repeat: int = 1,
    protocol: OwnProtocol = None,
) -> dict[str, Any]:
    """Every user's estimate of the mean after `repeat` averages, and what they cost."""
    launched, users = time.perf_counter(), len(graph)
    longest = {"stop.max_iterations": max(repeat, scenario.stop.max_iterations)}
    frame = float(np.max(scenario.radio.frame))
    scenario = resolve(with_values(scenario, longest), graph, frame, plays=False)
    links, unit = control_links(scenario.faults, graph), _unit(values, scenario)
    plans: dict[int, AnyPlan] = {
        plan.user: AveragerPlan(users=users, value=value / unit, repeat=repeat, consensus=plan)
        for plan, value in zip(consensus_plans(scenario, links, users), values, strict=True)
    }
    swarm = swarm_plan(scenario, plans, links, {}, numbers=4)
    with closing(swarm_engine(scenario, swarm, users, Classes(protocol), None)) as engine:
        engine.start(threading.Event())
        started = time.perf_counter()
        estimates, set_up, set_up_wall = _collect(engine, users, resolved(scenario.stop.timeout))
        ended = time.perf_counter()
        engine.hold()
        traffic = engine.traffic()
        end = max((e.time for e in estimates.values()), default=0.0)
        end = end if len(estimates) == users else engine.clock()

    done = len(estimates) == users
    dead = sum(failure_rate(link) == 1 for link in links.values())
    reason = (
        f"{users - len(estimates)} of {users} users had no mean after {end:g} s (stop.timeout)."
    )
    reason += f" {dead} of {len(links)} links have 100% loss." if dead else ""
    averages = repeat if done else 0
    true_mean, found = math.fsum(value / users for value in values), list(estimates.values())
    size = max(math.fsum(abs(value) / users for value in values), 1e-300)
    error = max((abs(each.mean * unit - true_mean) / size for each in found), default=None)
    if done:
        is_right = (error or 0) <= max(_WRONG, 10 * scenario.consensus.tolerance)
        reason = "Every user has the mean." if is_right else _inexact(found, unit, true_mean)
    signaling = totals(traffic, links, users, averages, averages)["signaling"]
    medium = medium_summary(scenario, traffic.usage, signaling, averages, averages)
    if said := overload(medium, None, not done):
        reason += f" {said}"
    return {
        "status": "converged" if done else "not_converged",
        "reason": reason,
        "protocol": scenario.consensus.protocol,
        "estimates": [estimates[u].mean * unit if u in estimates else None for u in range(users)],
        "true_mean": true_mean,
        "disagreement": {"sum": error},
        "rounds": max((estimate.rounds for estimate in estimates.values()), default=None),
        "averages": averages,
        "signaling": signaling,
        "medium": medium,
        "faults": faults_fired(traffic, links, scenario.faults)["control"],
        "timing": {
            "startup_s": started - launched,
            "setup_s": set_up,
            "run_s": end,
            "wall_s": ended - started,
            "setup_wall_s": max(set_up_wall - started, 0.0),
            **engine.timing(ended - started),
        },
        "processes": engine.processes(),
    }


def _inexact(estimates: list[Estimated], unit: float, true_mean: float) -> str:
    low, high = (pick(each.mean for each in estimates) * unit for pick in (min, max))
    reason = f"The estimates are inexact: {low:.6g} to {high:.6g}, for a mean of {true_mean:.6g}."
    if math.isclose(low * len(estimates), true_mean, rel_tol=1e-2):
        reason += " total must return the sum, the mean times the members."
    return reason


def _collect(
    engine: Engine, users: int, timeout: float
) -> tuple[dict[int, Estimated], float, float]:
    """The estimates, and when the last user was through the set-up, by both clocks."""
    estimates: dict[int, Estimated] = {}
    grouped: set[int] = set()
    set_up = set_up_wall = 0.0
    while len(estimates) < users and engine.clock() < timeout:
        for observation in engine.advance(timeout):
            match observation:
                case Estimated():
                    estimates[observation.user] = observation
                case Grouped() if observation.user not in grouped:
                    grouped.add(observation.user)
                    set_up, set_up_wall = max(set_up, observation.time), time.perf_counter()
                case Died():
                    raise EmulatorError("A worker was killed, and its users' numbers with it.")
    return estimates, set_up, set_up_wall


def _unit(values: Sequence[float], scenario: Scenario) -> float:
    """A power of two to count in, so that numbers of any size use the protocol's precision."""
    exponent = math.frexp(max(map(abs, values)))[1]
    if (protocol := scenario.consensus.protocol) == "ratio":
        return 2.0 ** max(exponent - 1, -1000)
    if bits_of(scenario):  # Then the largest number has that many bits.
        return 2.0 ** min(max(exponent, -1000), 1023)
    if protocol in ("finite-time", "tree"):
        return 2.0 ** max(exponent + 1 - math.frexp(RANGE / len(values))[1], -1000)
    return 1.0
