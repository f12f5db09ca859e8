"""The load on the shared radio medium, and its cost in airtime and energy."""

import numpy as np

from ...transport.counts import MEDIUM_CAUSES, ratio
from ...transport.medium.mac import Tally
from ...transport.medium.medium import Usage
from ..results.metrics import Medium
from ..results.summary import Counts, Summary
from ..scenario.settings.scenario import Scenario

_COSTS = ("airtime_s", "energy_j", "payload_bytes")
_HEAVY_LOSS = 1 / 3
# Shares of the channel's time and of the duty cycle. Heartbeats alone stay below them.
_BUSY_CHANNEL, _BUSY_RADIO = 0.15, 0.5


def add_costs(counts: Counts, usage: Usage | None, iterations: int, averages: int) -> None:
    """Add the airtime, the energy and the payload to message counts: None without a medium."""
    for name in _COSTS:
        counts[name] = counts["per_iteration"][name] = counts["per_average"][name] = None
    if usage is None:
        return
    costs = zip(_COSTS, _costs(usage, usage.running), _costs(usage, usage.setup), strict=True)
    for name, running, setup in costs:
        counts[name] = running + setup
        counts["per_iteration"][name] = ratio(running, iterations)
        counts["per_average"][name] = ratio(running, averages)


def _costs(usage: Usage, tally: Tally) -> tuple[float, float, int]:
    energy = usage.plan.radio.energy(tally.sending, tally.busy - tally.sending)
    return tally.sending, energy, tally.content


def user_costs(usage: Usage) -> dict[str, np.ndarray]:
    """Return the medium's columns of `users.csv`, each of shape (Q,)."""
    radio, duration = usage.plan.radio, usage.duration or np.inf
    hearing = usage.busy - usage.sending
    return {
        "airtime_s": usage.sending,
        "energy_j": np.array(list(map(radio.energy, usage.sending, hearing))),
        "idle_energy_j": radio.voltage * radio.idle_current * np.maximum(usage.on - usage.busy, 0),
        "channel_use": usage.busy / duration,
        "offered_load": usage.offered_nearby / duration,
    }


def medium_summary(
    radio: str, usage: Usage | None, signaling: Counts, iterations: int, averages: int
) -> Medium | None:
    """Return the summary's section `medium`, or None for a run without a medium."""
    if usage is None:
        return None
    users, ended = user_costs(usage), signaling["sent"] - sum(usage.queued.values())
    dropped, needed = signaling["dropped_by"], _needed(usage)
    return {
        "radio": radio,
        "access": usage.plan.access,
        "frames": usage.running.frames + usage.setup.frames,
        "slots": max(usage.plan.slots, default=-1) + 1 or None,
        "busiest_user": int(users["channel_use"].argmax()),
        "channel_use": float(users["channel_use"].max()),
        "offered_load": float(users["offered_load"].max()),
        "duty_cycle": usage.plan.radio.duty_cycle,
        "offered_duty": ratio(float(usage.offered.max()), usage.duration),
        "collision_rate": ratio(dropped["collision"], ended),
        "drop_rate": ratio(sum(dropped[cause] for cause in MEDIUM_CAUSES), ended),
        "needed_per_iteration_s": ratio(needed, iterations),
        "needed_per_average_s": ratio(needed, averages),
        "energy_per_user_j": float(users["energy_j"].mean()),
        "idle_energy_per_user_j": float(users["idle_energy_j"].mean()),
    }


def _needed(usage: Usage) -> float:
    """Return the seconds that the busiest user's offered traffic needs, without the set-up."""
    least = max(usage.offered_nearby.max(), usage.offered.max() / usage.plan.radio.duty_cycle)
    share = ratio(usage.running.sending, usage.running.sending + usage.setup.sending)
    return float(least) * (share or 0.0)


def report_overload(summary: Summary, scenario: Scenario, uses_consensus: bool) -> None:
    """Mention an overloaded channel: in the reason if the run fell short, and else in a note."""
    is_paced = scenario.has_game and scenario.schedule.kind == "async"
    period = scenario.schedule.period if is_paced else None
    said = overload(summary["medium"], period, uses_consensus and not summary["averages"])
    if said and summary["status"] == "not_converged":
        summary["reason"] += f" {said}"
    elif said:
        summary["notes"].append(said)


def overload(medium: Medium | None, period: float | None, starved: bool) -> str | None:
    """Return a sentence if the channel cannot carry the users' traffic.

    period: the time between a user's responses, if they do not wait for a consensus run.
    starved: whether the users need a consensus run, and none has finished.
    """
    if medium is None or not medium["frames"]:
        return None
    load, lost = medium["offered_load"], medium["drop_rate"] or 0.0
    duty, own = medium["duty_cycle"], medium["offered_duty"] or 0.0
    each, finding = medium["needed_per_average_s"] or 0.0, "cannot carry this signaling"
    if own > duty * (_BUSY_RADIO if starved else 1) and duty < 1:
        why = f", and one user alone offers {_percent(own)} at a duty cycle of {_percent(duty)}"
    elif load > 1:
        why = ""
    elif period is not None and each > period:
        finding += " at the users' pace"
        why = (
            f" only because users back off. A consensus run in each period of {period:.3g} s "
            f"would need {_percent(each / period)} of the capacity"
        )
    elif starved and load > _BUSY_CHANNEL:
        finding, why = "is congested", " while users back off, and no consensus run has finished"
    elif lost > _HEAVY_LOSS:
        finding, why = "is congested", ""
    else:
        return None
    drops = f" The channel lost {_percent(lost)} of the messages." if lost else ""
    return (
        f"The channel ({medium['radio']}, {medium['access']}) {finding}. The offered load at the "
        f"busiest user is {_percent(load)}{why}.{drops} A longer schedule.period, a cheaper "
        "protocol or a faster radio would help."
    )


def _percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"
