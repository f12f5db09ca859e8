"""Shares and bit rates, as people type them."""

import pytest

import crswarm
from crswarm.experiments.scenario.load import load_scenario, parse_assignments
from crswarm.experiments.scenario.players.parameters import arguments
from crswarm.experiments.scenario.settings.keys import KEYS

SHARES = [
    "radio.max_miss",
    "radio.max_false_alarm",
    "radio.confidence",
    "game.relaxation",
    "medium.duty_cycle",
    "real_sensing.activity",
    "stop.check_spacing",
    "stop.tolerance",
    "consensus.tolerance",
]


@pytest.mark.parametrize("name", SHARES)
def test_a_share_may_be_a_percentage(name):
    for written, share in (("10%", 0.1), (" 0.7 % ", 0.007), ("1e-3%", 1e-5)):
        assert KEYS[name].parse(written) == share


def test_a_percentage_works_on_the_command_line_and_for_an_algorithms_parameter():
    class Mine(crswarm.Algorithm):
        step: float = 1.0
        label: str = ""

    given = ["radio.max_miss=7%", "algorithm.step=25%", "algorithm.label=5%"]
    scenario = load_scenario(None, parse_assignments(given))
    assert scenario.radio.max_miss == 0.07
    assert arguments(scenario, Mine) == {"step": 0.25, "label": "5%"}


@pytest.mark.parametrize(
    "written",
    [
        "250kbps",
        "250 Kbps",
        "250 KBPS",
        "250 kb/s",
        "250kbit",
        "250 kbits/s",
        "0.25Mbps",
        "250000bps",
    ],
)
def test_a_rate_may_be_spelled_in_many_ways(written):
    assert KEYS["medium.rate"].parse(written) == 250e3


@pytest.mark.parametrize(
    ("name", "written", "cause"),
    [
        ("medium.duty_cycle", "110%", "at most 1"),
        ("radio.users", "500%", "whole number"),
        ("radio.path_loss_exponent", "350%", "a number"),
        ("medium.rate", "250 kB/s", "bytes"),
        ("medium.rate", "250 kBps", "bytes"),
    ],
)
def test_what_is_not_a_share_or_a_bit_rate_is_refused(name, written, cause):
    with pytest.raises(crswarm.InputError, match=cause):
        KEYS[name].parse(written)
