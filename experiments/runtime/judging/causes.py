"""Likely reasons why a run has missed its goal, as sentences for the verdict."""

from collections.abc import Collection, Iterator

import numpy as np

from ....agents.algorithms.best_response import BestResponse
from ....game.goals.equilibrium import Equilibrium
from ....game.model.profile import primary_interference
from ...results.wording import listed, percent
from ...scenario.links import failure_rate
from ...scenario.medium import bits_of
from ...scenario.setup import Setup
from ..events import TrueState
from ..observers.observer import Observer

_NAMED_USERS = 8
_WIDE_SPREAD = 1e-3


def causes(setup: Setup, state: TrueState, observer: Observer) -> Iterator[str]:
    """Yield a sentence for each fault or setting that may have kept the run from its goal."""
    if state.honest:
        game = observer.world.instance, setup.rules
        arcs = state.working_arcs() if _talks(setup, state) else None
        yield from setup.goal.obstacles(*game, sorted(state.honest), arcs)
    yield from _faults(setup, state)
    if state.deviants:
        yield f"The goal is judged on the others, as {named(state.deviants)} deviant."
    yield from _misjudged_groups(setup, state, observer)
    if lacks_permits(setup, state, observer):
        yield (
            'Under game.protection = "always" a group cannot take over the permits (shares of the '
            "limit) of users that it does not hear, who may still transmit. So some users send "
            "less power than their best response."
        )
    elif state.playing and observer.responses and setup.goal is Equilibrium:
        yield from _missing_terms(setup, state, observer)


def cannot_improve(setup: Setup, state: TrueState, observer: Observer) -> bool:
    """Return True if users at rest would come to the same state again, were they to play on."""
    return lacks_permits(setup, state, observer) or any(_misjudged_groups(setup, state, observer))


def _misjudged_groups(setup: Setup, state: TrueState, observer: Observer) -> Iterator[str]:
    """Say how the groups that the users have formed differ from those that are judged."""
    if not (state.signals and setup.rules.needs_signaling):
        return
    if len(formed := state.consensus_groups()) > len(state.groups()):
        yield (
            f"The protocol uses only links that work both ways, and those form {len(formed)} "
            'groups. "finite-time" and "ratio" also use one-way links.'
        )
    elif setup.rules.has_global_limits and setup.rules.silent == "reserve":
        for group in formed:
            report = observer.resting.get(min(group & state.honest))
            if report and report.group.left != (left := state.known_leaves(group)):
                yield (
                    f"The users count {report.group.left} goodbyes of users that left, but there "
                    f"were {left}, as happens when one is lost. So they keep to the wrong share of "
                    "the limit."
                )


def lacks_permits(setup: Setup, state: TrueState, observer: Observer) -> bool:
    """Return True if permits hold some users back, and no sum over all users can free them."""
    is_whole = [*map(len, state.consensus_groups())] == [setup.instance.users]
    least = observer.scale[list(state.honest)].min(initial=1.0)
    return setup.rules.uses_permits and bool(
        not is_whole and least < 1 - setup.rules.violation_tolerance
    )


def _talks(setup: Setup, state: TrueState) -> bool:
    return state.signals or setup.algorithm.sends_messages(setup.rules)


def _faults(setup: Setup, state: TrueState) -> Iterator[str]:
    if deaf := state.deaf & state.playing:
        yield f"Through 100% loss, {named(deaf)} cut off from the channel."
    talks = _talks(setup, state)
    if dead := talks and sum(failure_rate(link) == 1 for link in state.links.values()):
        yield f"{dead} of {len(state.links)} links between users have 100% loss."
    if talks and state.links and len(parts := state.parts()) > len(state.groups()):
        yield f"The network is split into {len(parts)} parts, which cannot hear each other."
    scenario = setup.scenario
    if scenario.faults.noise_db and scenario.engine_traits.has_network and scenario.has_game:
        yield "Under faults.noise the users never come to rest; raise stop.tolerance."
    if state.signals and (bits := bits_of(setup.scenario)):
        yield f"Summed values are rounded, by consensus.bits = {bits}; more bits may help."


def _missing_terms(setup: Setup, state: TrueState, observer: Observer) -> Iterator[str]:
    """Name the terms of the game that the algorithm leaves out, and how to remove them."""
    instance, rules, profile = setup.instance, setup.rules, observer.profile()
    if rules.couples_times and not observer.knows_group_time:
        yield (
            f"The algorithm leaves out the group's sensing time, which game.sensing = "
            f'"{rules.sensing}" asks for; game.sensing = "free" removes that term.'
        )
    if setup.scenario.algorithm.name == "water-filling" and rules.sensing not in ("fixed", "none"):
        yield (
            'water-filling keeps one sensing time; under game.sensing = "fixed" the game does too.'
        )
    if not rules.has_global_limits or (setup.algorithm is BestResponse and setup.has_exact_sums):
        return
    if not profile.price.any():
        yield (
            "The algorithm sets no price for the global limits (self.price); "
            'game.constraints = "local" removes that term.'
        )
    elif (spread := observer.price_spread()) > _WIDE_SPREAD:
        yield f"The users' prices differ by {percent(spread)} of their mean."
    elif len(state.playing) < instance.users:
        load = np.max(primary_interference(instance, rules, profile) / instance.global_limit)
        yield (
            f"With {len(state.playing)} of {instance.users} users playing, the interference is "
            f'{100 * load:.3g}% of the limit, under game.silent = "{rules.silent}".'
        )
    if instance.global_carrier_limit is not None and profile.carrier_price is None:
        yield (
            "The algorithm sets no prices for single carriers (self.carrier_price); "
            'radio.global_carrier_limit = "none" removes that term.'
        )


def named(users: Collection[int]) -> str:
    """Return the subject and the verb of a sentence, such as "users 1, 4 are"."""
    numbers = listed([str(user) for user in sorted(users)], _NAMED_USERS)
    return f"user {numbers} is" if len(users) == 1 else f"users {numbers} are"
