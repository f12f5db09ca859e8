"""The scenario and the options that the stress and signaling studies start from."""

import pytest
from planning import plan_signaling, plan_stress, plan_sweep

from crswarm.experiments.studies.base_scenario import study_command
from crswarm.experiments.studies.options import SignalingChoices, StressChoices
from crswarm.experiments.studies.reports.estimates import where
from crswarm.experiments.studies.sweep.store import claimed

SMALL = {"radio.users": 3, "radio.carriers": 4}


def test_a_game_without_signaling_compares_no_protocols_in_stress_and_a_near_one_in_signaling():
    free = SMALL | {"game.sensing": "free"}
    stress = plan_stress(None, free, StressChoices())
    assert {case.labels["protocol"] for case in stress.cases} == {"no signaling"}
    labels = [case.labels for case in plan_signaling(None, free, SignalingChoices()).cases]
    assert {case["game"] for case in where(labels, part="sizes")} == {"local, penalty"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("stress --losses 0.1,0.2", "whole numbers from 0 to 99"),
        ("stress --protocols gossip", "choose from finite-time"),
        ("stress --deadline soon", "expected a duration"),
        ("stress --set engine=direct", "has no network"),
        ("stress --protocols tree --set stop.max_iterations=1", "Even without loss"),
        ("signaling --users 1,2", "from 2 to"),
        ("signaling --set radio.users=1", "nobody to signal to"),
        ("signaling --users 4 --set radio.users=2 --set radio.budget=[1W,2W]", "sets the number"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(cli, tmp_path, line, cause):
    status, _, said = cli(line)
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in said


@pytest.mark.parametrize(
    ("source", "command"),
    [
        (None, "crswarm signaling --seeds 2"),
        ("default", "crswarm signaling --set radio.users=15 --set radio.carriers=1024 --seeds 2"),
    ],
)
def test_the_command_on_the_page_names_what_the_small_swarm_would_hide(tmp_path, source, command):
    with claimed(plan_signaling(source, {}, SignalingChoices(seeds=2)), tmp_path) as store:
        assert study_command(store) == command


def test_settings_that_a_sweep_or_a_study_overrides_get_a_note():
    sweep = plan_sweep(None, SMALL, ["radio.users=2,4"], 1)
    assert sweep.notes == ["No effect, since --vary outranks it: --set radio.users."]
    chosen = SMALL | {"consensus.protocol": "tree", "consensus.early_finish": True}
    chosen["topology.kind"] = "ring"  # That leaves the small swarm's own degree idle.
    stress = plan_stress(None, chosen | {"stop.timeout": "1s"}, StressChoices(1, "finite-time"))
    assert [note for note in stress.notes if note.startswith("No effect")] == [
        "No effect, since the study sets it: consensus.protocol."
    ]
    assert plan_signaling("crowded", SMALL, SignalingChoices()).notes == []
