"""The verdict of a run comes before its report, which `--no-report` leaves for later."""

import pytest

LINE = "run --set engine=direct --set radio.users=2 --set radio.carriers=2 --out out"


@pytest.mark.slow
def test_a_report_that_was_left_out_can_be_added(cli, tmp_path):
    folder = tmp_path / "out"
    assert cli(f"{LINE} --no-report")[0] == 0
    data = {path.name for path in folder.iterdir()}
    assert {"summary.json", "solution.npz", "iterations.csv"} <= data
    assert cli("report out")[0] == 0
    assert {path.name for path in folder.iterdir()} - data == {"report.html", "figures"}


def test_the_verdict_is_shown_before_the_report_is_drawn(cli, capsys, monkeypatch):
    shown = []

    def write(_result, folder):
        shown.append(capsys.readouterr().err)
        return folder / "report.html"

    monkeypatch.setattr("crswarm.experiments.results.reports.run.write_run_report", write)
    status, _, said_later = cli(LINE)
    assert (status, "Converged" in shown[0], "report.html" in said_later) == (0, True, True)
