"""The interface of a goal, which takes the true state of a run and says how well it is doing."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..analysis.proof import Effort
from ..analysis.violations import Violation, worst_violation
from ..model.arrays import Array, Flags
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.rules import Rules

# What `Session.snapshot` returns.
Snapshot = dict[str, Any]


# Links between users, each as (sender, receiver).
Arcs = Collection[tuple[int, int]]


class GoalTerms(NamedTuple):
    """How the terminal, the reports and the files speak of a goal.

    gap: the name of its gap, as it stands within a sentence. unit: that of the gap, or "".
    target: what a converged run has reached, as in "No certified equilibrium after 50 iterations".
    gap_column: the column of `iterations.csv` that holds the gap.
    has_game: whether users transmit, so that powers, throughput and limits have a meaning.
    """

    gap: str = "gap"
    unit: str = ""
    target: str = "state that meets the goal"
    gap_column: str = "goal_gap"
    has_game: bool = True

    def amount(self, gap: float) -> str:
        """Write a gap with its unit, as in "2.1e-07 nats"."""
        return f"{gap:.2g} {self.unit}".rstrip()


class GroupState(NamedTuple):
    """Users that are judged together.

    members: (Q,). profile: the state of all users, at this group's prices.
    share: the part of each global limit that the group may use.
    deviants: (Q,), further users that signal with the members, but are not judged.
    """

    members: Flags
    profile: Profile
    share: float
    deviants: Flags


class Situation(NamedTuple):
    """The true state of a run, as a goal sees it. It does not say which algorithm played.

    snapshot: makes a `Session.snapshot` of the same moment, for a goal that needs one.
    values, estimates: (Q,), what each user averages and its estimate of the mean. In a game
        `values` is empty.
    """

    instance: Instance
    rules: Rules
    groups: list[GroupState]
    snapshot: Callable[[], Snapshot]
    values: Array
    estimates: Array

    @property
    def members(self) -> Flags:
        """The users that are judged, in any group, as (Q,) flags."""
        return np.logical_or.reduce([group.members for group in self.groups])

    def violation(self) -> Violation:
        """Find the constraint that any group breaks most."""
        found = (
            worst_violation(self.instance, self.rules, group.profile, group.members, group.share)
            for group in self.groups
        )
        return max(found, key=lambda violation: violation.share, default=Violation())


class Assessment(NamedTuple):
    """How far a state is from a goal.

    is_met: whether the gap and the violation are both within their tolerances.
    gap_bound: a proven upper bound on the gap, if a proof was made.
    proven: whether that bound is within the tolerance too.
    remark: a sentence for the verdict, on what the assessment proves or why the goal is missed.
    """

    gap: float
    violation: Violation
    is_met: bool
    gap_bound: float | None = None
    proven: bool = False
    remark: str = ""

    @classmethod
    def of(cls, gap: float, situation: Situation) -> "Assessment":
        """Assess a state that has this gap, by the tolerances and the limits of its game."""
        violation, rules = situation.violation(), situation.rules
        is_met = gap <= rules.tolerance and violation.share <= rules.violation_tolerance
        return cls(gap, violation, is_met)


class Goal:
    """What an algorithm is for. Define `gap` in a subclass, and name it as `Algorithm.goal`.

    A run converges when the gap is at most `stop.tolerance` and all limits are met. The launcher
    makes one instance for each run, without arguments. No user of the swarm can see it.
    """

    terms: ClassVar[GoalTerms] = GoalTerms()

    def gap(self, state: Snapshot) -> float:
        """Return how far `state`, a `Session.snapshot()`, is from the goal: 0 when it is reached.

        It is called only while every playing user has transmitted at least once.
        """
        raise NotImplementedError

    def check(self, state: Snapshot) -> None:
        """Assert what must hold at all times. If defined, it is called after every iteration.

        An AssertionError ends the run as `not_converged`. Users that are off the air are False in
        `state["active"]`. A goal that defines `check` but no `gap` has the gap of `equilibrium`.
        """

    def assess(self, situation: Situation, proof: Effort) -> Assessment:
        """Judge a state. The built-in goals override this method, which is not public API.

        proof: how much work may go into proving that the goal is met. False means none.
        """
        return Assessment.of(self.gap(situation.snapshot()), situation)

    def best_throughput(self, instance: Instance, rules: Rules) -> Array | float:
        """Return the (Q,) throughputs at the goal in bit/s/Hz, or NaN if they are unknown.

        Tracking compares a swarm with them. The method is not public API.
        """
        return math.nan

    @classmethod
    def refusal(cls, instance: Instance, rules: Rules) -> str | None:
        """Return what the goal "needs …" if it cannot judge this game. This is not public API."""
        return None

    @classmethod
    def obstacles(
        cls, instance: Instance, rules: Rules, users: list[int], arcs: Arcs | None
    ) -> Iterator[str]:
        """Yield a sentence for each thing that keeps `users` from the goal. This is not public API.

        arcs: the links that work, or None if the users send no message.
        """
        return iter(())
