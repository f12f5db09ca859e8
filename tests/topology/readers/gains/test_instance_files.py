"""Instances from NumPy, MATLAB and JSON."""

import json
import math

import numpy as np
import pytest
import scipy

from crswarm.experiments.errors import InputError
from crswarm.experiments.scenario.instances import given_instance
from crswarm.game.model.instance import Instance


def arrays_of(users=3, carriers=4, primaries=2):
    random = np.random.default_rng(0)
    return {
        "gain": random.uniform(0.1, 1, (users, users, carriers)),
        "weight": random.uniform(0.1, 1, (primaries, users, carriers)),
        "noise": random.uniform(0.1, 1, carriers),
        "budget": random.uniform(1, 2, users),
        "local_limit": random.uniform(1, 2, (primaries, users)),
        "global_limit": random.uniform(1, 2, primaries),
        "mask": math.inf,
        "detection_snr": 1,
        "max_miss": 0.5,
        "max_false_alarm": 0.5,
        "sample_rate": 1e5,
        "frame": 0.1,
        "min_time": 1e-5,
        "max_time": 0.05,
    }


def assert_reads_as(path, arrays):
    instance, notes = given_instance(str(path))
    expected = Instance.from_arrays(arrays).to_arrays()
    assert instance.to_arrays().keys() == expected.keys()
    for name, array in instance.to_arrays().items():
        assert (array.shape, array.dtype) == (expected[name].shape, expected[name].dtype), name
        np.testing.assert_allclose(array, expected[name], rtol=1e-14, err_msg=name)
    return notes


def as_matlab_holds(value):
    array = np.asarray(value)
    return array[:, :, 0] if array.ndim == 3 and array.shape[2] == 1 else array


def test_npz(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", **arrays_of())
    assert assert_reads_as(tmp_path / "a.npz", arrays_of()) == []


@pytest.mark.parametrize("infinity", ["Infinity", '"inf"', '"Inf"', "1e999"])
def test_json_with_infinity(saved, infinity):
    text = json.dumps(arrays_of(), default=np.ndarray.tolist).replace("Infinity", infinity)
    assert assert_reads_as(saved(text.encode("utf-16")), arrays_of()) == []


@pytest.mark.parametrize("vectors", ["row", "column"])
@pytest.mark.parametrize("sizes", [(3, 4, 2), (3, 1, 2), (1, 4, 1), (1, 1, 1), (3, 4, 0)])
def test_matlab_vectors_and_dropped_axis(tmp_path, vectors, sizes):
    arrays = arrays_of(*sizes)
    held = {name: as_matlab_holds(value) for name, value in arrays.items()}
    scipy.io.savemat(tmp_path / "a.mat", held, oned_as=vectors)
    assert_reads_as(tmp_path / "a.mat", arrays)


def test_a_matlab_row_with_a_value_per_user(tmp_path):
    noise = np.array([[1.0, 2.0, 3.0]])
    scipy.io.savemat(tmp_path / "a.mat", arrays_of() | {"noise": noise})
    notes = assert_reads_as(tmp_path / "a.mat", arrays_of() | {"noise": noise.T})
    assert notes == ["noise was read as one value per user."]


def test_the_rest_of_a_workspace_is_ignored_aloud(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", arrays_of() | {"Q": 3, "about": "text"})
    about, other = assert_reads_as(tmp_path / "a.mat", arrays_of())
    assert "about" in about
    assert "'Q'" in other


def test_complex_gain_is_an_amplitude(tmp_path):
    amplitudes = arrays_of() | {"gain": np.sqrt(arrays_of()["gain"]) * (0.6 - 0.8j)}
    scipy.io.savemat(tmp_path / "a.mat", amplitudes)
    [note] = assert_reads_as(tmp_path / "a.mat", arrays_of())
    assert "squared" in note
    assert given_instance(amplitudes)[1] == [note]


def test_sparse_gain(tmp_path):
    arrays = arrays_of()
    gain = arrays.pop("gain") * np.array([[1, 0, 1], [0, 1, 0], [0, 0, 1]])[:, :, None]
    sparse = {
        "gain_direct": gain[range(3), range(3)],
        "gain_receiver": [0],
        "gain_transmitter": [2],
        "gain_cross": gain[[0], [2]],
    }
    scipy.io.savemat(tmp_path / "a.mat", arrays | sparse)
    assert_reads_as(tmp_path / "a.mat", arrays | {"gain": gain})


def test_a_matlab_struct_gets_its_cure(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"s": arrays_of()})
    with pytest.raises(InputError, match="'-struct'"):
        given_instance(str(tmp_path / "a.mat"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(512) + b"\x89HDF", "damaged"),
        (b"MATLAB 5.0 MAT-file", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        ('{"gain": [[1, 2], [3]]}', "equal lengths"),
        ('{"mask": null}', 'write "inf"'),
        ('{"gian": 1}', "did you mean gain"),
        ("1,2,3", "JSON object"),
    ],
)
def test_refusals_name_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=f"mine.dat.*{cause}"):
        given_instance(str(saved(content, "mine.dat")))
