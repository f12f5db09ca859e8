"""What the medium carried and what that cost, in the words of a summary."""

from typing import Any

import numpy as np

from ...transport.counts import MEDIUM_CAUSES, ratio
from ...transport.medium.mac import Tally
from ...transport.medium.medium import Usage
from ..results.result import Row
from ..scenario.settings.scenario import Scenario

_COSTS = ("airtime_s", "energy_j", "payload_bytes")
_HEAVY_LOSS = 1 / 3
# Of the channel and of the duty cycle. Heartbeats alone stay below these.
_BUSY_CHANNEL, _BUSY_RADIO = 0.15, 0.5


def with_costs(counts: Row, usage: Usage | None, iterations: int, averages: int) -> Row:
    """Message counts with the _COSTS beside them, which are None without a medium."""
    total: Row = dict.fromkeys(_COSTS)
    per_iteration = per_average = total
    if usage is not None:
        running, setup = _costs(usage, usage.running), _costs(usage, usage.setup)
        total = {name: running[name] + setup[name] for name in _COSTS}
        per_iteration = {name: ratio(cost, iterations) for name, cost in running.items()}
        per_average = {name: ratio(cost, averages) for name, cost in running.items()}
    counts["per_iteration"] |= per_iteration
    counts["per_average"] |= per_average
    return counts | total


def _costs(usage: Usage, tally: Tally) -> Row:
    energy = usage.plan.radio.energy(tally.sending, tally.busy - tally.sending)
    return dict(zip(_COSTS, (tally.sending, energy, tally.content), strict=True))


def user_costs(usage: Usage) -> dict[str, np.ndarray]:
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
    scenario: Scenario, usage: Usage | None, signaling: Row, iterations: int, averages: int
) -> Row | None:
    if usage is None:
        return None
    users, ended = user_costs(usage), signaling["sent"] - sum(usage.queued.values())
    dropped, needed = signaling["dropped_by"], _needed(usage)
    return {
        "radio": scenario.medium.radio,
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
    """Seconds for what was offered at the busiest user, or within a duty cycle, less the set-up."""
    least = max(usage.offered_nearby.max(), usage.offered.max() / usage.plan.radio.duty_cycle)
    share = ratio(usage.running.sending, usage.running.sending + usage.setup.sending)
    return float(least) * (share or 0.0)


def with_overload(summary: Row, scenario: Scenario, sums: bool) -> Row:
    """An overload is part of the reason if the run fell short, and else a note."""
    period = scenario.schedule.period if scenario.schedule.kind == "async" else None
    said = overload(summary["medium"], period, sums and not summary["averages"])
    if said is None:
        return summary
    if summary["status"] == "not_converged":
        return summary | {"reason": f"{summary['reason']} {said}"}
    return summary | {"notes": [*summary["notes"], said]}


def overload(medium: dict[str, Any] | None, period: float | None, starved: bool) -> str | None:
    """A sentence if the channel cannot carry what the users need of it.

    period: that of the responses, if they do not wait for a consensus run.
    starved: the users need a consensus run, and none has finished.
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
