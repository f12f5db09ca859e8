"""`crswarm export`, read back by scipy and, where it is installed, by GNU Octave."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import crswarm

FOLDERS = Path(__file__).parents[2] / "release2/folders"


@pytest.mark.parametrize("name", ["own-algorithm", "medium", "moving-world"])
def test_a_runs_arrays_are_variables_of_their_names(cli, name):
    assert cli(f"export {FOLDERS / name} new/run.mat")[0] == 0
    result, found = crswarm.load(FOLDERS / name), loadmat("new/run.mat", simplify_cells=True)
    for key, array in result.solution.items():
        np.testing.assert_array_equal(found[key], array.squeeze())
    assert found["summary"]["signaling"]["sent"] == result.summary["signaling"]["sent"]
    assert list(found["iterations"]["messages"]) == [row["messages"] for row in result.iterations]


@pytest.mark.parametrize("name", ["sweep", "comparison"])
def test_a_studys_tables_are_structs_of_columns(cli, name):
    assert cli(f"export {FOLDERS / name} study.mat")[0] == 0
    rows, found = crswarm.load(FOLDERS / name).rows, loadmat("study.mat", simplify_cells=True)
    for column in ("seed", "sum_throughput", "airtime_s"):
        expected = np.array([row[column] for row in rows], float)
        np.testing.assert_array_equal(found["results"][column], expected)
    assert list(found["results"]["status"]) == [row["status"] for row in rows]
    assert np.sum(found["summary"]["runs"]) == len(rows)


def test_only_an_earlier_export_is_overwritten(cli, tmp_path):
    savemat(tmp_path / "mine.mat", {"H": np.eye(2)})
    status, _, said = cli(f"export {FOLDERS / 'sweep'} mine.mat")
    assert (status, "H" in loadmat("mine.mat"), "not an earlier export" in said) == (2, True, True)
    assert [cli(f"export {FOLDERS / 'sweep'} again.mat")[0] for _ in range(2)] == [0, 0]
    for words, cause in [
        (". x.mat", "not a run folder"),
        (f"{FOLDERS / 'sweep'} x.csv", "in .mat"),
    ]:
        status, _, said = cli(f"export {words}")
        assert (status, cause in said) == (2, True)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
def test_octave_recomputes_the_sinr_and_reads_the_users_names(cli, tmp_path):
    names = ["Zürich", "東京", "7"]
    (tmp_path / "net.txt").write_text("source target\nZürich 東京\n東京 7\n", "utf-8")
    settings = "--set engine=sim --set radio.carriers=2 --set topology.file=net.txt"
    cli(f"run {settings} --no-report --out run")
    cli("export run run.mat")
    program = (
        "load run.mat; heard = instance.gain(:, :, 2) * power(:, 2) + instance.noise(:, 2);"
        "signal = diag(instance.gain(:, :, 2)) .* power(:, 2);"
        "assert(signal ./ (heard - signal), sinr(:, 2), -1e-9); assert(islogical(active));"
        "printf('%s\\n', summary.status, users.label{:})"
    )
    line = ["octave-cli", "--norc", "--no-history", "--eval", program]
    printed = subprocess.run(line, capture_output=True, check=True, encoding="utf-8").stdout
    assert sorted(printed.split()) == sorted(["converged", *names])
