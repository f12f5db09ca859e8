"""Airtimes against the standards' formulas, worked out by hand."""

import pytest
from msgspec.structs import replace

from crswarm.transport.medium.radios import RADIOS


@pytest.mark.parametrize(
    ("radio", "changes", "size", "microseconds"),
    [
        ("802.11a", {}, 200, 328),
        ("802.11a", {}, 0, 64),
        ("802.11a", {}, 2304, 3136),
        ("802.11a", {}, 2305, 3136 + 64),
        ("802.11a", {"rate": 54e6}, 1500, 248),
        ("802.15.4", {}, 38, 1696),
        ("802.15.4", {}, 118, 4256),
        ("802.15.4", {}, 236, 2 * 4256),
        ("802.15.4", {}, 237, 2 * 4256 + 512),
        ("lora", {}, 38, 82_176),
        ("lora", {"spreading_factor": 9}, 38, 267_264),
        ("lora", {"spreading_factor": 12}, 38, 1_974_272),
        ("lora", {"spreading_factor": 9}, 12, 144_384),
        ("lora", {}, 255 + 38, 399_616 + 82_176),
    ],
)
def test_airtime(radio, changes, size, microseconds):
    airtime = replace(RADIOS[radio], **changes).airtime(size)
    assert airtime == pytest.approx(microseconds / 1e6, rel=1e-12)


def test_wifi_rounds_up_to_whole_symbols_at_every_length():
    for size in range(2305):
        microseconds = 20 + 4 * -(-(22 + 8 * (size + 28)) // 24)
        assert RADIOS["802.11a"].airtime(size) == microseconds / 1e6
