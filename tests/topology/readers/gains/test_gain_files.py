"""Gains alone, from every format, with every order of axes and every unit."""

import itertools
import random
import struct
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy
from gain_files import (
    ARRAY_WRITERS,
    TABLE_WRITERS,
    WRITERS,
    random_gains,
    save_matlab_73,
    save_workbook,
)

import crswarm
from crswarm.experiments.scenario.instances import given_instance
from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.topology.errors import TopologyError
from crswarm.topology.readers.arrays import lazy
from crswarm.topology.readers.gains.axes import AXES
from crswarm.topology.readers.gains.gain_files import read_gains
from crswarm.topology.readers.options import GainOptions

FILES = Path(__file__).with_name("files")
TABLE = np.array([[1.5, 0.25, 0.125], [0.5, 2.5, 0.0], [0.0625, 0.75, 3.5]])


def gains_in(path, **options):
    return read_gains(path, GainOptions(**options))[0]


def notes_on(values, **options):
    return " ".join(read_gains(values, GainOptions(**options))[1])


def test_a_table_is_four_users_on_one_carrier():
    gain, notes = read_gains(FILES / "gains-4x4.csv", GainOptions())
    assert gain.shape == (4, 4, 1)
    assert (gain[0, 1, 0], gain[1, 0, 0]) == (4.3080e-12, 9.4025e-12)
    assert '4×4, as "receiver,transmitter"' in notes[0]


@pytest.mark.parametrize("name", ["gains-6x4x4.npy", "gains-6x4x4.mat"])
def test_each_of_six_samples_can_be_picked(name):
    for sample, expected in enumerate(np.load(FILES / "gains-6x4x4.npy")):
        np.testing.assert_array_equal(gains_in(FILES / name, sample=sample)[:, :, 0], expected)
    with pytest.raises(TopologyError, match="the samples are 0 to 5"):
        gains_in(FILES / name, sample=6)


def test_a_cube_needs_its_axes_named():
    path = FILES / "gains-4x4x4.npy"
    with pytest.raises(TopologyError, match=r"samples or carriers\. Set radio\.axes"):
        gains_in(path)
    np.testing.assert_array_equal(
        gains_in(path, axes="Receiver Transmitter Carrier"), np.load(path)
    )


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(12))
def test_random_gains_come_back_from_any_layout(name, seed, tmp_path):
    draw = random.Random(f"{name} {seed}")
    users, samples = draw.randint(2, 5), draw.randint(1, 5)
    sizes = dict(zip(AXES, (users, users, draw.randint(1, 5), samples), strict=True))
    extra = [] if name in TABLE_WRITERS else draw.sample(AXES[2:], draw.randint(0, 2))
    axes = draw.sample([*AXES[:2], *extra], 2 + len(extra))
    sample = draw.randrange(samples) if "sample" in axes else 0
    power = random_gains(*(sizes[axis] for axis in axes), seed=seed)
    unit, values = draw.choice(
        [
            ("linear", power),
            ("linear", np.sqrt(power) * np.exp(40j * power)),
            ("dB", 10 * np.log10(power)),
            ("loss-dB", -10 * np.log10(power)),
        ]
    )
    WRITERS[name](tmp_path / name, values)
    gain = gains_in(tmp_path / name, axes=",".join(axes), sample=sample, unit=unit)
    assert gain.shape == (users, users, sizes["carrier"] if "carrier" in axes else 1)
    for index in np.ndindex(gain.shape):
        at = dict(zip(AXES, (*index, sample), strict=True))
        expected = power[tuple(at[axis] for axis in axes)]
        assert gain[index] == (expected if values is power else pytest.approx(expected, rel=1e-13))


@pytest.mark.parametrize("name", WRITERS)
def test_a_mutated_file_is_read_or_refused(name, tmp_path):
    path, draw, refused = tmp_path / name, random.Random(name), 0
    WRITERS[name](path, random_gains(3, 3) if name in TABLE_WRITERS else random_gains(2, 3, 3))
    whole = path.read_bytes()
    for _ in range(60):
        start = draw.randrange(len(whole))
        stop = draw.choice([start, start + 1, start + 1, start + 8, len(whole)])
        path.write_bytes(whole[:start] + draw.randbytes(draw.choice([0, 1, 1, 8])) + whole[stop:])
        try:
            gain = gains_in(path)
        except TopologyError as error:
            refused += str(error).startswith(str(path))
        else:
            assert len(gain) == gain.shape[1] and np.isfinite(gain).all() and gain.min() >= 0
    assert refused


@pytest.mark.parametrize("name", [name for name in ARRAY_WRITERS if name[:3] not in ("v6.", "v7.")])
def test_one_sample_is_read_without_the_rest(name, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "_LONGEST_CHECKED", 2**20)
    samples = np.arange(1.0, 1 + 20_000 * 100).reshape(-1, 10, 10) % 1013 + 1
    ARRAY_WRITERS[name](tmp_path / name, samples)
    tracemalloc.start()
    gain = gains_in(tmp_path / name, sample=19_998)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(gain[:, :, 0], samples[19_998])
    assert peak < samples.nbytes / 3


def test_an_unknown_type_in_a_matlab_file_is_refused_before_scipy_meets_it(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"H": TABLE})
    doubles = struct.pack("<2I", 9, TABLE.nbytes)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<2I", 53769, TABLE.nbytes)))
    for read in (gains_in, crswarm.read_topology):
        with pytest.raises(ValueError, match="the type 53769"):
            read(path)


def test_a_changed_byte_in_an_archive_is_noticed_whichever_sample_is_read(tmp_path):
    samples, path = random_gains(500, 3, 3), tmp_path / "gains.npz"
    np.savez(path, H=samples)
    path.write_bytes(path.read_bytes().replace(samples[7, 0, 0].tobytes(), np.float64(1).tobytes()))
    with pytest.raises(TopologyError, match="damaged"):
        gains_in(path, sample=7)


@pytest.mark.parametrize(
    "text",
    [
        "1,5;0,25;0,125\r\n0,5;2,5;0\r\n\r\n0,0625;0,75;3,5\r\n",
        "Gains, März 2024\n\n1.5,.25,.125\n.5,2.5,0\n.0625,.75,3.5\n",
        ",0,1,2\n0,1.5,.25,.125\n1,.5,2.5,0\n2,.0625,.75,3.5\n",
        "0,1,2\n1.5,.25,.125\n.5,2.5,0\n.0625,.75,3.5\n",
        "user\t1\t2\t3\n1\t1.5\t.25\t.125\n2\t.5\t2.5\t0\n3\t.0625\t.75\t3.5\n",
        ",a,b,c\na,1.5,.25,.125\nb,.5,2.5,0\nc,.0625,.75,3.5\n",
        ",Rx1,Rx2,Rx3\nTx1,1.5,.5,.0625\nTx2,.25,2.5,.75\nTx3,.125,0,3.5\n",
        "# H\n   1.5E+00   2.5E-01   1.25E-01\n   5E-01   2.5   0\n   6.25E-02   .75   3.5\n",
    ],
)
def test_a_table_as_people_save_it(text, saved):
    np.testing.assert_array_equal(gains_in(saved(text.encode("cp1252")))[:, :, 0], TABLE)


def test_cells_with_a_unit_or_an_imaginary_part(saved):
    gain = gains_in(saved("-10 dB,-Inf\n−30 dB,0 dB\n"), unit="dB")
    np.testing.assert_allclose(gain[:, :, 0], [[0.1, 0], [0.001, 1]])
    gain = gains_in(saved("3+4i,0 - 2i\n1e-1-0i,2\n"))
    np.testing.assert_allclose(gain[:, :, 0], [[25, 4], [0.01, 4]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\nc,d\n", "no numbers"),
        ("5,2,3\n4,5,6\n", "2 rows of 3 numbers"),
        ("5,2,3\n4,,6\n7,8,9\n", "line 2 .* lacks a gain"),
        ("5,2,3\n4,5\n7,8,9\n", "line 2 .* lacks a gain"),
        ("5,2,3\n4,five,6\n7,8,9\n", "line 2 has 'five'"),
        ("S,2,3\n4,5,6\n7,8,9\n", "line 1 has 'S'"),
        (",a,b\nb,5,2\na,3,4\n", "different orders"),
        (",Tx2,Tx1\nRx1,.1,5\nRx2,3,.2\n", "different orders"),
        (",AP 1,AP 10,AP 2\nu01,5,.1,.2\nu02,.1,.2,5\nu10,.2,5,.1\n", "different orders"),
        (",a,b\na,(70.5),(99)\nb,(98),(71)\n", r"line 2 has '\(70\.5\)'"),
        ("70.5-,99-\n98-,71-\n", "line 1 has '70.5-'"),
        ("0,1,2\n1,.5,.1\n2,.1,.5\n", "labels or gains"),
        ("rx,tx,carrier,gain\n1,1,1,.5\n1,2,1,.1\n2,1,1,.1\n2,2,1,.5\n", "list of pairs"),
        ("3 dB,2 dB\n1 dB,4 dB\n", "cells are in dB"),
        ("-60,-90\n-95,-62\n", 'radio.gains_unit = "dB"'),
        ("5,nan\n2,3\n", "transmitter 1 to receiver 0 is nan"),
        ("0,3\n3,0\n", "user 0 has no gain to its own receiver"),
    ],
)
def test_a_table_is_refused_for_its_true_cause(text, cause, saved):
    with pytest.raises(TopologyError, match=cause):
        gains_in(saved(text))


def test_a_sheet_with_a_title_margins_and_labels(tmp_path):
    rows = [[None, f"user {user}", *row] for user, row in enumerate(TABLE.tolist())]
    table = [["Gains"], [], [None, None, "a", "b", "c"], *rows]
    save_workbook(path := tmp_path / "a.xlsx", {"H": table})
    np.testing.assert_array_equal(gains_in(path)[:, :, 0], TABLE)
    save_workbook(path, {"Read me": [["Measured in 2021"], ["by", "the lab"]], "H": table})
    np.testing.assert_array_equal(gains_in(path)[:, :, 0], TABLE)
    save_workbook(path, {"H": [["1,5", "0,2"], ["0,1", "2,5"]]})
    with pytest.raises(TopologyError, match="line 1 has '1,5' where a number belongs"):
        gains_in(path)
    save_workbook(path, {"H": table, "Other": [[2, 1], [1, 2]]})
    with pytest.raises(TopologyError, match=r"radio\.variable to one of H, Other"):
        gains_in(path)
    assert gains_in(path, variable="Other").shape == (2, 2, 1)


@pytest.mark.parametrize(
    "save",
    [save_matlab_73, scipy.io.savemat, lambda path, arrays: np.savez(path, **arrays)],
    ids=["v7.3", "v6", "npz"],
)
def test_of_two_matrices_neither_is_guessed(save, tmp_path):
    save(path := tmp_path / "a.npz", {"H": TABLE, "distance": TABLE + 1, "noise": 0.1})
    for variable in (None, "h"):
        with pytest.raises(TopologyError, match=r"radio\.variable to one of H \(3×3\), distance"):
            gains_in(path, variable=variable)
    np.testing.assert_array_equal(gains_in(path, variable="H")[:, :, 0], TABLE)


@pytest.mark.parametrize("save", [save_matlab_73, scipy.io.savemat], ids=["v7.3", "v6"])
def test_matlab_may_be_sparse_and_drops_a_last_axis_of_one(save, tmp_path):
    save(path := tmp_path / "a.mat", {"H": scipy.sparse.csc_array(TABLE)})
    np.testing.assert_array_equal(
        gains_in(path, axes="receiver,transmitter,sample")[:, :, 0], TABLE
    )


def test_a_field_of_a_struct_in_version_73(tmp_path):
    save_matlab_73(path := tmp_path / "a.mat", {"s": {"H": TABLE, "G": TABLE.T}})
    np.testing.assert_array_equal(gains_in(path, variable="s/H")[:, :, 0], TABLE)


def test_a_file_cannot_bring_in_other_files_or_code(tmp_path):
    (tmp_path / "private").write_bytes(TABLE.tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root.create_dataset("H", (3, 3), "f8", external=[(str(tmp_path / "private"), 0, 72)])
    with pytest.raises(TopologyError, match="other files"):
        gains_in(tmp_path / "a.h5")
    np.save(tmp_path / "a.npy", TABLE.astype(object))
    with pytest.raises(TopologyError, match="pickled"):
        gains_in(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ((100, 2000), {}, "Reshape it"),
        ((4,), {}, "a list of 4"),
        ((0, 0), {}, "empty"),
        ((4, 6, 4), {}, "which axis is which"),
        ((6, 4, 4, 8), {}, "which axis is which"),
        ((6, 4, 4), {"axes": "receiver,transmitter"}, "names 2 axes"),
        ((6, 4, 4), {"axes": "receiver,transmitter,sample"}, "6 receivers and 4 transmitters"),
        ((4, 4), {"axes": "receiver,receiver"}, "name each axis once"),
        ((4, 4, 6), {"sample": 1}, "the gains are one sample"),
        ((4, 4), {"variable": "H"}, "Leave radio.variable out"),
    ],
)
def test_a_doubt_about_the_axes_is_refused(shape, options, cause):
    with pytest.raises(TopologyError, match=cause):
        read_gains(random_gains(*shape), GainOptions(**options))


@pytest.mark.parametrize(
    ("values", "unit", "doubt"),
    [
        (
            [[80, 120], [131, 95]],
            "linear",
            "path losses in dB: all lie between 80 and 131, and the",
        ),
        ([[80, 120], [131, 95]], "dB", '"loss-dB"'),
        ([[1e-8, 1e-11], [1e-12, 1e-9]], "dB", '"linear"'),
        ([[-80, -120], [-131, -95]], "loss-dB", 'Is radio.gains_unit "dB"'),
    ],
)
def test_values_that_look_like_another_unit_get_a_warning(values, unit, doubt):
    assert doubt in notes_on(values, unit=unit)


def test_ordinary_gains_get_no_such_warning():
    for scale, users in itertools.product((1e-9, 1, 100, 1e4), (2, 5, 10)):
        fading = np.random.default_rng(users).exponential(size=(users, users))
        gain = scale * fading * (0.05 + np.eye(users))
        assert "dB" not in notes_on(gain)
    assert "dB" not in notes_on([[80, 120], [131, 95]], unit="loss-dB")


def test_complex_numbers_have_no_unit():
    with pytest.raises(TopologyError, match="amplitudes"):
        notes_on([[1j]], unit="dB")


def test_version_73_serves_for_an_instance_and_a_network_too(tmp_path):
    arrays = prepare(
        load_scenario(None, {"radio.users": 3, "radio.carriers": 4})
    ).instance.to_arrays()
    save_matlab_73(path := tmp_path / "a.mat", arrays | {"title": "mine"})
    np.testing.assert_equal(given_instance(str(path))[0].to_arrays(), arrays)
    arcs = np.array([[0, 1, 0], [0, 0, 1], [1, 1, 0]], float)
    for matrix in (arcs, scipy.sparse.csc_array(arcs)):
        save_matlab_73(path, {"A": matrix})
        assert set(crswarm.read_topology(path).edges) == {(0, 1), (1, 2), (2, 0), (2, 1)}
