import pytest

from crswarm.experiments.errors import InputError
from crswarm.experiments.scenario.game_only import game_alone
from crswarm.experiments.scenario.settings.keys import KEYS, with_values
from crswarm.experiments.scenario.settings.scenario import Scenario

USED = {"name", "seed", "game.constraints", "game.sensing", "game.sensing_time", "game.penalty"}
USED |= {"game.price", "game.signal", "game.noise_uncertainty", "topology.file", "engine"}
REFUSED = {"world.speed": "1 m/s", "world.movement": "walk.ns2", "primaries.file": "scan.csv"}
OTHERS = [name for name in KEYS if name not in {*USED, *REFUSED} and name[:6] != "radio."]


@pytest.mark.parametrize("name", OTHERS)
def test_any_other_setting_is_named_and_set_aside(name, monkeypatch):
    given = with_values(Scenario(), {name: object()})
    monkeypatch.setattr("crswarm.experiments.scenario.game_only.load_scenario", lambda *_: given)
    scenario, notes = game_alone(None, None, (), "why")
    assert scenario == Scenario(engine="direct")
    assert notes == [f"No effect, since why: {name}."]


@pytest.mark.parametrize("name", REFUSED)
def test_what_would_give_other_channels_is_refused(name):
    with pytest.raises(InputError, match=name):
        game_alone(None, {name: REFUSED[name]}, (), "why")


def test_the_game_its_network_file_and_what_is_asked_for_stay(tmp_path):
    settings = {"radio.snr": "9 dB", "topology.file": tmp_path, "topology.radius": 2, "seed": 4}
    scenario, notes = game_alone("crowded", settings | {"stop.proof": False}, ["stop.proof"], "")
    assert (scenario.radio.snr_db, scenario.topology.radius, scenario.seed) == (9, 2, 4)
    assert (scenario.game.constraints, scenario.stop.proof, notes) == ("global", False, [])
