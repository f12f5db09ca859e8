"""Whether the state of a run is an equilibrium, and how to say why not."""

from dataclasses import dataclass

import numpy as np

from ....agents.observations import Group
from ....game.analysis.certificate import Certificate, certify
from ....game.analysis.proof import Effort
from ...errors import EmulatorError, OwnCodeError
from ...scenario.setup import Setup
from ..events import TrueState
from ..observers.observer import Observer
from .causes import causes, named

_NAMED_GROUPS = 8


@dataclass(frozen=True)
class Verdict:
    status: str
    stopped_by: str
    reason: str
    certificate: Certificate | None = None
    in_own_code: bool = False

    @property
    def proven(self) -> bool:
        return self.status == "converged" and bool(self.certificate and self.certificate.proven)


INTERRUPTED = Verdict("interrupted", "interrupt", "The run was interrupted.")


def failure(error: EmulatorError) -> Verdict:
    return Verdict("failed", "failure", str(error), in_own_code=isinstance(error, OwnCodeError))


class Certifier:
    """It judges a swarm that is on hold."""

    def __init__(self, setup: Setup, state: TrueState, observer: Observer) -> None:
        self._setup, self._state, self._observer = setup, state, observer

    def at_rest(self, stopped_by: str) -> Verdict | None:
        """None if the users have stopped too soon."""
        certificate, obstacle, playing = self._certificate(), self._obstacle(), self._state.playing
        if playing and not (certificate and certificate.holds):
            return None
        if certificate and obstacle is None:
            return _converged(stopped_by, certificate)
        settled = "The others have settled, but " if playing else "In the end "
        if len(self._state.groups()) > 1:
            settled = "Each group has settled by itself, but "
        reason = f"{settled}{obstacle}.{self._causes()}"
        return Verdict("not_converged", stopped_by, reason, certificate)

    def at_limit(self, stopped_by: str, limit: str, events_remain: bool) -> Verdict:
        certificate, obstacle = self._certificate(), self._obstacle()
        if events_remain:
            obstacle = "some of faults.events have not happened yet"
        if certificate and certificate.holds and obstacle is None:
            return _converged(stopped_by, certificate)
        reason = f"No certified equilibrium after {limit}{f': {obstacle}' if obstacle else ''}."
        if certificate and not certificate.holds:
            reason += (
                f" The Nash gap is {certificate.nash_gap:.2g} nats (tolerance "
                f"{self._setup.rules.tolerance:g}) and the violation {certificate.violation:.2g}."
            )
        return Verdict("not_converged", stopped_by, reason + self._causes(), certificate)

    def completed(self) -> Verdict:
        reason = f"The run lasted its stop.duration of {self._setup.scenario.stop.duration:g} s."
        return Verdict("completed", "duration", reason, self.unproven())

    def unproven(self) -> Certificate | None:
        """The worst over the groups, each under its own prices and its share of the limits."""
        return _worst([self._certify(group, False) for group in self._state.groups() if group])

    def _certificate(self) -> Certificate | None:
        groups, proof = list(filter(None, self._state.groups())), self._setup.scenario.stop.proof
        if len(groups) > 1:  # No group is worth a proof while another fails without one.
            plain = self.unproven()
            if not (plain and plain.holds) or proof is False:
                return plain
        return _worst(
            [self._certify(group, "auto" if proof is None else proof) for group in groups]
        )

    def _certify(self, group: set[int], proof: Effort) -> Certificate | None:
        instance, rules, first = self._observer.world.instance, self._setup.rules, min(group)
        profile = self._observer.profile(group)
        members = np.isin(np.arange(instance.users), list(group))
        if not profile.active[members].all():
            return None
        # Only a goodbye that reached the group frees a share, and the group knows which did.
        report = self._observer.resting.get(first)
        left = len(self._state.having("left")) if report is None else report.group.left
        share = Group(0, len(group), left).share(instance.users, rules)
        return certify(instance, rules, profile, share=share, members=members, proof=proof)

    def _obstacle(self) -> str | None:
        """What keeps any state from counting as the swarm's equilibrium."""
        if paused := self._state.having("paused"):
            return f"{named(paused)} still paused"
        if not self._state.playing:
            return "no user is left"
        if len(groups := self._state.groups()) > 1:
            sizes = ", ".join(str(len(group)) for group in groups[:_NAMED_GROUPS])
            more = ", ..." if len(groups) > _NAMED_GROUPS else ""
            return f"the network is split into {len(groups)} groups (of {sizes}{more} users)"
        return None

    def _causes(self) -> str:
        return "".join(f" {cause}" for cause in causes(self._setup, self._state, self._observer))


def _converged(stopped_by: str, certificate: Certificate) -> Verdict:
    proof = f"No better response was found, which is no proof: {certificate.unproven_because}."
    if certificate.proven:
        proof = "It is proven that nobody can gain more than that tolerance."
    reason = f"The Nash gap and the violation are within tolerance. {proof}"
    return Verdict("converged", stopped_by, reason, certificate)


def _worst(parts: list[Certificate | None]) -> Certificate | None:
    if not (made := list(filter(None, parts))) or len(made) < len(parts):
        return None
    bounds = [part.nash_gap_bound for part in made if part.nash_gap_bound is not None]
    return Certificate(
        max(part.nash_gap for part in made),
        max(part.violation for part in made),
        all(part.holds for part in made),
        max(bounds) if len(bounds) == len(made) else None,
        all(part.proven for part in made),
        max(part.unproven_because for part in made),
    )
