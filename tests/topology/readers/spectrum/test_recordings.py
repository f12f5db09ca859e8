"""Recorded spectrum: the three recorders' CSV, and tables of 0 and 1."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from crswarm.topology.errors import TopologyError
from crswarm.topology.readers.spectrum.reading import noise_floor, read_recording

RTL = (Path(__file__).parent / "rtl-power.csv").read_text()
HACKRF = (Path(__file__).parent / "hackrf-sweep.csv").read_text()
RTL_BUSY = [[0, 1], [1, 1], [1, 6], [2, 3], [2, 6]]
HACKRF_BUSY = [[0, 5], [0, 6], [1, 5]]
BITS = [[0, 1, 1, 0], [1, 1, 0, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 0, 0, 0]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "recording.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, **options)

    return read


def busy_cells(recording):
    return np.argwhere(recording.busy).tolist()


def noted(recording, words):
    return any(words in note for note in recording.notes)


@pytest.mark.parametrize("threshold", [-20, None])
def test_rtl_power_loses_its_repeated_bin(read, threshold):
    recording = read(RTL, threshold_db=threshold)
    assert (recording.format, recording.busy.shape) == ("rtl_power", (3, 8))
    assert busy_cells(recording) == RTL_BUSY
    assert recording.times.tolist() == [0, 10, 20, 30]
    assert recording.edges_hz[[0, -1]].tolist() == [[433e6, 433.25e6], [434.75e6, 435e6]]
    assert noted(recording, "noise floor") == (threshold is None)


@pytest.mark.parametrize("threshold", [-50, None])
def test_hackrf_sweep_is_sorted_by_frequency(read, threshold):
    recording = read(HACKRF, threshold_db=threshold)
    assert (recording.format, recording.busy.shape) == ("hackrf_sweep", (2, 20))
    assert busy_cells(recording) == HACKRF_BUSY
    assert recording.times == pytest.approx([0, 1.0034, 2.0068])


def hops(stamps, levels="-90.5, -60.25"):
    return "".join(f"{stamp}, 1000.0, 3000.0, 1000.0, 64, {levels}\n" for stamp in stamps)


def test_soapy_power_keeps_equal_last_bins_and_shares_a_second_among_its_sweeps(read):
    recording = read(hops([f"2024-03-05, 09:00:0{s}" for s in "00112"], "-90.5, -90.5"))
    assert (recording.format, recording.bins) == ("soapy_power", 2)
    assert recording.times.tolist() == [0, 0.5, 1, 1.5, 2, 2.5]


@pytest.mark.parametrize(
    "stamps",
    [
        ["2024-12-31, 23:59:55", "2025-01-01, 00:00:05", "2025-01-01, 00:00:15"],
        ["31/12/2024, 23:59:55", "01/01/2025, 0:00:05", "01/01/2025, 0:00:15"],
        ["2024-10-27, 02:59:45", "2024-10-27, 02:59:55", "2024-10-27, 02:00:05"],
        ["2024-03-05T09:00:00Z", "2024-03-05T09:00:10Z", "2024-03-05T09:00:20Z"],
        ["3/5/2024, 12:59:50 PM", "3/5/2024, 1:00:00 PM", "3/5/2024, 1:00:10 PM"],
    ],
)
def test_times_pass_midnight_and_the_end_of_summer_time(read, stamps):
    assert read(hops(stamps)).times.tolist() == [0, 10, 20, 30]
    assert read(hops(stamps), slot=2).times.tolist() == [0, 2, 4, 6]


def test_levels_that_do_not_fill_their_band_are_noted(read):
    assert noted(read(hops(["2024-03-05, 09:00:00"], "-90.5")), "fewer levels")


def test_a_cropped_rtl_power_row_has_one_bin_more_than_its_band(read):
    row = "2024-03-05, 09:00:00, 1000, 4000, 1000.00, 8, -30.00, -31.00, -32.00, -5.00, -5.00\n"
    assert read(row, threshold_db=-20).busy.tolist() == [[False, False, False, True]]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("utf-16"),
        lambda text: "\ufeff" + text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace(", ", "\t").rstrip(),
        lambda text: text.replace(", ", ";").replace(".", ",").replace("1,#J", "inf"),
        lambda text: "Roof, 5 March\ndate,time,low,high,step,samples,dB\n" + text,
    ],
)
def test_sweeps_read_alike_however_they_were_saved(read, saved):
    assert busy_cells(read(saved(RTL), threshold_db=-20)) == RTL_BUSY
    assert busy_cells(read(saved(HACKRF), threshold_db=-50)) == HACKRF_BUSY


@pytest.mark.parametrize(("text", "sweeps"), [(RTL, 2), (HACKRF, 1)], ids=["rtl", "hackrf"])
def test_a_last_sweep_cut_at_any_byte_is_left_out_with_a_note(read, text, sweeps):
    lines = text.splitlines(keepends=True)
    kept = len("".join(lines[: len(lines) * sweeps // (sweeps + 1)]))
    whole = read(text, threshold_db=-25).busy
    for end in range(kept + 1, len(text) - 1):
        recording = read(text[:end], threshold_db=-25)
        assert recording.busy.tolist() == whole[:sweeps].tolist(), end
        assert noted(recording, "cut short"), end


def test_gzip_data_that_ends_early_is_read_as_far_as_it_goes(read):
    recording = read(gzip.compress(RTL.encode())[:-20], threshold_db=-20)
    assert busy_cells(recording) == RTL_BUSY[:3]
    assert noted(recording, "gzip data is cut short")


@pytest.mark.parametrize(("missing", "kept"), [(0, [1, 2]), (3, [0, 2])])
def test_a_sweep_that_lacks_a_hop_is_left_out(read, missing, kept):
    lines = RTL.splitlines(keepends=True)
    del lines[missing]
    recording = read("".join(lines), threshold_db=-20)
    assert recording.busy.tolist() == read(RTL, threshold_db=-20).busy[kept].tolist()
    assert noted(recording, "1 sweep with hops or levels missing")


def test_bins_are_pooled_by_their_mean_power_and_not_their_mean_level(read):
    # 10 log10((0.1 + 0.001) / 2) = -12.97
    text = "2024-03-05, 09:00:00, 0, 5000, 1000, 8, -10, -30, nan, -12, -40\n"
    assert read(text, pool=2, threshold_db=-13).busy.tolist() == [[True, True, False]]
    recording = read(text, pool=2, threshold_db=-12.9)
    assert recording.busy.tolist() == [[False, True, False]]
    assert recording.edges_hz.tolist() == [[0, 2000], [2000, 4000], [4000, 5000]]
    assert noted(recording, "last carrier has 1 bin")
    assert noted(recording, "1 level of NaN")


@pytest.mark.parametrize("averaged", [1, 10, 1000])
@pytest.mark.parametrize("occupancy", [0, 0.3, 0.8])
def test_the_automatic_threshold_finds_the_true_occupancy(averaged, occupancy):
    random = np.random.default_rng(0)
    power = random.gamma(averaged, 1 / averaged, 20_000) + 300 * (random.random(20_000) < occupancy)
    levels = 10 * np.log10(power) - 70
    assert np.mean(levels > sum(noise_floor(levels))) == pytest.approx(occupancy, abs=0.01)


def test_progress_rises_to_one(read):
    shares = []
    read(
        hops(["2024-03-05, 09:00:00"] * 40, "-90.000000000000000, " * 3000), progress=shares.append
    )
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] == 1


def table(separator=",", header=None, index=None, spell=str, rows=BITS):
    lines = [[*([index(n)] if index else []), *map(spell, row)] for n, row in enumerate(rows)]
    return "".join(separator.join(line) + "\n" for line in ([header] if header else []) + lines)


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " ", "|"])
@pytest.mark.parametrize("title", ["", "Occupancy on the roof\n\n", "Band 1\n", "2024 survey\n"])
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"header": list("abcd")},
        {"header": list("0123")},
        {"header": ["433.1", "433.2", "433.3", "433.4"]},
        {"index": str},
        {"index": lambda n: str(n + 1), "header": ["slot", *"1234"]},
        {"index": str, "header": ["", *"0123"]},
        {"index": str, "header": ["time", *"abcd"]},
        {"index": "t{}".format},
        {"spell": "{:.18e}".format},
        {"spell": lambda bit: str(bool(bit))},
    ],
)
def test_a_table_reads_alike_in_every_layout(read, separator, title, layout):
    recording = read(title + table(separator, **layout))
    assert recording.busy.tolist() == BITS
    assert (recording.format, recording.times, recording.threshold_db) == ("table", None, None)


def test_small_tables_tell_an_index_by_their_header(read):
    assert read(",0,1,2\n0,1,0,0\n1,0,0,1\n").busy.tolist() == [[1, 0, 0], [0, 0, 1]]
    assert read(",0,1\n0,1,0\n1,0,0\n2,1,1\n").busy.tolist() == [[1, 0], [0, 0], [1, 1]]
    assert read("0,1,0\n1,0,0\n").busy.tolist() == [[0, 1, 0], [1, 0, 0]]
    assert read("slot,0,1\n1,1,0\n2,0,0\n").busy.tolist() == [[1, 0], [0, 0]]
    assert read("slot,a,b\nfirst,1,0\n2,0,0\n").busy.tolist() == [[1, 0], [0, 0]]
    assert read("busy\n1\n0\n").busy.tolist() == [[1], [0]]


@pytest.mark.parametrize(
    ("name", "index", "length"),
    [
        ("Time (ms)", str, 1e-3),
        ("time", lambda n: str(n / 2), 0.5),
        ("when", "2024-03-05 09:0{}:00".format, 60),
    ],
)
def test_a_table_may_have_its_own_times(read, name, index, length):
    recording = read(table(header=[name, *"abcd"], index=index))
    assert recording.busy.tolist() == BITS
    assert recording.times == pytest.approx(length * np.arange(6))


def test_a_pooled_table_is_busy_if_any_bin_is_and_zero_may_mean_busy(read):
    assert read(table(), pool=2).busy.tolist() == [[1, 1], [1, 0], [0, 1], [1, 0], [0, 0]]
    assert read(table(), pool=2, busy=0).busy.tolist() == [[1, 1], [0, 1], [1, 1], [1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# nothing\n", "empty"),
        (b"SDRFF\x02\x00\x00\x00\x01" + bytes(range(256)), "binary file"),
        (b"PK\x03\x04", "zip archive"),
        (gzip.compress(b"0,1\n", mtime=0)[:10] + b"\xff" * 30, "gzip data is damaged"),
        ("a,b,c\n", "'c' where 0 or 1 belongs"),
        ("0 1\n1 2\n2 3\n3 0\n", "line 2 has '2' where 0 or 1"),
        ("-31.5,-30.2\n-8.1,-30.9\n", "'-30.9' where 0 or 1"),
        ("0,2,1,0\n" + table(), "line 1 has '2'"),
        (table() + "2,0,1,0\n", "line 6 has '2'"),
        (table() + "0,1\n" + table(), "line 6 has 2 cells, and most lines have 4"),
        (RTL.replace("-31.05", "oops"), "line 4 has 'oops' where a level in dB belongs"),
        (RTL + "User cancel, exiting...\n" + RTL, "line 7 .* does not fit"),
        (RTL + HACKRF, "line 7 scans .* unlike the first sweeps"),
        (hops(["2024-03-05, 09:00:00"], "nan, -inf"), "no level is a finite number"),
    ],
)
def test_a_file_that_is_no_recording_is_refused_by_its_cause(read, content, cause):
    with pytest.raises(TopologyError, match=f"recording.csv: .*{cause}"):
        read(content)
