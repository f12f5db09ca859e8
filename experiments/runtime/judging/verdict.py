"""The verdict of a run: whether its true state meets its goal, and if not, why."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from ....agents.guard import Clock, CodeError, Guard
from ....agents.observations import Group
from ....game.analysis.proof import Effort
from ....game.goals.builtin import GOALS
from ....game.goals.goal import Assessment, Goal, GroupState, Situation, Snapshot
from ....game.model.arrays import flags_at
from ...errors import EmulatorError, OwnCodeError
from ...scenario.players.user_code import checking_goal_of
from ...scenario.setup import Setup
from ..events import TrueState
from ..observers.observer import Observer
from .causes import causes, named

_NAMED_GROUPS = 8


@dataclass(frozen=True)
class Verdict:
    """How a run ended. The attributes are the summary's keys of the same names."""

    status: str
    stopped_by: str
    reason: str
    assessment: Assessment | None = None
    in_own_code: bool = False

    @property
    def is_emulator_failure(self) -> bool:
        """Whether the run has failed through no mistake in a researcher's own code."""
        return self.status == "failed" and not self.in_own_code


INTERRUPTED = Verdict("interrupted", "interrupt", "The run was interrupted.")


class _BrokenInvariantError(EmulatorError):
    """An assertion in the `check` of a researcher's own goal has failed."""


def failure(error: EmulatorError) -> Verdict:
    """Return the verdict of a run that an error has ended."""
    if isinstance(error, _BrokenInvariantError):
        return Verdict("not_converged", "check", str(error))
    return Verdict("failed", "failure", str(error), in_own_code=isinstance(error, OwnCodeError))


class _UserGoal(Goal):
    """Wraps a researcher's own goal, so that its mistakes are reported as an algorithm's are."""

    def __init__(self, kind: type[Goal], clock: Clock, timeout: float) -> None:
        self._kind, self._guard = kind, Guard(kind, None, clock, timeout)
        self._goal: Goal | None = None

    def gap(self, state: Snapshot) -> float:
        try:
            goal = self._instance()
            with self._guard.running("gap"):
                gap = goal.gap(state)
                if isinstance(gap, bool) or not (isinstance(gap, Real) and float(gap) >= 0):
                    raise ValueError(f"gap returned {gap!r:.80}, not a number that is 0 or more")
        except CodeError as error:
            raise OwnCodeError(str(error)) from error
        return float(gap)

    def check(self, state: Snapshot) -> None:
        goal = None
        try:
            goal = self._instance()
            with self._guard.running("check"):
                goal.check(state)
        except CodeError as error:
            is_broken = goal is not None and isinstance(error.__cause__, AssertionError)
            raise (_BrokenInvariantError if is_broken else OwnCodeError)(str(error)) from error

    def _instance(self) -> Goal:
        with self._guard.running("__init__"):
            self._goal = self._goal or self._kind()
        return self._goal


class Judge:
    """Shows the true state to the run's goal, and turns the goal's assessment into a verdict.

    snapshot: makes a `Session.snapshot`. clock: tells the time, for error messages.
    """

    def __init__(
        self,
        setup: Setup,
        state: TrueState,
        observer: Observer,
        snapshot: Callable[[], Snapshot],
        clock: Clock,
    ) -> None:
        self._setup, self._state, self._observer = setup, state, observer
        self._whole_snapshot = snapshot
        self._is_honest = ~flags_at(state.deviants, setup.instance.users)
        kind, timeout = setup.goal, setup.scenario.algorithm.timeout
        self.goal = kind() if kind in GOALS.values() else _UserGoal(kind, clock, timeout)
        self._checker: Goal | None = None
        if setup.scenario.game.goal is None and (checking := checking_goal_of(setup.algorithm)):
            self._checker = self.goal if checking is kind else _UserGoal(checking, clock, timeout)

    def check(self) -> None:
        """Show the state to the `check` of the user's goal. Raise EmulatorError if that fails."""
        if self._checker is not None:
            self._checker.check(self._snapshot())

    def assess(self, proof: Effort = False) -> Assessment | None:
        """Assess the state now. Return None while a playing user has not acted yet."""
        observer, playing = self._observer, list(self._state.honest)
        if not (playing and observer.active()[playing].all()):
            return None
        groups = [self._group_state(group) for group in self._state.groups()]
        game = observer.world.instance, self._setup.rules
        averaged = self._setup.values, observer.estimates
        return self.goal.assess(Situation(*game, groups, self._snapshot, *averaged), proof)

    def at_rest(self, stopped_by: str) -> Verdict | None:
        """Judge a swarm whose users have stopped. Return None if they have stopped too soon."""
        assessment, obstacle, playing = self._final(), self._obstacle(), self._state.honest
        if assessment and obstacle is None and (assessment.is_met or self._accepts_any_error()):
            return self._converged(stopped_by, assessment)
        # Users that only average would get the same result again, so they never stop too soon.
        if playing and self._setup.scenario.has_game and not (assessment and assessment.is_met):
            return None
        if obstacle is None:
            return self.at_limit(stopped_by, "the last consensus run", False)
        settled = "The others have settled, but " if playing else "In the end "
        if len(self._state.groups()) > 1:
            settled = "Each group has settled by itself, but "
        reason = f"{settled}{obstacle}.{self._causes()}"
        return Verdict("not_converged", stopped_by, reason, assessment)

    def at_limit(self, stopped_by: str, limit: str, events_remain: bool) -> Verdict:
        """Judge a swarm that may not go on, because it has reached the `limit` that is named."""
        assessment, obstacle, terms = self._final(), self._obstacle(), self.goal.terms
        if events_remain:
            obstacle = "some of faults.events have not happened yet"
            if self._setup.scenario.stop.after_events:
                obstacle += ", or stop.after_events has not passed"
        if assessment and assessment.is_met and obstacle is None:
            return self._converged(stopped_by, assessment)
        reason = f"No {terms.target} after {limit}{f': {obstacle}' if obstacle else ''}."
        if assessment and not assessment.is_met:
            tolerance, violation = self._setup.rules.tolerance, assessment.violation
            reason += (
                f" The {terms.gap} is {terms.amount(assessment.gap)} (tolerance {tolerance:g})"
            )
            if violation.constraint:
                reason += f" and the violation {violation.share:.2g}, of {violation.constraint}"
            reason += f". {assessment.remark}".rstrip()
        return Verdict("not_converged", stopped_by, reason + self._causes(), assessment)

    def completed(self) -> Verdict:
        """Return the verdict of a run that has lasted for its whole duration."""
        reason = f"The run lasted its stop.duration of {self._setup.scenario.stop.duration:g} s."
        return Verdict("completed", "duration", reason, self.assess())

    def _final(self) -> Assessment | None:
        proof = self._setup.scenario.stop.proof
        return self.assess("auto" if proof is None else proof)

    def _converged(self, stopped_by: str, assessment: Assessment) -> Verdict:
        terms, reason = self.goal.terms, assessment.remark
        if terms.has_game:
            reason = f"The {terms.gap} and the violation are within tolerance. {reason}".rstrip()
        return Verdict("converged", stopped_by, reason, assessment)

    def _accepts_any_error(self) -> bool:
        return self._setup.scenario.stop.accept_inexact and self._setup.averages_inexactly

    def _group_state(self, group: set[int]) -> GroupState:
        users, left = self._setup.instance.users, self._state.known_leaves(group)
        share = Group(0, len(group), left).share(users, self._setup.rules)
        members = flags_at(group, users)
        honest = members & self._is_honest
        return GroupState(honest, self._observer.profile(group), share, members & ~honest)

    def _snapshot(self) -> Snapshot:
        """Return the state for a goal of the user's own, in which no deviant counts as active."""
        state = self._whole_snapshot()
        return state | {"active": state["active"] & self._is_honest}

    def _obstacle(self) -> str | None:
        """Say what keeps the whole swarm from its goal, whatever its users do."""
        if paused := set(self._state.having("paused")) - self._state.deviants:
            return f"{named(paused)} still paused"
        if not self._state.honest:
            return "no user is left"
        if len(groups := self._state.groups()) > 1:
            sizes = ", ".join(str(len(group)) for group in groups[:_NAMED_GROUPS])
            more = ", ..." if len(groups) > _NAMED_GROUPS else ""
            return f"the network is split into {len(groups)} groups (of {sizes}{more} users)"
        return None

    def _causes(self) -> str:
        return "".join(f" {cause}" for cause in causes(self._setup, self._state, self._observer))


def finite(value: float | None) -> float | None:
    """Return the value as a plain float, or None if it is infinite or NaN, which JSON lacks."""
    return float(value) if value is not None and math.isfinite(value) else None
