"""From a scenario to the plans of its nodes. Each gets only what it may know."""

from collections.abc import Iterable

from ...agents.nodes import SwarmPlan
from ...agents.plans import (
    AlgorithmPlan,
    AnyPlan,
    ChannelPlan,
    ConsensusPlan,
    Limiter,
    Schedule,
    UserPlan,
)
from ...transport.journal import Journal
from ..scenario.links import Links, control_links, measurement_links, numbered
from ..scenario.medium import bits_of, medium_plan, pacing_of
from ..scenario.parameters import arguments
from ..scenario.settings.scenario import Scenario
from ..scenario.setup import Setup
from ..scenario.timers import FIRST_ROUND_TRIP

_WINDOW = 300  # messages in the journal when it is not enabled
_LEAST_FRAME = 2**20


def game_plan(setup: Setup) -> SwarmPlan:
    scenario, instance, users = setup.scenario, setup.instance, setup.instance.users
    schedule = Schedule(
        kind=scenario.schedule.kind,
        period=resolved(scenario.schedule.period),
        compute_time=scenario.schedule.compute_time,
        round_trip=FIRST_ROUND_TRIP,
    )
    control, discovers = (
        control_links(scenario.faults, setup.all_links),
        scenario.world.links_change,
    )
    first = [arc for arc in control if setup.graph.has_edge(*arc)]
    consensus = consensus_plans(scenario, first, users, setup.has_exact_sums, discovers)
    memory = resolved(scenario.consensus.patience) * resolved(scenario.consensus.heartbeat)
    parameters = arguments(scenario, setup.algorithm)
    algorithm = AlgorithmPlan(scenario.algorithm.name, parameters, scenario.algorithm.timeout)
    slowness = {user: slow.factor for slow in scenario.faults.slow for user in slow.users}
    plans: dict[int, AnyPlan] = {
        user: UserPlan(
            users=users,
            radio=instance.radio(user),
            rules=setup.rules,
            schedule=schedule,
            algorithm=algorithm,
            neighbours=consensus[user].receivers,
            consensus=consensus[user] if setup.uses_consensus else None,
            neighbour_memory=memory if discovers else None,
            persists=scenario.stop.duration is not None,
            slowness=slowness.get(user, 1.0),
            seed=scenario.seed,
            pacing=consensus[user].pacing,
        )
        for user in range(users)
    }
    plans[users] = ChannelPlan(
        gains=instance.gains,
        world=setup.motion.channels,
        limiter=_limiter(setup) if setup.rules.uses_permits else None,
        noise=instance.noise,
        schedule=schedule,
        interval=schedule.period / 2,
        noise_db=scenario.faults.noise_db,
        seed=scenario.seed,
    )
    numbers = instance.carriers * (instance.primaries + 1)
    return swarm_plan(scenario, plans, control, measurement_links(scenario.faults, users), numbers)


def _limiter(setup: Setup) -> Limiter:
    instance = setup.instance
    return Limiter(
        weight=instance.weight,
        limit=instance.global_limit,
        detection_snr=instance.detection_snr,
        sample_rate=instance.sample_rate,
        rules=setup.rules,
    )


def swarm_plan(
    scenario: Scenario, plans: dict[int, AnyPlan], control: Links, measurement: Links, numbers: int
) -> SwarmPlan:
    """`numbers` bounds the length of a vector in a message."""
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


def consensus_plans(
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
    if setting is None:
        raise TypeError("the scenario has not been through timers.resolve")
    return setting
