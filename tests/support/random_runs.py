"""Random games under the faults of a hunt, with checks that look deeper than a hunt can.

Some sequences are cut short, so that a run ends split or paused. A run passes if it ends by itself,
every sum is exact to the bit, and its verdict agrees with its events and with a fresh certificate.
"""

import math
import random
from collections import defaultdict
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np

import crswarm
from crswarm.agents.consensus.base import Consensus
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import Setup, prepare
from crswarm.experiments.scenario.write import changed_values, command_line
from crswarm.experiments.studies.hunt import faults as hunted
from crswarm.experiments.studies.hunt.faults import Case, Target
from crswarm.game.analysis.certificate import certify
from crswarm.game.model.profile import Profile

LINKS = (
    "none",
    "delay 2ms 1ms loss 5%",
    "delay 5ms 4ms loss 20%",
    "delay 1ms loss 40%",
    "delay 3ms 2ms loss gemodel 5% 25% duplicate 5% corrupt 3%",
    "delay 10ms 3ms distribution pareto reorder 20% duplicate 10% loss 10%",
    "delay 1ms rate 2mbit limit 20",
)
# The users of `crowded` at a greater distance: unprotected, they exceed the limit many times over.
PROTECTED = {
    "game.protection": "always",
    "radio.separation": 2,
    "radio.snr": "15 dB",
    "radio.detection_snr": "-18 dB",
    "radio.global_limit": "-33 dB",
    "radio.local_limit": "-36 dB",
}
SLOW_LINKS = ("delay 500ms", "delay 300ms 250ms loss 30% duplicate 10%")


def schedule(seed: int, protected: bool = False) -> dict[str, Any]:
    """The settings of one run."""
    draw = random.Random(seed)
    settings = {
        "engine": "sim",
        "seed": seed,
        "radio.users": draw.randint(3, 8),
        "radio.carriers": 8,
        "radio.global_limit": "-48 dB",
        "game.constraints": draw.choice(("global", "global", "both", "local")),
        "game.sensing": draw.choice(("free", "penalty", "common")),
        "game.silent": draw.choice(("reserve", "reclaim")),
        "schedule.kind": draw.choice(("async", "async", "jacobi", "sequential")),
        "topology.kind": draw.choice(("interference", "interference", "ring", "random", "star")),
        "topology.degree": 3,
        "consensus.protocol": draw.choice(("finite-time", "finite-time", "tree", "tree", "ratio")),
        "consensus.early_finish": draw.random() < 0.3,
        "faults.control": draw.choice(LINKS),
        "faults.measurement": draw.choice(LINKS),
    }
    if settings["topology.kind"] == "interference" and settings["consensus.protocol"] != "tree":
        settings["topology.directed"] = draw.random() < 0.5
    if protected:
        constraints = settings["game.constraints"].replace("local", "global")
        settings |= PROTECTED | {"game.constraints": constraints, "radio.primaries": 1 + seed % 2}
        if draw.random() < 0.5:  # Permits are at risk while an old power stays on the air.
            ends = {"sender": draw.randrange(3), "receiver": "channel", "both_ways": False}
            settings["faults.links"] = [ends | {"netem": draw.choice(SLOW_LINKS)}]
    setup = prepare(load_scenario(None, settings), algorithm="average")
    return settings | {"faults.events": _events(seed, draw, setup)}


def _events(seed: int, draw: random.Random, setup: Setup) -> list[dict[str, Any]]:
    target = Target(len(setup.graph), hunted.LINKS, lambda _: sorted(setup.graph.edges), 30)
    case = Case(setup.scenario, 0.1, target.draw(seed)[:4])
    events = changed_values(case.scenario()).get("faults.events", [])
    if draw.random() < 0.5:
        for event, typed in zip(events, case.scenario().faults.events, strict=True):
            del event["time"]
            event["iteration"] = int(10 * typed.time)
    return events[: len(events) - draw.choice((0, 0, 1, 2))]


class SumAudit:
    """Sets every sum that a user receives against the values that really went into it."""

    def __init__(self) -> None:
        self.inputs: defaultdict[Any, dict[int, list[float]]] = defaultdict(dict)
        self.outputs: dict[Any, list[float]] = {}

    def run(self, settings: dict[str, Any]) -> crswarm.Result:
        begin, finish = Consensus.begin, Consensus.finish

        def audited_begin(consensus: Consensus, values: list[float]) -> None:
            assert consensus.group is not None
            self.inputs[consensus.group, consensus.finished][consensus.plan.user] = values
            begin(consensus, values)

        def audited_finish(consensus: Consensus, sums: list[float], rounds: int) -> None:
            self.check(consensus, sums)
            finish(consensus, sums, rounds)

        with mock.patch.multiple(Consensus, begin=audited_begin, finish=audited_finish):
            return crswarm.run(None, settings)

    def check(self, consensus: Consensus, sums: list[float]) -> None:
        assert consensus.group is not None
        if consensus.group.members == 1:
            return
        key = consensus.group, consensus.finished
        assert self.outputs.setdefault(key, sums) == sums, "two users hold different sums"
        lanes = list(zip(*self.inputs[key].values(), strict=True))
        assert len(lanes[0]) == consensus.group.members, "a member is missing from a sum"
        if consensus.plan.protocol == "ratio":
            true = [math.fsum(lane) for lane in lanes]
            assert np.allclose(sums, true, rtol=1e-9, atol=1e-9), "a sum is off"
        else:
            true = [sum(round(value * 2**36) for value in lane) / 2**36 for lane in lanes]
            assert sums == true, "a sum is not exact"


def ends_whole(result: crswarm.Result) -> bool:
    """From the events alone: somebody plays, nobody is paused, and all who play are connected."""
    graph, rules = nx.DiGraph(result.setup.graph), result.setup.rules
    gone, paused, cut = set(), set(), set()
    for event in result.summary["events"]:
        users = set(event["users"])
        match event["action"]:
            case "crash" | "leave":
                gone, paused = gone | users, paused - users
            case "restart":
                gone, paused = gone - users, paused - users
            case "pause":
                paused |= users - gone
            case "resume":
                paused -= users
            case "cut":
                cut.add(tuple(event["users"]))
            case "partition":
                cut |= {arc for arc in graph.edges if len(users & set(arc)) == 1}
            case "heal":
                cut = {arc for arc in cut if users.isdisjoint(arc)}
    assert not result.converged or set(np.flatnonzero(~result.solution["active"])) == gone
    graph.remove_edges_from(cut)
    if result.setup.scenario.consensus.protocol == "tree":
        graph.remove_edges_from(arc[::-1] for arc in cut)
    graph.remove_nodes_from(gone)
    if paused or not len(graph):
        return False
    return not rules.needs_signaling or nx.is_strongly_connected(graph)


def is_equilibrium(result: crswarm.Result) -> bool:
    """Under some share of the limits that the goodbyes can have freed."""
    instance, rules, solution = result.setup.instance, result.setup.rules, result.solution
    profile = Profile.of(solution)
    leavers = {u for e in result.summary["events"] if e["action"] == "leave" for u in e["users"]}
    active = int(profile.active.sum())
    shares = [active / max(instance.users - left, active) for left in range(len(leavers) + 1)]
    allowed = shares if rules.silent == "reserve" else [1.0]
    return any(certify(instance, rules, profile, share=share).holds for share in allowed)


def checked_status(seed: int, *, protected: bool = False) -> str:
    """The run's status. Raises AssertionError with the command that replays it."""
    settings = schedule(seed, protected)
    try:
        result = SumAudit().run(settings)
        summary = result.summary
        assert result.status != "failed", summary["reason"]
        assert summary["signaling"]["complete"], "the message counts do not balance"
        assert len(summary["events"]) == len(settings["faults.events"]), summary["reason"]
        assert summary["stopped_by"] in ("users", "observer"), "the users never stopped"
        assert not protected or summary["excess"]["worst"] <= 1e-9, "a limit was exceeded"
        may_fall_short = protected and not result.solution["active"].all()
        assert result.converged == ends_whole(result) or may_fall_short, summary["reason"]
        assert not result.converged or is_equilibrium(result), "a false `converged`"
    except Exception as error:
        replay = command_line("run", settings)
        raise AssertionError(f"seed {seed}: {error!r}\n    {replay}") from error
    return result.status
