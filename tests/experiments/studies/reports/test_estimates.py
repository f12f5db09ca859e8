"""The means and shares of a case, and their confidence intervals."""

import pytest
from planning import AT_REST
from scipy import stats

from crswarm.experiments.studies.reports.estimates import (
    mean_interval,
    mean_text,
    summarise,
    wilson,
)


@pytest.mark.parametrize(("successes", "trials"), [(0, 8), (3, 8), (8, 8), (1, 1), (71, 100)])
def test_wilson_intervals_are_scipys(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson(successes, trials) == pytest.approx((successes / trials, *expected))


def test_student_intervals_are_scipys():
    values = [3.0, 4.5, 9.0, 5.5]
    assert mean_interval(values) == pytest.approx(
        (5.5, *stats.ttest_1samp(values, 0).confidence_interval())
    )


@pytest.mark.parametrize(
    ("mean", "high", "text"),
    [
        (12.345, 16.8, "12.3 ± 4.5"),
        (116262, 127000, "116k ± 11k"),
        (569_000, 1_179_000, "569k (0 to 1,179k)"),
        (24.0, 24.0, "24"),
        (None, None, "–"),
    ],
)
def test_a_mean_has_the_digits_that_its_interval_warrants(mean, high, text):
    assert mean_text({"x": mean, "x_high": high}, "x") == text


def test_failures_count_in_the_share_and_not_in_the_means():
    statuses = {"converged": 2, "not_converged": 100, "failed": None, "refused": None}
    summary = summarise([{"status": s, "time": time} for s, time in statuses.items()], ["time"])
    assert (summary["share"], summary["time"], summary["time_high"]) == (0.25, 2, None)
    assert summary["not_converged"] == summary["failed"] == summary["refused"] == 1


def test_no_interval_of_a_count_reaches_below_zero_but_that_of_a_gain_may():
    rows = [AT_REST | {"messages": count, "gain_percent": count} for count in (10, 1000)]
    summary = summarise(rows, ["messages", "gain_percent"])
    assert summary["gain_percent_low"] < 0 == summary["messages_low"]
    assert summary["messages_high"] == summary["gain_percent_high"]


def test_the_interval_of_a_share_of_the_time_ends_at_one():
    name = "tracking_time_over_limit"
    summary = summarise([{"status": "completed", name: share} for share in (0.8, 0.9, 1)], [name])
    # Student's half width is 4.303 · 0.1 / √3 = 0.248.
    assert mean_text(summary, name) == "0.90 (0.65 to 1)"
