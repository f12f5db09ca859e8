"""What must hold for every mix of features."""

import html
import json
import re
from unittest import mock

import numpy as np
import pytest
from features import arguments_of, refusals_of
from scipy.stats import norm

import crswarm
from crswarm.experiments.results.reports import page
from crswarm.experiments.results.reports.run import write_run_report
from crswarm.experiments.results.reports.terminal import facts_of
from crswarm.experiments.results.strict_json import strict_json

# These depend on the real clock.
UNREPEATABLE = ("timing", "processes", "notes", "no_effect")


def check(mix, folder, seed=0, report=True):
    settings, options = arguments_of(mix)
    if refusals := refusals_of(mix):
        with pytest.raises(crswarm.InputError) as refused:
            crswarm.Session("crowded", settings, **options)
        assert any(refusal.words in str(refused.value) for refusal in refusals), refused.value
        return
    settings["seed"] = seed
    with crswarm.Session("crowded", settings, out=folder, report=False, **options) as session:
        session.advance(iterations=10**9)
        state, result = session.snapshot(), session.finish()
    summary, loaded = result.summary, crswarm.load(folder)
    assert result.status in ("converged", "not_converged", "completed"), summary["reason"]
    assert loaded.summary == json.loads(strict_json(summary))
    check_counts(loaded)
    if mix["engine"] == "sim":
        check_repeats(loaded, crswarm.run(folder, **options))
    if mix["algorithm"] == "average":
        check_mean(loaded)
    else:
        check_state(loaded, state)
    check_words(loaded, report)


def check_counts(result):
    summary = result.summary
    assert summary["audit"] is None
    for counts in (summary["signaling"], summary["channel_traffic"]):
        entered = counts["sent"] + counts["duplicated"]
        assert entered == counts["delivered"] + counts["dropped"] + counts["in_flight"]
        assert counts["sent"] == sum(counts["by_kind"].values())
        assert counts["dropped"] == sum(counts["dropped_by"].values())
    sent = summary["signaling"]["sent"]
    assert sent == sum(row["sent"] for row in result.links)
    assert sent == sum(row["sent"] for row in result.users)
    assert sent >= sum(row["messages"] for row in result.iterations)
    assert summary["iterations"] == len(result.iterations)
    if summary["phases"]:
        assert sent == sum(phase["messages"] for phase in summary["phases"])
    if waiting := summary["waiting"]:
        assert 0 <= waiting["messages"] <= sent
        assert 0 <= waiting["averages"] <= summary["averages"]


def check_repeats(result, again):
    repeated = json.loads(strict_json(again.summary))
    for key in result.summary.keys() - UNREPEATABLE:
        assert repeated[key] == result.summary[key], key
    for name, array in result.solution.items():
        np.testing.assert_array_equal(again.solution[name], array, name)


def check_mean(result):
    summary, values = result.summary, result.solution["values"]
    if result.converged:
        present = [estimate is not None for estimate in summary["estimates"]]
        errors = np.abs(result.solution["estimates"] - values[present].mean())[present]
        assert summary["goal_gap"] == pytest.approx(errors.max() / values[present].max(), abs=1e-12)
        assert summary["goal_gap"] <= result.setup.rules.tolerance


def check_state(result, state):
    """Work the throughput and the loads out again, from the saved strategies and the channels."""
    summary, solution, instance = result.summary, result.solution, result.setup.instance
    rules, on, power = result.setup.rules, solution["active"], solution["power"]
    np.testing.assert_array_equal(power, state["power"])
    received = state["gain"] * power
    signal = np.einsum("qqk->qk", received)
    rate = np.log2(1 + signal / (instance.noise + received.sum(axis=1) - signal)).mean(axis=1)
    airtime = (1 - solution["sensing_time"] / instance.frame) * (1 - solution["false_alarm"])
    assert summary["sum_throughput"] == pytest.approx((airtime * rate)[on].sum())

    root = np.sqrt(solution["sensing_time"] * instance.sample_rate)[:, None]
    snr, margin = instance.detection_snr, norm.isf(solution["false_alarm"][:, None])
    missed = np.where(on[:, None], norm.cdf((margin - snr * root) / (1 + snr)) * power, 0)
    excess = max(_loads(instance, rules, state["weight"] * missed)) - 1
    reported = summary["excess"] or {"final": 0.0, "worst": 0.0}
    assert reported["final"] == pytest.approx(max(excess, 0), rel=1e-6, abs=2e-9)
    assert reported["worst"] >= reported["final"]
    assert rules.protection != "always" or reported["worst"] <= 1e-9 or summary["deviants"]
    missed[summary["deviants"]] = 0
    excess = max(_loads(instance, rules, state["weight"] * missed)) - 1
    if result.converged:
        assert summary["goal_gap"] <= rules.tolerance
        assert excess <= rules.violation_tolerance
        assert excess <= summary["violation"] + 1e-9
    assert (summary["violated"] is not None) == ((summary["violation"] or 0) > 1e-9)


def _loads(instance, rules, caused):
    if rules.constraints != "global":
        yield (caused.sum(axis=2) / instance.local_limit).max(initial=0)
        if instance.local_carrier_limit is not None:
            yield (caused / instance.local_carrier_limit).max(initial=0)
    if rules.constraints != "local":
        yield (caused.sum(axis=(1, 2)) / instance.global_limit).max(initial=0)
        if instance.global_carrier_limit is not None:
            yield (caused.sum(axis=1) / instance.global_carrier_limit).max(initial=0)


def check_words(result, report):
    """The terminal and the report say what the summary holds."""
    summary, facts = result.summary, facts_of(result)
    excess, sent = summary["excess"], summary["signaling"]["sent"]
    was_broken = bool(excess) and max(excess["worst"], excess["true_worst"]) > 1e-9
    texts = [" ".join(facts.values())]
    if "Throughput" in facts:
        shown = float(facts["Throughput"].split()[0])
        assert shown == pytest.approx(summary["sum_throughput"], rel=1e-3)
    if report:
        # Every figure is built, but only the tests of the report spend the time to save them.
        with mock.patch.object(page, "save_chart", _save_nothing):
            written = write_run_report(result, result.folder).read_text("utf-8")
        texts.append(html.unescape(re.sub(r"<[^>]*>", " ", written)))
        assert result.status == "completed" or summary["reason"] in texts[-1]
    for text in texts:
        assert not sent or f"{sent:,}" in text
        assert not (was_broken and "no primary's limit was broken" in text)
        assert (summary["violated"] or "") in text


def _save_nothing(chart, folder):
    folder.mkdir(exist_ok=True)
    (picture := chart.path(folder, "png")).touch()
    return picture
