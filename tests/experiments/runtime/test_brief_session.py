"""A sweep leaves out the details of its runs, and that changes none of its numbers."""

import pytest

from crswarm.experiments.results.columns import row_of
from crswarm.experiments.runtime.session import BriefSession, Session

SMALL = {"engine": "sim", "radio.users": 4, "radio.carriers": 4}
CRASH = [{"time": "0.2 s", "action": "crash", "users": [1]}]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"game.constraints": "global", "faults.events": CRASH, "journal.enabled": True},
        {"medium.radio": "802.15.4", "faults.control": "delay 5ms loss 10% duplicate 5%"},
        {"world.doppler": "1 Hz", "stop.duration": "1 s", "stop.samples": 2},
        {"algorithm.name": "average"},
        {"engine": "direct"},
    ],
)
def test_the_row_is_that_of_the_whole_run(settings):
    brief, whole = (kind(None, SMALL | settings).finish() for kind in (BriefSession, Session))
    rows = [row_of(result) for result in (brief, whole)]
    real_times = {"wall_s", *["time_s"] * (settings.get("engine") == "direct")}
    assert {name for name in rows[1] if rows[0][name] != rows[1][name]} <= real_times
    assert (brief.history, brief.journal, bool(whole.history)) == ({}, [], True)
