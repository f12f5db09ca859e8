"""Quantities with units."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crswarm.experiments.scenario.settings.units import DURATION, FREQUENCY, POWER, RATIO


@pytest.mark.parametrize(
    ("unit", "text", "value"),
    [
        (DURATION, "5ms", 0.005),
        (DURATION, " 5\xa0MS ", 0.005),
        (DURATION, "1e-3 s", 0.001),
        (DURATION, "250 µs", 250e-6),
        (DURATION, 0, 0),
        (FREQUENCY, "6 MHz", 6e6),
        (FREQUENCY, "6mhz", 6e6),
        (POWER, "20 dBm", 0.1),
        (POWER, "100 mW", 0.1),
        (POWER, "-10 dBW", 0.1),
        (RATIO, "−15 dB", -15),
    ],
)
def test_parse(unit, text, value):
    assert unit.parse(text) == value


@pytest.mark.parametrize(
    ("unit", "text", "cause"),
    [
        (DURATION, 5, "needs a unit"),
        (DURATION, "5 Hz", "needs a unit"),
        (DURATION, "0,5 ms", "with a point"),
        (DURATION, "nan ms", "expected a duration"),
        (FREQUENCY, "6 mHz", "needs a unit"),
        (POWER, "1 MW", "needs a unit"),
        (RATIO, 0, "needs a unit"),
    ],
)
def test_refuse(unit, text, cause):
    with pytest.raises(ValueError, match=cause):
        unit.parse(text)


@given(unit=st.sampled_from([DURATION, FREQUENCY, POWER, RATIO]), value=st.floats(0, 1e300))
def test_formatting_loses_no_bit(unit, value):
    assert unit.parse(unit.format(value)) == value
