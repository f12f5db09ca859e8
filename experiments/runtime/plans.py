"""The plans of a run's nodes. Each plan holds only what that node may know."""

import math
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from ...agents.algorithms.outgoing import uses_outgoing
from ...agents.nodes import SwarmPlan
from ...agents.plans import (
    AlgorithmPlan,
    AnyPlan,
    AveragerPlan,
    ChannelPlan,
    ConsensusPlan,
    Fusion,
    Limiter,
    OutgoingPlan,
    Schedule,
    UserPlan,
)
from ...game.model.arrays import Array, flags_at
from ...transport.journal import Journal
from ..scenario.links import Links, control_links, measurement_links, numbered
from ..scenario.medium import bits_of, medium_plan, pacing_of
from ..scenario.players.deviants import names_by_user
from ..scenario.players.parameters import arguments
from ..scenario.players.user_code import goal_of
from ..scenario.settings.scenario import Scenario
from ..scenario.setup import Setup
from ..scenario.timers import FIRST_ROUND_TRIP

_WINDOW = 300  # messages in the journal when it is not enabled
_LEAST_FRAME = 2**20


def swarm_plan(setup: Setup, keeps_journal: bool = True) -> SwarmPlan:
    """Return the plan of every node, with the links between them."""
    plan = _game_plan(setup) if setup.scenario.has_game else _averaging_plan(setup)
    return plan if keeps_journal else replace(plan, journal=Journal(0, whole=False))


def _averaging_plan(setup: Setup) -> SwarmPlan:
    scenario, users = setup.scenario, len(setup.values)
    links, unit = control_links(scenario.faults, setup.graph), _unit(setup.values, scenario)
    repeat, values = scenario.consensus.repeat, setup.values.tolist()
    plans: dict[int, AnyPlan] = {
        plan.user: AveragerPlan(users=users, value=value, unit=unit, repeat=repeat, consensus=plan)
        for plan, value in zip(_consensus_plans(scenario, links, users), values, strict=True)
    }
    return _with_links(scenario, plans, links, {}, numbers=4)


def _unit(values: Array, scenario: Scenario) -> float:
    """Return a power of two to count in, so that values of any size use the full precision."""
    exponent, traits = math.frexp(abs(values).max())[1], scenario.consensus.traits
    if bits_of(scenario):  # Then the largest number has that many bits.
        return 2.0 ** min(max(exponent, -1000), 1023)
    if (largest_sum := traits.fixed_point_range) is not None:
        return 2.0 ** max(exponent + 1 - math.frexp(largest_sum / len(values))[1], -1000)
    return 2.0 ** max(exponent - 1, -1000) if traits.has_fixed_resolution else 1.0


def _game_plan(setup: Setup) -> SwarmPlan:
    scenario, instance, users = setup.scenario, setup.instance, setup.instance.users
    schedule = Schedule(
        kind=scenario.schedule.kind,
        period=resolved(scenario.schedule.period),
        compute_time=scenario.schedule.compute_time,
        round_trip=FIRST_ROUND_TRIP,
    )
    control = control_links(scenario.faults, setup.all_links)
    discovers = scenario.world.links_change
    first = [arc for arc in control if setup.graph.has_edge(*arc)]
    consensus = _consensus_plans(scenario, first, users, setup.has_exact_sums, discovers)
    memory = resolved(scenario.consensus.patience) * resolved(scenario.consensus.heartbeat)
    parameters = arguments(scenario, setup.algorithm)
    algorithm = AlgorithmPlan(scenario.algorithm.name, parameters, scenario.algorithm.timeout)
    deviants = {
        user: AlgorithmPlan(name, {}, scenario.algorithm.timeout)
        for user, name in names_by_user(scenario.faults.deviants).items()
    }
    summing = set(range(users)) - setup.silent_deviants if setup.uses_consensus else ()
    persists = scenario.stop.duration is not None or setup.goal is not goal_of(setup.algorithm)
    slowness = {user: slow.factor for slow in scenario.faults.slow for user in slow.users}
    outgoing, audiences = _outgoing(setup, control, consensus)
    plans: dict[int, AnyPlan] = {
        user: UserPlan(
            users=users,
            radio=instance.radio(user),
            rules=setup.rules,
            schedule=schedule,
            algorithm=deviants.get(user, algorithm),
            deviates=user in deviants,
            neighbours=consensus[user].receivers,
            consensus=consensus[user] if user in summing else None,
            neighbour_memory=memory if discovers else None,
            persists=persists,
            slowness=slowness.get(user, 1.0),
            seed=scenario.seed,
            pacing=consensus[user].pacing,
            outgoing=outgoing.get(user),
            fusion=Fusion(scenario.fusion.rule, scenario.fusion.wait or 0.0),
        )
        for user in range(users)
    }
    plans[users] = ChannelPlan(
        gains=instance.gains,
        world=setup.motion.channels,
        limiter=_limiter(setup) if setup.rules.always_protects else None,
        noise=instance.noise,
        schedule=schedule,
        interval=schedule.period / 2,
        noise_db=scenario.faults.noise_db,
        audiences=audiences,
        seed=scenario.seed,
    )
    numbers = instance.carriers * (instance.primaries + 1)
    swarm = _with_links(
        scenario, plans, control, measurement_links(scenario.faults, users), numbers
    )
    return replace(swarm, activity=setup.activity)


def _outgoing(
    setup: Setup, links: Links, first: list[ConsensusPlan]
) -> tuple[dict[int, OutgoingPlan], list[tuple[int, ...]] | None]:
    """Return each user's outgoing gains and whom it may ever hear, if the algorithm needs them."""
    if not any(map(uses_outgoing, {setup.algorithm, *setup.deviants.values()})):
        return {}, None
    audiences: list[list[int]] = [[] for _ in first]
    for sender, receiver in links:
        audiences[receiver].append(sender)
    plans = {}
    for user, gains in enumerate(setup.instance.gains.outgoing()):
        known = {other: gains[other] for other in audiences[user] if other in gains}
        plans[user] = OutgoingPlan(first[user].senders, known)
    return plans, list(map(tuple, audiences))


def _limiter(setup: Setup) -> Limiter:
    instance, carrier_limit = setup.instance, setup.instance.local_carrier_limit
    is_free = flags_at(setup.deviants, instance.users)
    if carrier_limit is not None:
        carrier_limit = np.where(is_free[:, None], math.inf, carrier_limit)
    return Limiter(
        weight=instance.weight,
        limit=instance.global_limit,
        local_limit=np.where(is_free, math.inf, instance.local_limit),
        local_carrier_limit=carrier_limit,
        detection_snr=instance.detection_snr,
        sample_rate=instance.sample_rate,
        rules=setup.rules,
    )


def _with_links(
    scenario: Scenario, plans: dict[int, AnyPlan], control: Links, measurement: Links, numbers: int
) -> SwarmPlan:
    """Complete the plan of a swarm. `numbers` is the longest vector that a message can hold."""
    journal = scenario.journal
    return SwarmPlan(
        plans=plans,
        links=numbered(control, measurement),
        link_count=len(control) + len(measurement),
        node_count=len(plans),
        seed=scenario.seed,
        # A message may hold a few vectors for each user, or a record of every link.
        max_frame=_LEAST_FRAME + 32 * numbers * (min(len(plans), 200) + 4) + 32 * len(control),
        journal=Journal(journal.limit if journal.enabled else _WINDOW, journal.enabled),
        medium=medium_plan(scenario, list(control), len(plans) - bool(measurement)),
    )


def _consensus_plans(
    scenario: Scenario,
    links: Iterable[tuple[int, int]],
    users: int,
    exact: bool = True,
    discovers: bool = False,
) -> list[ConsensusPlan]:
    senders: list[list[int]] = [[] for _ in range(users)]
    receivers: list[list[int]] = [[] for _ in range(users)]
    for sender, receiver in links:
        senders[receiver].append(sender)
        receivers[sender].append(receiver)
    settings, pacing = scenario.consensus, pacing_of(scenario)
    return [
        ConsensusPlan(
            user=user,
            users=users,
            senders=tuple(senders[user]),
            receivers=tuple(receivers[user]),
            protocol=settings.protocol,
            round_trip=resolved(settings.round_trip),
            heartbeat=resolved(settings.heartbeat),
            patience=int(resolved(settings.patience)),
            tolerance=settings.tolerance,
            early_finish=settings.early_finish,
            rounds=settings.rounds,
            discovers=discovers,
            exact=exact,
            bits=bits_of(scenario),
            pacing=pacing,
            timeout=scenario.algorithm.timeout,
        )
        for user in range(users)
    ]


def resolved(setting: float | None) -> float:
    """Return a timing setting, which `timers.resolve` has already taken off `auto`."""
    if setting is None:
        raise TypeError("the scenario has not been through timers.resolve")
    return setting
