"""What a sweep takes, what it refuses, and what its folder survives. Nothing is played here."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from planning import plan_sweep

from crswarm import InputError
from crswarm.experiments.results.tables import read_table
from crswarm.experiments.scenario.load import parse_assignments
from crswarm.experiments.studies.reports.page import sweep_command
from crswarm.experiments.studies.sweep.grid import parse_varied
from crswarm.experiments.studies.sweep.store import Store, claimed, is_study
from crswarm.experiments.studies.write_report import rebuild_study
from crswarm.portability.shell import split_command

SMALL = {"radio.users": 3, "radio.carriers": 4}
KEPT = Path(__file__).parents[1] / "format-1"


def small_plan(*varied, seeds=2, source=None, **settings):
    return plan_sweep(source, SMALL | settings, varied, seeds)


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("radio.users=4, 8", [4, 8]),
        ("Radio.Frame=50 ms,0.1s", ["50 ms", "0.1s"]),
        ("faults.control=none,delay 5ms 1ms loss 10%", ["none", "delay 5ms 1ms loss 10%"]),
        ('radio.budget=["1 W", "2 W"],3 W', [["1 W", "2 W"], "3 W"]),
        ("faults.slow=[],[{users = [0, 1], factor = 2}]", [[], [{"users": [0, 1], "factor": 2}]]),
        (
            "topology.file=bob's.gml,'a,b].gml',1.10,ann's",
            ["bob's.gml", "a,b].gml", "1.10", "ann's"],
        ),
    ],
)
def test_values_are_split_at_commas_outside_quotes_and_brackets(option, values):
    assert list(parse_varied([option]).values()) == [values]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vary radio.user=3,4", "Did you mean radio.users"),
        ("--vary radio.users=3,many", "expected a whole number"),
        ("--vary radio.users", "write KEY=A,B"),
        ("--vary radio.users=3,,4", "empty value"),
        ("--vary 'radio.frame=100ms,0.1 s'", "one value twice"),
        ("--vary radio.users=3 --vary RADIO.users=4", "varied twice"),
        ("--vary 'radio.budget=[1W,2W'", "do not pair up"),
        ("--vary 'faults.control=none,lose 5%'", "lose"),
        ("--vary game.sensing=free,fixed", "needs game.sensing_time"),
        ("--vary topology.file=none,missing.gml", "there is no file"),
        ("--vary seed=1,2 --seeds 2", "both choose the seeds"),
        ("--seeds 1000000", "at most 200,000"),
        ("--set 'radio.budget=[1W,2W]'", "2 values for 15 users"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(cli, tmp_path, options, cause):
    status, _, said = cli(f"sweep {options} --out results")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in said


def test_the_engine_is_sim_unless_the_scenario_or_a_setting_names_one(tmp_path):
    (tmp_path / "real.toml").write_text('engine = "zmq"')
    plans = [
        small_plan(),
        small_plan(source="example3"),
        small_plan(source="example1"),
        small_plan(source=tmp_path / "real.toml"),
        small_plan(engine="direct"),
    ]
    engines = [plan.values(0).get("engine", "zmq") for plan in plans]
    assert engines == ["sim", "sim", "direct", "zmq", "direct"]


def test_seeds_count_from_the_scenarios_own_or_are_listed():
    assert small_plan(seeds=3, seed=7).seeds == [7, 8, 9]
    assert small_plan("seed=5,2", seeds=1).seeds == [5, 2]


def test_a_setting_may_rely_on_a_varied_one_and_an_idle_one_gets_a_note():
    plan = small_plan("game.sensing_time=1ms,2ms", "game.penalty=1,2", **{"game.sensing": "fixed"})
    assert plan.runs == 8
    assert "Varying game.penalty changes nothing" in plan.notes[0]


@given(st.lists(st.text(min_size=1), min_size=1, max_size=3, unique=True))
def test_any_text_can_be_varied_in_quotes(names):
    names = [f"<{name}>" for name in names]
    listed = ",".join(
        json.dumps(name, ensure_ascii=False).replace("\x7f", r"\u007f") for name in names
    )
    assert parse_varied([f"name={listed}"]) == {"name": names}


def test_the_command_on_the_page_plans_the_same_sweep(tmp_path):
    (tmp_path / "a,b's.txt").write_text("0 1\n1 2\n")
    varied = [f'topology.file=none,"{tmp_path}/a,b\'s.txt"', "radio.budget=1W,[1W,2W,3W]"]
    with claimed(plan := small_plan(*varied, seed=4), tmp_path / "out") as store:
        words = split_command(sweep_command(store))[2:]
    given = {
        option: [
            value for name, value in zip(words[::2], words[1::2], strict=True) if name == option
        ]
        for option in ("--set", "--vary", "--seeds")
    }
    again = plan_sweep(
        None, parse_assignments(given["--set"]), given["--vary"], int(*given["--seeds"])
    )
    assert again.fingerprint() == plan.fingerprint()


@pytest.mark.parametrize(
    ("varied", "changes", "cause"),
    [
        ("radio.snr=1dB,3dB", {"seeds": 3}, "its 2 seeds"),
        ("radio.snr=1dB,4dB", {}, "radio.snr is 3 dB there"),
        ("radio.snr=1dB", {}, "2 cases, not 1"),
        ("radio.snr=1dB,3dB", {"game.penalty": 5}, "game.penalty is 100.0 there"),
    ],
)
def test_a_different_sweep_is_refused(tmp_path, varied, changes, cause):
    with claimed(small_plan("radio.snr=1dB,3dB"), tmp_path):
        pass
    with pytest.raises(InputError, match=cause), claimed(small_plan(varied, **changes), tmp_path):
        pass


def test_a_changed_input_file_makes_a_different_sweep(tmp_path):
    network = tmp_path / "network.txt"
    network.write_text("0 1\n1 2\n")
    with claimed(small_plan(**{"topology.file": network}), tmp_path / "out"):
        network.write_text("0 1\n0 2\n")
    changed = small_plan(**{"topology.file": network})
    with (
        pytest.raises(InputError, match="not the one that it began"),
        claimed(changed, tmp_path / "out"),
    ):
        pass


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(InputError, match="not a sweep's"), claimed(small_plan(), tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    assert not is_study(tmp_path)


def test_what_a_kill_left_half_written_is_dropped(tmp_path):
    with claimed(small_plan(), tmp_path) as store:
        store.add(0, {"status": "converged"})
    with (tmp_path / "finished.jsonl").open("a") as file:
        file.write('{"run": 1, "status": "conv')
    (draft := tmp_path / ".123-0123abcd-results.csv").touch()
    with claimed(small_plan(), tmp_path) as store:
        assert (list(store.finished), draft.exists()) == ([0], False)
        store.add(1, {"status": "failed"})
    assert [row["status"] for row in Store(tmp_path).rows()] == ["converged", "failed"]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("sweep.json", '{"format": 2}', "Upgrade crswarm"),
        ("sweep.json", '{"format": 1}', "damaged"),
        ("finished.jsonl", '{"run": 99, "status": "converged"}\n', "Line 1"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused_by_name(tmp_path, name, content, cause):
    folder = shutil.copytree(KEPT, tmp_path / "kept")
    (folder / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        rebuild_study(folder)


def test_a_folder_of_format_1_still_opens(tmp_path):
    folder = shutil.copytree(KEPT, tmp_path / "kept")
    assert is_study(folder)
    assert "2 of 4 runs ended at a certified equilibrium" in rebuild_study(folder).read_text()
    for kept, row in zip(read_table(KEPT / "results.csv"), Store(folder).rows(), strict=True):
        assert kept.items() <= row.items()
