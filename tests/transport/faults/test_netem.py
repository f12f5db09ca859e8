import contextlib
import math

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crswarm.transport.faults.link_model import LinkModel
from crswarm.transport.faults.netem import GilbertElliott, Netem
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
        ("tc qdisc add dev eth0 root netem", Netem()),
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
        ("loss state 1% 2%", "loss state is not supported"),
        ("loss 1% seed 4", "seed is not supported"),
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
    ],
)
def test_likely_slips_get_one_warning(text, warning):
    (only,) = netem_warnings(text)
    assert warning in only


@pytest.mark.parametrize("text", ["none", "loss 0.1%", "loss 10", "delay 0 loss 0", "rate 1mbit"])
def test_plain_text_gets_no_warning(text):
    assert netem_warnings(text) == []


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
% ms # \\ . ٣ ²"""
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
