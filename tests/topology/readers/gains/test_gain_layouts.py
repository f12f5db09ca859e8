"""Gains with axes of length 1, as real amplitudes, and beside a column of text."""

from pathlib import Path

import numpy as np
import pytest

from crswarm.topology.errors import TopologyError
from crswarm.topology.readers.gains.gain_files import read_gains
from crswarm.topology.readers.options import GainOptions

GAINS = np.arange(1.0, 2 * 3 * 3 * 4 + 1).reshape(2, 3, 3, 4)  # sample, rx, tx, carrier


def test_a_frequency_response_of_sionna():
    gain, _ = read_gains(Path(__file__).parents[1] / "samples/sionna-cfr.npy", GainOptions())
    expected = np.where(np.eye(3), 1, 0.01)[:, :, None].repeat(4, axis=2)
    np.testing.assert_allclose(gain, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("array", "options", "expected"),
    [
        (GAINS.reshape(2, 3, 1, 3, 1, 1, 4), {"sample": 1}, GAINS[1]),
        (np.moveaxis(GAINS, 0, 2).reshape(3, 1, 3, 1, 2, 4), {"sample": 1}, GAINS[1]),
        (np.moveaxis(GAINS, 0, 2).reshape(1, 3, 1, 3, 1, 2, 4), {"sample": 1}, GAINS[1]),
        (GAINS[0, ..., :3].reshape(3, 1, 3, 1, 1, 3), {}, GAINS[0, ..., :3]),
        (GAINS[:1], {}, GAINS[0]),
        (GAINS[..., :1], {"sample": 1}, GAINS[1, ..., :1]),
        (GAINS[0].T.reshape(4, 1, 3, 3, 1), {"axes": "carrier,transmitter,receiver"}, GAINS[0]),
        (-np.sqrt(GAINS[0]), {"unit": "amplitude"}, GAINS[0]),
    ],
)
def test_layouts_and_amplitudes(array, options, expected):
    np.testing.assert_allclose(read_gains(array, GainOptions(**options))[0], expected)


def test_several_antennas_are_refused_as_such():
    with pytest.raises(TopologyError, match="several antennas"):
        read_gains(np.ones((3, 2, 3, 1, 1, 4)), GainOptions())


@pytest.mark.parametrize(
    "content",
    [
        "1,0.2,indoor\n0.3,4,outdoor\n",
        ",Tx1,Tx2,remark\nRx1,1,0.2,\nRx2,0.3,4,near the wall\n",
        "link,site,Tx1,Tx2\nRx1,roof,1,0.2\nRx2,hall,0.3,4\n",
        ",0,1,note\n0,1,0.2,ok\n1,0.3,4,ok\n",
    ],
)
def test_a_column_of_text_is_ignored_with_a_note(saved, content):
    gain, notes = read_gains(saved(content), GainOptions())
    assert gain[:, :, 0].tolist() == [[1, 0.2], [0.3, 4]]
    assert "Ignored 1 column of text beside the gains." in notes


def test_labels_in_the_last_column_still_show_the_order(saved):
    with pytest.raises(TopologyError, match="different orders"):
        read_gains(saved("remark,Tx2,Tx1,link\nroof,0.2,1,Rx1\nhall,4,0.3,Rx2\n"), GainOptions())
