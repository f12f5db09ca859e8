"""Airtimes against the standards' formulas, worked out by hand."""

from itertools import product

import pytest
from msgspec.structs import replace

from crswarm.experiments.scenario.ineffective_settings import warnings
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.medium import radio_of
from crswarm.transport.medium.radios import RADIOS


@pytest.mark.parametrize(
    ("radio", "changes", "size", "microseconds"),
    [
        ("802.11a", {}, 200, 328),
        ("802.11a", {}, 0, 64),
        ("802.11a", {}, 2304, 3136),
        ("802.11a", {}, 2305, 3136 + 64),
        ("802.11a", {"rate": 54e6}, 1500, 248),
        ("802.15.4", {}, 38, 1760),
        ("802.15.4", {}, 116, 4256),
        ("802.15.4", {}, 232, 2 * 4256),
        ("802.15.4", {}, 233, 2 * 4256 + 576),
        ("lora", {}, 38, 82_176),
        ("lora", {"spreading_factor": 9}, 38, 267_264),
        ("lora", {"spreading_factor": 12}, 38, 1_974_272),
        ("lora", {"spreading_factor": 9}, 12, 144_384),
        ("lora", {"spreading_factor": 12, "coding_rate": "4/7"}, 24, 1_810_432),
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


def lora(**settings):
    given = {f"medium.{name}": value for name, value in settings.items()}
    return load_scenario(None, {"medium.radio": "lora"} | given)


@pytest.mark.parametrize("khz", [7.8, 10.4, 15.6, 20.8, 31.25, 41.7, 62.5, 125, 250, 500])
def test_lora_follows_semtechs_formula(khz):
    """The formula is written as in the SX1276 data sheet, with CRC = 1 and IH = 0."""
    for factor, cr, preamble in product(range(7, 13), range(1, 5), (6, 16)):
        modem = {"spreading_factor": factor, "coding_rate": f"4/{4 + cr}", "preamble": preamble}
        radio = radio_of(lora(bandwidth=f"{khz} kHz", **modem).medium)
        symbol_ms = 2**factor / khz
        de = int(symbol_ms > 16)
        for size in (0, 1, 24, 51, 255):
            blocks = -(-(8 * size - 4 * factor + 28 + 16) // (4 * (factor - 2 * de)))
            symbols = preamble + 4.25 + 8 + max(blocks * (cr + 4), 0)
            assert 1e3 * radio.airtime(size) == pytest.approx(symbols * symbol_ms, rel=1e-12)


@pytest.mark.parametrize(("max_payload", "sent"), [("auto", 248), (255, 248), (100, 100)])
def test_a_lora_frame_holds_255_bytes_with_its_header(max_payload, sent):
    scenario = lora(header=7, max_payload=max_payload)
    assert radio_of(scenario.medium).frames(255)[0][0] == sent
    assert any("holds 248 bytes" in note for note in warnings(scenario)) == (max_payload == 255)
