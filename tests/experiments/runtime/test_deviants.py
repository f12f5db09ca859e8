"""Users that do not play along, and what they cost the rest."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import crswarm
from crswarm.portability.shell import split_command

EXAMPLES = Path(__file__).parents[3] / "examples"
S = {"engine": "sim", "radio.users": 5, "radio.carriers": 4}
LOCAL = S | {"game.constraints": "local"}
SIZES = "--set radio.users=4 --set radio.carriers=2"
MUTE = """
import crswarm

class Mute(crswarm.Algorithm):
    def respond(self, seen):
        return crswarm.Strategy([0.0] * self.radio.carriers)
"""


def game_of_the_others(result, jammer):
    """Solve the game without the jammer, whose power is added to the others' noise."""
    arrays, rest = result.setup.instance.to_arrays(), np.delete(range(5), jammer)
    arrays["noise"] = arrays["noise"] + arrays["gain"][:, jammer] * arrays["budget"][jammer] / 4
    for name, array in arrays.items():
        if name == "gain":
            arrays[name] = array[np.ix_(rest, rest)]
        elif name != "global_limit":
            arrays[name] = array.take(rest, axis=int(name in ("weight", "local_limit")))
    rules = {"game.constraints": "local", "game.sensing": "free", "schedule.kind": "jacobi"}
    return rest, crswarm.run(None, rules | {"engine": "direct", "radio.instance": arrays})


@pytest.mark.parametrize("engine", ["sim", pytest.param("zmq", marks=pytest.mark.slow)])
def test_the_others_end_at_their_equilibrium_beside_a_jammer(engine):
    result = crswarm.run("crowded", LOCAL | {"engine": engine}, deviants={2: "jammer"})
    (rest, alone), summary = game_of_the_others(result, 2), result.summary
    assert result.converged and alone.converged
    np.testing.assert_allclose(result.solution["power"][rest], alone.solution["power"], atol=1e-3)
    np.testing.assert_allclose(result.solution["power"][2], result.setup.instance.budget[2] / 4)
    assert summary["deviants"] == [2]
    assert summary["honest_throughput"] == pytest.approx(alone.summary["sum_throughput"], rel=1e-4)
    assert summary["excess"]["final"] > 1
    assert summary["violated"] is None
    peaceful = crswarm.run("crowded", LOCAL).solution["throughput"][rest].sum()
    assert summary["honest_throughput_at_goal"] == pytest.approx(peaceful, rel=1e-2)


def test_a_deviant_that_runs_no_consensus_is_taken_to_have_crashed():
    class Mute(crswarm.Algorithm):
        def respond(self, seen):
            return crswarm.Strategy(np.zeros(4))

    crash = {"faults.events": [{"time": "0 s", "action": "crash", "users": [1]}]}
    crashed, mute = crswarm.run("crowded", S | crash), crswarm.run("crowded", S, deviants={1: Mute})
    assert crashed.converged and mute.converged
    np.testing.assert_allclose(mute.solution["power"], crashed.solution["power"], atol=1e-3)
    assert mute.summary["membership"]["false_suspicions"] == 0


@pytest.mark.parametrize("sensing", ["free", "penalty"])
def test_a_deviant_that_plays_honestly_changes_nothing(sensing):
    game = S | {"game.sensing": sensing}
    plain, deviant = (
        crswarm.run("crowded", game, deviants=it) for it in ({}, {3: "best-response"})
    )
    assert deviant.converged
    np.testing.assert_allclose(deviant.solution["power"], plain.solution["power"], atol=1e-3)


@pytest.mark.slow
def test_the_example_shows_what_a_liar_costs(tmp_path):
    command = [sys.executable, EXAMPLES / "liar.py"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    (fair, none), (cheated, excess) = re.findall(r"get ([\d.]+) .* is (\d+)%", printed)
    assert float(cheated) < float(fair)
    assert int(none) == 0 < int(excess)


@pytest.mark.slow
def test_a_folder_with_an_own_deviant_repeats_by_the_command_in_its_report(cli, tmp_path):
    (tmp_path / "mute.py").write_text(MUTE, "utf-8")
    both = "--deviant 0=jammer --deviant 2,3=mute.py:Mute --set game.constraints=local"
    status, summary, _ = cli(f"run crowded {SIZES} {both} --out run")
    assert (status, summary["deviants"]) == (0, [0, 2, 3])
    assert "jammer at user 0; Mute at users 2, 3" in (tmp_path / "run/report.html").read_text(
        "utf-8"
    )
    status, _, said = cli("run run")
    assert status == 2 and "--deviant 2=FILE.py:Class" in " ".join(said.split())
    _, again, _ = cli("run run --deviant 2,3=mute.py:Mute --no-report")
    assert again["honest_throughput"] == pytest.approx(summary["honest_throughput"], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("study", ["sweep crowded --set engine=sim", "compare --algorithm gossip"])
def test_studies_take_deviants(cli, tmp_path, study):
    (tmp_path / "mute.py").write_text(MUTE, "utf-8")
    more = "--set game.constraints=local --deviant 1=mute.py:Mute --seeds 1 --jobs 1 --out out"
    _, [row], _ = cli(f"{study} {SIZES} {more}")
    assert row["honest_throughput"] == row["sum_throughput"] > 0
    assert "--deviant" in split_command(row["command"])


def test_a_hunt_takes_deviants():
    small = LOCAL | {"radio.users": 3, "radio.carriers": 2}
    assert not crswarm.hunt("crowded", small, deviants={0: "jammer"}, runs=3, jobs=1).found


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--deviant jammer", "expected USERS=ALGORITHM"),
        ("--deviant 0=jamer", "did you mean jammer"),
        ("--deviant 9=jammer", "the users are 0 to 3"),
        ("--deviant 0=jammer --deviant 0=gossip", "names user 0 twice"),
        ("--deviant 0,1,2,3=jammer", "All users are deviants"),
        ("--deviant 0=gradient", "would misread each other's messages"),
        ("--deviant 0=jammer --algorithm average", "Deviants need a game"),
        ("--algorithm jammer", "--deviant 0,3=jammer"),
    ],
)
def test_bad_deviants_are_refused_with_the_cause(cli, options, cause):
    status, _, said = cli(f"run crowded {SIZES} {options}")
    assert status == 2
    assert cause in " ".join(said.split())
