"""The table of metrics against the summary's types and real runs."""

import re
import typing
from pathlib import Path

import msgspec
import pytest

import crswarm
from crswarm.experiments.results.columns import derived_metrics, row_of, upgraded
from crswarm.experiments.results.metrics import METRICS, Waiting, metrics_for
from crswarm.experiments.results.summary import Summary

SMALL = {"engine": "sim", "radio.users": 4, "radio.carriers": 4}
EVENTFUL = SMALL | {
    "game.constraints": "global",
    "medium.radio": "802.11a",
    "stop.duration": "2 s",
    "stop.samples": 4,
    "primaries.mean_on": "1 s",
    "primaries.mean_off": "1 s",
    "faults.events": [{"time": "1 s", "action": "crash", "users": [1]}],
}


@pytest.fixture(scope="module")
def eventful():
    return crswarm.run(None, EVENTFUL)


def test_every_source_exists_in_a_run_that_has_all_sections(eventful):
    for metric in METRICS.values():
        found = {**eventful.summary, "derived": derived_metrics(eventful), "command": ""}
        found["waiting"] = Waiting.__annotations__  # A run with a duration never waits.
        for name in (metric.source or metric.key).split("."):
            assert name in found, metric
            found = found[name]


def assert_has_its_type(summary):
    """Converting checks each value's type and drops undeclared keys, so nothing may change."""
    assert msgspec.convert(summary, Summary) == summary


def test_a_summary_has_exactly_the_declared_keys_and_types(eventful):
    assert_has_its_type(eventful.summary)


@pytest.mark.parametrize(
    "more", [{"engine": "direct", "real_sensing.frames": 5}, {"algorithm.name": "average"}]
)
def test_so_has_that_of_any_other_kind_of_run(more):
    settings = {"engine": "sim", "radio.users": 4} | more
    assert_has_its_type(crswarm.run(None, settings).summary)


def test_a_summary_of_release_1_is_completed():
    result = crswarm.load(Path(__file__).with_name("format-1"))
    assert_has_its_type(result.summary)
    row = row_of(result)
    assert (row["goal"], row["goal_gap"]) == ("equilibrium", 2.4397213217229952e-08)
    assert (row["version"], row["final_excess"], row["collisions"]) == ("0.1.0", None, None)


def test_every_key_of_the_summary_is_explained():
    explained = set(re.findall(r"\w+", Summary.__doc__))
    plain = {"engine", "algorithm", "iterations", "notes"}
    for key, kind in typing.get_type_hints(Summary).items():
        has_own_type = any(map(typing.is_typeddict, (kind, *typing.get_args(kind))))
        assert key in explained | plain or has_own_type, key


def test_an_old_row_gains_its_goal_and_a_new_row_keeps_its_own():
    old = upgraded({"nash_gap": 1e-7, "tracking_nash_gap": 0.2})
    assert (old["goal"], old["goal_gap"], old["tracking_goal_gap"]) == ("equilibrium", 1e-7, 0.2)
    new = upgraded({"nash_gap": None, "goal": "average", "goal_gap": 1e-15})
    assert (new["goal"], new["goal_gap"]) == ("average", 1e-15)
    assert "goal" not in upgraded({"status": "refused"})


def test_a_value_is_written_with_its_unit_once():
    summary = {"goal_gap": 2.44e-8, "timing": {"run_s": 0.0123}, "medium": None}
    assert metrics_for("equilibrium")["goal_gap"].figure(summary)[:2] == (
        "Nash gap (nats)",
        "2.4e-8",
    )
    assert metrics_for("equilibrium")["goal_gap"].text(summary) == "2.4e-8 nats"
    assert metrics_for("average")["goal_gap"].heading == "Error of the mean"
    assert METRICS["time_s"].figure(summary)[:2] == ("Time", "12.3 ms")
    assert METRICS["energy_per_user_j"].text(summary) == "–"
