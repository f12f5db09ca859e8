"""What the medium carried and what that cost, in the words of a summary."""

from typing import Any

import numpy as np

from ...transport.counts import MEDIUM_CAUSES, ratio
from ...transport.medium.medium import Usage
from ...transport.medium.station import Tally
from ..results.result import Row
from ..scenario.settings import Scenario, ScheduleSettings

_COSTS = ("airtime_s", "energy_j", "payload_bytes")
_HEAVY_LOSS = 1 / 3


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
    return {
        "airtime_s": usage.sending,
        "energy_j": radio.energy(usage.sending, usage.busy - usage.sending),  # type: ignore
        "idle_energy_j": radio.voltage * radio.idle_current * np.maximum(usage.on - usage.busy, 0),
        "channel_use": usage.busy / duration,
        "offered_load": usage.offered_nearby / duration,
    }


def medium_summary(scenario: Scenario, usage: Usage | None, signaling: Row) -> Row | None:
    if usage is None:
        return None
    users, ended = user_costs(usage), signaling["sent"] - sum(usage.queued.values())
    dropped = signaling["dropped_by"]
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
        "needed_s": _needed(usage),
        "energy_per_user_j": float(users["energy_j"].mean()),
        "idle_energy_per_user_j": float(users["idle_energy_j"].mean()),
    }


def _needed(usage: Usage) -> float:
    """The least time that the running traffic takes, by the busiest channel or duty cycle."""
    least = max(usage.busy.max(), usage.sending.max() / usage.plan.radio.duty_cycle)
    return float(least) * (
        ratio(usage.running.sending, usage.running.sending + usage.setup.sending) or 0.0
    )


def with_overload(summary: Row, schedule: ScheduleSettings) -> Row:
    """An overload is part of the reason if the run fell short, and else a note."""
    said = overload(summary, schedule.period if schedule.kind == "async" else None)
    if said is None:
        return summary
    if summary["status"] == "not_converged":
        return summary | {"reason": f"{summary['reason']} {said}"}
    return summary | {"notes": [*summary["notes"], said]}


def overload(summary: dict[str, Any], period: float | None) -> str | None:
    """A sentence if the channel cannot carry what the users need of it.

    period: that of the responses, if they do not wait for a consensus run.
    """
    if (medium := summary["medium"]) is None or not medium["frames"]:
        return None
    load = f"The offered load at the busiest user is {_percent(medium['offered_load'])}"
    each = ratio(medium["needed_s"], summary["averages"]) or 0.0
    duty, offered_duty = medium["duty_cycle"], medium["offered_duty"] or 0.0
    if medium["offered_load"] > 1 or (medium["drop_rate"] or 0) > _HEAVY_LOSS:
        why = f", and {_percent(medium['drop_rate'] or 0)} of messages collided or were never sent"
    elif offered_duty > 0.9 * duty:
        why = (
            f"; one user alone offers {_percent(offered_duty)}, at a duty cycle of {_percent(duty)}"
        )
    elif period is not None and each > period:
        why = (
            f" only because users back off: one consensus run needs {each:.3g} s of the channel, "
            f"and schedule.period is {period:.3g} s"
        )
    else:
        return None
    return (
        f"The channel ({medium['radio']}, {medium['access']}) cannot carry this signaling. "
        f"{load}{why}. A longer schedule.period, a cheaper protocol or a faster radio would help."
    )


def _percent(share: float) -> str:
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"
