"""The goal `equilibrium`: no user can gain by changing its own strategy."""

import math

from ..analysis.certificate import Certificate, certify, find_equilibrium
from ..analysis.proof import Effort
from ..analysis.violations import Violation
from ..model.arrays import Array
from ..model.instance import Instance
from ..model.profile import throughputs
from ..model.rules import Rules
from .goal import Assessment, Goal, GoalTerms, Situation


class Equilibrium(Goal):
    """The gap is the Nash gap of the worst group, under that group's own prices and limits."""

    terms = GoalTerms("Nash gap", "nats", "certified equilibrium", gap_column="nash_gap")

    def assess(self, situation: Situation, proof: Effort) -> Assessment:
        """Certify each group, and prove the result as far as `proof` allows."""
        # No group is worth a proof while another group fails without one.
        if proof and len(situation.groups) > 1:
            plain = self.assess(situation, False)
            if not plain.is_met:
                return plain
        game = situation.instance, situation.rules
        parts = [
            certify(*game, profile, share=share, members=members, deviants=deviants, proof=proof)
            for members, profile, share, deviants in situation.groups
        ]
        bounds = [part.nash_gap_bound for part in parts if part.nash_gap_bound is not None]
        is_met = all(part.holds for part in parts)
        worst = max(parts, key=lambda part: part.violation)
        return Assessment(
            max(part.nash_gap for part in parts),
            Violation(worst.violation, worst.violated),
            is_met,
            max(bounds) if len(bounds) == len(parts) else None,
            all(part.proven for part in parts),
            _on_the_proof(parts) if is_met else "",
        )

    def best_throughput(self, instance: Instance, rules: Rules) -> Array | float:
        """Return the throughputs at an equilibrium that is found centrally, or NaN."""
        found = find_equilibrium(instance, rules)
        return throughputs(instance, found) if found else math.nan


def _on_the_proof(parts: list[Certificate]) -> str:
    if all(part.proven for part in parts):
        return "It is proven that nobody can gain more than that tolerance."
    obstacle = max(part.unproven_because for part in parts)
    return f"No better response was found, which is no proof: {obstacle}."
