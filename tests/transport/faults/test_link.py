"""Each fault model against its definition. Sampled values may be off by five standard errors."""

import math

import numpy as np
import pytest
from scipy import stats

from crswarm.transport.faults.link_model import Fate, LinkModel, SimpleLinkModel, link_model
from crswarm.transport.faults.parser import parse_netem

MESSAGES = 30_000


def carry(text, messages=MESSAGES, spacing=1.0, size=100, seed=0, ends=(0, 1)):
    """The delay and the fate of every copy."""
    link = LinkModel(parse_netem(text), seed, *ends)
    copies = [
        (arrival - count * spacing, fate)
        for count in range(messages)
        for arrival, fate in link.carry(count * spacing, size)
    ]
    return np.array(copies).T


def losses(text, **options):
    return carry(text, **options)[1] == Fate.LOST


def assert_mean(samples, expected):
    """The error comes from the means of long batches, so it holds for correlated samples too."""
    batches = [batch.mean() for batch in np.array_split(np.asarray(samples), 50)]
    assert np.mean(samples) == pytest.approx(expected, abs=5 * stats.sem(batches))


def run_lengths(flags):
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def test_a_perfect_link_delivers_at_once():
    assert LinkModel(parse_netem("none"), 0, 0, 1).carry(2.5, 10) == [(2.5, Fate.ON_TIME)]


def test_certain_faults_always_fire():
    assert losses("loss 100%", messages=500).all()
    assert list(carry("duplicate 100% corrupt 100%", messages=500)[1]) == [Fate.CORRUPTED] * 1000


@pytest.mark.parametrize(
    ("text", "rate", "burst"),
    [
        ("loss 5%", 0.05, 1 / 0.95),
        ("loss 90%", 0.9, 10),
        ("loss gemodel 30%", 0.3, 1 / 0.7),
        ("loss gemodel 5% 20%", 0.2, 5),
        # In the bad state a run goes on with chance (1 - r)(1 - h).
        ("loss gemodel 10% 30% 50%", 0.125, 1 / (1 - 0.7 * 0.5)),
    ],
)
def test_loss_has_its_rate_and_burst_length(text, rate, burst):
    lost, link = losses(text), parse_netem(text)
    assert_mean(lost, rate)
    assert_mean(run_lengths(lost), burst)
    assert (link.mean_loss, link.burst_length) == pytest.approx((rate, burst))


@pytest.mark.parametrize("text", ["loss gemodel 5% 20% 80% 10%", "loss 30% 50%"])
def test_a_link_predicts_its_own_losses(text):
    lost, link = losses(text), parse_netem(text)
    assert_mean(lost, link.mean_loss)
    assert_mean(run_lengths(lost), link.burst_length)


def test_correlation_lowers_the_rate_as_in_the_kernel():
    # At 50% the level is Σ u_k / 2^k, whose distribution is Fabius's function: F(1/4) = 5/72.
    assert_mean(losses("loss 25% 50%"), 5 / 72)
    assert_mean(carry("corrupt 25% 50%")[1] == Fate.CORRUPTED, 5 / 72)


def test_bursts_have_their_rate_from_the_first_message():
    netem = parse_netem("loss gemodel 1% 4%")
    assert_mean(
        [LinkModel(netem, 0, end, 0).carry(0, 1)[0][1] == Fate.LOST for end in range(5000)], 0.2
    )


def test_each_duplicate_meets_its_own_fate():
    link = LinkModel(parse_netem("duplicate 20% loss 50%"), 0, 0, 1)
    messages = [link.carry(0.0, 1) for _ in range(MESSAGES)]
    assert_mean([len(copies) == 2 for copies in messages], 0.2)
    assert_mean([copies[0][1] != copies[1][1] for copies in messages if len(copies) == 2], 0.5)


def test_only_what_is_not_lost_is_corrupted():
    assert_mean(carry("corrupt 10% loss 50%")[1] == Fate.CORRUPTED, 0.05)


PARETO = stats.pareto(3, loc=-2, scale=4 / 3)  # tc's table: shape 3, mean 0
LAWS = {
    "uniform": stats.uniform(-1, 2).ppf,
    "normal": stats.norm.ppf,
    "pareto": lambda share: min(PARETO.ppf(share), 4),
    "paretonormal": lambda share: stats.norm.ppf(share) / 4 + 3 * min(PARETO.ppf(share), 4) / 4,
}


@pytest.mark.parametrize("correlation", ["0%", "60%"])
@pytest.mark.parametrize("name", LAWS)
def test_delay_has_the_quantiles_of_its_distribution(name, correlation):
    text = f"delay 100ms 10ms {correlation} distribution {name}"
    delays, _ = carry(text, messages=15_000)
    for share in (0.05, 0.25, 0.5, 0.75, 0.98):
        assert_mean(delays <= 0.1 + 0.01 * LAWS[name](share), share)
    assert parse_netem(text).long_delay == pytest.approx(0.1 + 0.01 * LAWS[name](0.99))


@pytest.mark.parametrize("correlation", [0, 60])
def test_successive_delays_have_their_correlation(correlation):
    delays, _ = carry(f"delay 100ms 10ms {correlation}% distribution normal")
    measured = np.corrcoef(delays[:-1], delays[1:])[0, 1]
    assert measured == pytest.approx(correlation / 100, abs=5 / math.sqrt(MESSAGES))


def test_no_message_arrives_before_it_left():
    delays, _ = carry("delay 1ms 2ms")
    assert delays.min() == 0
    assert_mean(delays == 0, 0.25)


def test_reordered_messages_jump_the_delay():
    delays, fates = carry("delay 10ms reorder 25%")
    assert_mean(fates == Fate.REORDERED, 0.25)
    assert delays == pytest.approx(np.where(fates == Fate.REORDERED, 0, 0.01), abs=1e-9)


def test_a_gap_keeps_reordered_messages_apart():
    gaps = np.diff(np.flatnonzero(carry("delay 10ms reorder 50% gap 5")[1] == Fate.REORDERED))
    assert gaps.min() == 5
    assert_mean(gaps, 4 + 1 / 0.5)


def test_a_rate_queues_messages_in_order():
    delays, _ = carry("delay 5ms rate 80kbit", messages=4, spacing=0)
    assert delays == pytest.approx([0.015, 0.025, 0.035, 0.045])
    jittered, _ = carry("delay 50ms 50ms rate 1gbit", messages=200, spacing=0)
    assert (np.diff(jittered) > 0).all()


def test_overheads_count_against_the_rate():
    # 100 + 20 bytes fill three cells of 48, each with 5 more.
    assert carry("rate 8kbit 20 48 5", messages=1)[0] == pytest.approx([0.159])


def test_the_limit_counts_the_messages_on_their_way():
    _, fates = carry("delay 4.5s limit 2", messages=10)
    assert list(fates) == 2 * (2 * [Fate.ON_TIME] + 3 * [Fate.OVER_LIMIT])
    _, fates = carry("delay 1s", messages=1001, spacing=0)
    assert list(fates) == 1000 * [Fate.ON_TIME] + [Fate.OVER_LIMIT]


def test_each_seed_and_direction_has_a_stream_of_its_own():
    lost = losses("loss 50%", messages=5000)
    assert (lost == losses("loss 50%", messages=5000)).all()
    assert_mean(lost == losses("loss 50%", messages=5000, seed=1), 0.5)
    assert_mean(lost == losses("loss 50%", messages=5000, ends=(1, 0)), 0.5)


def test_one_setting_does_not_reshuffle_another():
    lost = losses("loss 20%", messages=2000)
    assert (lost == losses("delay 5ms 2ms loss 20% corrupt 9% reorder 9%", messages=2000)).all()
    assert losses("loss 30%", messages=2000)[lost].all()


@pytest.mark.parametrize(
    "text",
    [
        "delay 2ms 1ms loss 5%",
        "loss 30%",
        "delay 1ms 3ms",
        "delay 40ms 30ms loss 10% limit 25",
        "delay 5ms limit 1",
    ],
)
def test_the_simple_model_gives_every_message_the_fate_that_the_full_one_does(text):
    netem = parse_netem(text)
    simple, full = link_model(netem, 7, 2, 3), LinkModel(netem, 7, 2, 3)
    assert isinstance(simple, SimpleLinkModel)
    times = np.random.default_rng(0).exponential(1e-3, 3000).cumsum().tolist()
    copies = [simple.carry(now, 100) for now in times]
    assert copies == [full.carry(now, 100) for now in times]
    assert ("limit" in text) == any(fate is Fate.OVER_LIMIT for [(_, fate)] in copies)


@pytest.mark.parametrize(
    "further",
    [
        "delay 5ms 1ms 20%",
        "delay 5ms 1ms distribution normal",
        "loss 5% 20%",
        "loss gemodel 1% 20%",
        "duplicate 1%",
        "corrupt 1%",
        "delay 5ms reorder 5%",
        "rate 1mbit",
    ],
)
def test_any_further_fault_gets_the_full_model(further):
    assert isinstance(link_model(parse_netem(further), 0, 0, 1), LinkModel)
