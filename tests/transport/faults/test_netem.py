import contextlib
import math
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crswarm.transport.faults.link_model import Fate, LinkModel
from crswarm.transport.faults.netem import FourState, GilbertElliott, Netem
from crswarm.transport.faults.parser import NetemError, netem_warnings, parse_netem


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" None ", Netem()),
        ("delay 20ms 5ms loss 10%", Netem(delay=0.02, jitter=0.005, loss=0.1)),
        ("Delay 20 MS 5 µs LOSS 10 %", Netem(delay=0.02, jitter=5e-6, loss=0.1)),
        ("latency 1.5sec drop 1e-1%", Netem(delay=1.5, loss=0.001)),
        ("delay 100", Netem(delay=1e-4)),
        ("loss 0.1", Netem(loss=0.001)),
        ("loss random 5% 25%", Netem(loss=0.05, loss_correlation=0.25)),
        ("loss gemodel 25%", Netem(gemodel=GilbertElliott(0.25, 0.75, 1, 0))),
        ("loss gemodel 1% 10% 70% 0.1%", Netem(gemodel=GilbertElliott(0.01, 0.1, 0.7, 0.001))),
        ("duplicate 1% corrupt 2% limit 7", Netem(duplicate=0.01, corrupt=0.02, limit=7)),
        ("delay 10ms reorder 25% gap 5", Netem(delay=0.01, reorder=0.25, gap=5)),
        ("rate 1Mbit", Netem(rate=1e6)),
        ("rate 2kibit", Netem(rate=2048)),
        ("rate 1kbps", Netem(rate=8000)),
        ("rate 5kbit -4 48 5", Netem(rate=5e3, packet_overhead=-4, cell_size=48, cell_overhead=5)),
        ("loss gemodel p 5% r 20%", Netem(gemodel=GilbertElliott(0.05, 0.2))),
        ("loss gemodel p 25% 1-k 1%", Netem(gemodel=GilbertElliott(0.25, 0.75, 1, 0.01))),
        ("loss state 25%", Netem(states=FourState(0.25, 0.75, 0, 1, 0))),
        ("loss state 1% 2% 3% 4% 5%", Netem(states=FourState(0.01, 0.02, 0.03, 0.04, 0.05))),
        ("rate 5Kbit cellsize 48", Netem(rate=5e3, cell_size=48)),
        ("tc qdisc add dev eth0 root netem", Netem()),
        ("qdisc netem 800a: dev lo root refcnt 2 limit 1000", Netem()),
        (
            "qdisc netem 8001: root refcnt 2 limit 50 delay 10.0ms loss state p13 1% p31 2% p32 3% "
            "p23 4% p14 5% reorder 25% 50% seed 18446744073709551615 rate 5Kbit packetoverhead -4 "
            "cellsize 48 celloverhead 5 gap 1\n Sent 980 bytes 10 pkt (dropped 1, overlimits 0 "
            "requeues 0) \n backlog 0b 0p requeues 0",
            parse_netem(
                "limit 50 delay 10ms loss state 1 2 3 4 5 reorder 25 50 rate 5kbit -4 48 5"
            ),
        ),
        (
            "sudo tc qdisc change dev $IF parent 1:1 handle 10: netem \\\n"
            "  delay 100ms 20ms 25% distribution normal  # the uplink",
            Netem(delay=0.1, jitter=0.02, delay_correlation=0.25, distribution="normal"),
        ),
    ],
)
def test_text_is_read_as_tc_reads_it(text, expected):
    assert parse_netem(text) == expected
    assert parse_netem(str(expected)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", '"none"'),
        ("slot 1ms 2ms", "slot is not supported"),
        ("loss 1% ecn", "ecn is not supported"),
        ("loss state 1% 70% 40%", "p31 and p32 leave the same state"),
        ("loss gemodel r 20%", "needs a percentage for p"),
        ("loss gemodel 5% p 2%", "p is given twice"),
        ("loss 1% seed", "seed needs a whole number"),
        ("qdisc netem 1: root limit 9\nqdisc netem 2: parent 1:1 limit 9", "several qdiscs"),
        ("delay 5ms 1ms distribution experimental", "'experimental' is not supported"),
        ("tc qdisc add dev eth0 root tbf rate 1mbit", "only netem"),
        ("dealy 5ms", "Did you mean delay"),
        ("loss 101%", "0% to 100%"),
        ("loss -1%", "0% to 100%"),
        ("loss 0,5%", "with a point"),
        ("loss", "loss needs a percentage"),
        ("delay nan", "delay needs a time"),
        ("delay 1e999s", "delay needs a time"),
        ("delay 5 parsecs", "'parsecs' is no netem option"),
        ("limit 0", "whole number from 1"),
        ("limit 2.5", "whole number"),
        ("rate 1bit", "at least 8bit"),
        ("reorder 25%", "needs a delay"),
        ("delay 5ms gap 3", "gap needs reorder"),
        ("delay 5ms distribution normal", "needs a delay with jitter"),
        ("loss 1% loss gemodel 2%", "given twice"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(NetemError, match=cause):
        parse_netem(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("loss 0.1", "means 0.1%. Write that, or 10%"),
        ("delay 20", "Write 20us or 20ms"),
        ("loss 10% 50%", "changes the rate"),
        ("rate 1mbps", "8000kbit"),
        ("delay 20", "later versions read nanoseconds"),
        ("delay 9s 2.2s", "the kernel caps it at 2.147s"),
        ("duplicate 25% 50%", "tc ignores a correlation that is given for duplicate alone"),
        ("duplicate 25% 50% loss 1% 0%", "as in netem, the correlation changes the rate"),
        ("qdisc netem 1: root limit 1000 duplicate 25% 50%", "as in netem"),
    ],
)
def test_likely_slips_get_one_warning(text, warning):
    (only,) = netem_warnings(text)
    assert warning in only


@pytest.mark.parametrize(
    "text", ["none", "loss 0.1%", "loss 10", "delay 0 loss 0", "rate 1mbit", "delay 9s 2.1s"]
)
def test_plain_text_gets_no_warning(text):
    assert netem_warnings(text) == ()


def test_lines_that_tc_printed():
    lines = Path(__file__).with_name("tc-show.txt").read_text().splitlines()
    plain, seeded, bursty = map(parse_netem, lines)
    assert (plain, seeded) == (Netem(delay=0.03), Netem(delay=0.02, jitter=0.005, loss=0.1))
    assert (bursty.mean_loss, bursty.burst_length) == pytest.approx((1 / 11, 5))
    seed, distribution = netem_warnings(lines[1])
    assert "seed is ignored" in seed and "never prints the jitter's distribution" in distribution
    assert netem_warnings(lines[0]) == netem_warnings(lines[2]) == ()


def test_a_lone_correlation_of_duplicate_still_applies():
    link = LinkModel(parse_netem("duplicate 25% 50%"), 0, 0, 1)
    copies = sum(len(link.carry(now, 50)) - 1 for now in range(40_000))
    assert copies / 40_000 == pytest.approx(0.069, abs=0.006)


@pytest.mark.parametrize("chances", ["5 20 30 40 2", "10", "0 50 10 10 25", "30 0 20 60 10"])
def test_loss_state_follows_its_markov_chain(chances):
    netem = parse_netem(f"loss state {chances}")
    p13, p31, p32, p23, p14 = msgspec.structs.astuple(netem.states)
    step = [
        [1 - p13 - p14, 0, p13, p14],
        [0, 1 - p23, p23, 0],
        [p31, p32, 1 - p31 - p32, 0],
        [1, 0, 0, 0],
    ]
    assert netem.states.shares() == pytest.approx(np.linalg.matrix_power(step, 4096)[0], abs=1e-9)
    link = LinkModel(netem, 0, 0, 1)
    lost = np.array([link.carry(now, 50)[0][1] == Fate.LOST for now in range(40_000)])
    assert lost.mean() == pytest.approx(netem.mean_loss, abs=0.012)
    assert lost.sum() / (lost[1:] > lost[:-1]).sum() == pytest.approx(netem.burst_length, rel=0.05)
    firsts = [LinkModel(netem, seed, 0, 1).carry(0, 50)[0][1] == Fate.LOST for seed in range(3000)]
    assert np.mean(firsts) == pytest.approx(netem.mean_loss, abs=0.035)
    assert str(netem.with_measured(0.5, None)) == "loss 50%"


def test_summaries_of_simple_links():
    assert Netem().is_perfect
    assert str(Netem()) == "none"
    assert (Netem().mean_loss, Netem().burst_length, Netem().long_delay) == (0, 1, 0)
    assert parse_netem("loss 100%").burst_length == math.inf
    bursts = parse_netem("loss gemodel 5% 20%")
    assert not bursts.is_perfect
    assert (bursts.mean_loss, bursts.burst_length) == pytest.approx((0.2, 5))


def test_measured_values_replace_the_loss_model_and_the_mean_delay():
    link = parse_netem("delay 5ms 2ms loss gemodel 5% 20% duplicate 1%")
    assert link.with_measured(None, None) == link
    assert str(link.with_measured(0.3, None)) == "delay 5ms 2ms loss 30% duplicate 1%"
    assert str(link.with_measured(0, 0.001)) == "delay 1ms 1ms duplicate 1%"
    assert str(parse_netem("delay 5ms reorder 5%").with_measured(None, 0)) == "none"


percents = st.floats(0, 100).map("{}%".format)
times = st.floats(1e-3, 1e4).map("{}ms".format)
sizes = st.integers(0, 100)
clauses = st.tuples(
    st.builds(
        "delay {} {} {} distribution {} reorder 5% {} gap {}".format,
        times,
        times,
        percents,
        st.sampled_from(["uniform", "normal", "pareto", "paretonormal"]),
        percents,
        st.integers(1, 9),
    )
    | st.builds("delay {}".format, times),
    st.lists(percents, min_size=1, max_size=4).map(lambda p: f"loss gemodel {' '.join(p)}")
    | st.builds("loss {} {}".format, percents, percents),
    st.builds("duplicate {} corrupt {} {}".format, percents, percents, percents),
    st.builds("rate {}kbit {} {} {}".format, st.floats(1, 1e6), sizes, sizes, sizes) | st.just(""),
)


@given(clauses.flatmap(st.permutations).map(" ".join))
def test_a_link_survives_its_text_and_the_wire(text):
    link = parse_netem(text)
    assert parse_netem(str(link)) == link
    assert {msgspec.msgpack.decode(msgspec.msgpack.encode(link), type=Netem)} == {link}


VOCABULARY = """delay loss gemodel random state duplicate corrupt reorder gap rate limit netem none
distribution normal pareto 0 0% 1 5% 100% 101% -1 -0 3ms 0ms 1e999 1e-999 1e-320% nan inf 9kbit
p r 1-h p13 p32 cellsize seed qdisc 8001: root % ms # \\ . ٣ ²"""
soup = st.lists(st.sampled_from(VOCABULARY.split()) | st.text(max_size=4), max_size=7).map(" ".join)


@settings(max_examples=600)
@given(soup | st.text())
def test_any_text_is_refused_or_gives_a_working_link(text):
    with contextlib.suppress(NetemError):
        link = parse_netem(text)
        assert parse_netem(str(link)) == link
        assert 0 <= link.mean_loss <= 1
        assert all(
            1 <= arrival < math.inf for arrival, _ in LinkModel(link, 0, 0, 1).carry(1.0, 50)
        )
