"""`crswarm occupancy`."""

from pathlib import Path

import pytest

FILES = Path(__file__).parents[1] / "topology" / "readers" / "spectrum"
RTL, HACKRF = (f"'{FILES / name}'" for name in ("rtl-power.csv", "hackrf-sweep.csv"))
KEYS = ("format", "sweeps", "bins", "threshold_db", "occupancy")


@pytest.mark.parametrize(
    ("words", "right"),
    [
        (f"{RTL} --threshold -20dB", ["rtl_power", 3, 8, -20, 5 / 24]),
        (f"{HACKRF} --set primaries.threshold=-50dB", ["hackrf_sweep", 2, 20, -50, 3 / 40]),
        (f"{HACKRF} --threshold -50dB --pool 5", ["hackrf_sweep", 2, 20, -50, 2 / 8]),
        ("table.csv --busy 0", ["table", 2, 3, None, 4 / 6]),
    ],
)
def test_it_says_what_was_read(cli, words, right):
    Path("table.csv").write_text("0,1,0\n0,0,1\n")
    status, document, _ = cli(f"occupancy {words}")
    assert status == 0
    assert [document[key] for key in KEYS] == pytest.approx(right)


def test_it_shows_its_own_threshold_and_the_occupancy_by_frequency(cli):
    _, document, said = cli(f"occupancy {RTL}")
    assert f"Took {document['threshold_db']:g} dB" in said
    assert document["occupancy_by_carrier"] == pytest.approx([0, 2 / 3, 0, 1 / 3, 0, 0, 2 / 3, 0])
    assert "433.250–433.500   66.7%" in said


def test_a_file_that_is_no_recording_is_bad_input(cli):
    Path("edges.txt").write_text("0 1\n1 2\n")
    status, _, said = cli("occupancy edges.txt")
    assert status == 2
    assert "line 2 has '2' where 0 or 1 belongs" in said


def test_a_long_recording_has_a_progress_bar(cli):
    Path("long.csv").write_text(("0," * 999 + "1\n") * 700)
    assert "Reading the recording █" in cli("occupancy long.csv")[2]
