import json
import math
import tracemalloc

import numpy as np
import pytest
from scipy.stats import norm, poisson
from small_games import small_game

from crswarm.game.analysis.real_sensing import Tally, play_frames
from crswarm.game.model.errors import GameError
from crswarm.game.model.profile import Profile, primary_interference, throughputs
from crswarm.game.model.rules import Rules


def profile_of(game, samples, false_alarm=0.1, active=True):
    return Profile(
        power=np.full((game.users, game.carriers), 1 / game.carriers),
        sensing_time=samples / game.sample_rate,
        false_alarm=np.full(game.users, false_alarm),
        price=np.zeros(game.primaries),
        carrier_price=None,
        active=np.broadcast_to(active, game.users),
    )


def rows_of(*arguments, **options):
    return {row["quantity"]: row for row in play_frames(*arguments, **options)["rows"]}


@pytest.mark.parametrize("signal", ["gaussian", "psk"])
def test_the_exact_law_is_that_of_a_detector_fed_with_samples(signal):
    game = small_game(users=1, carriers=1, detection_snr=1.5)
    rows = rows_of(game, Rules(signal=signal), profile_of(game, 4.7), 200_000)
    random, shape = np.random.default_rng(0), (200_000, 4)
    noise, primary = (random.normal(0, 0.5**0.5, (2, *shape, 2)).view(complex))[..., 0]
    if signal == "psk":
        primary = 1j ** random.integers(4, size=shape)
    threshold = 1 + norm.isf(0.1) / math.sqrt(4.7)
    false_alarm = ((abs(noise) ** 2).mean(axis=1) > threshold).mean()
    miss = ((abs(noise + 1.5**0.5 * primary) ** 2).mean(axis=1) <= threshold).mean()
    for name, measured in (("false alarm", false_alarm), ("miss", miss)):
        assert rows[name]["exact"] == pytest.approx(measured, abs=0.004)
        assert rows[name]["low"] < rows[name]["exact"] < rows[name]["high"]
    assert not rows["false alarm"]["low"] < 0.1 < rows["false alarm"]["high"]


@pytest.mark.parametrize("signal", ["gaussian", "psk"])
def test_with_many_samples_the_gaussian_approximation_is_right(signal):
    game = small_game(detection_snr=0.005, sample_rate=2e7)
    rows = rows_of(game, Rules(signal=signal), profile_of(game, 250_000), 3000)
    for row in list(rows.values())[:-1]:
        assert row["exact"] == pytest.approx(row["gaussian"], rel=0.005)
        assert row["low"] < row["exact"] < row["high"]
        assert row["high"] - row["low"] < 0.3 * row["exact"]


def test_the_gaussian_column_is_the_games_own_account():
    game, rules = small_game(), Rules(noise_uncertainty_db=0.05)
    profile = profile_of(game, 500, active=[True, False, True])
    rows = rows_of(game, rules, profile, 10)
    assert rows["throughput"]["gaussian"] == pytest.approx(throughputs(game, profile).sum())
    interference = [rows[f"interference at primary {j}"]["gaussian"] for j in range(2)]
    assert interference == pytest.approx(primary_interference(game, rules, profile))
    assert rows["false alarm"]["exact"] < 0.1  # The threshold allows for more noise than there is.


def test_an_alarmed_rival_does_not_interfere():
    game = small_game(users=2, carriers=1, cross=1.0)
    rows = rows_of(game, Rules(), profile_of(game, 100, false_alarm=0.3), 40_000)
    clear = 1 - rows["false alarm"]["exact"]
    alone = np.log2(1 + game.gains.direct / game.noise).sum() * (1 - 1e-3 / 0.1)
    expected = clear * rows["throughput"]["exact"] + clear * (1 - clear) * alone
    row = rows["throughput, alarmed rivals silent"]
    assert rows["throughput"]["high"] < row["low"] < expected < row["high"]
    assert row["realised"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("mean", [0.01, 0.7, 3.0, 8.0, 50.0, 2000.0])
def test_intervals_cover_even_rare_events(mean):
    counts = np.arange(3000)
    _, low, high = np.transpose([Tally(1.0, count, 1).estimate() for count in counts])
    assert poisson.pmf(counts, mean)[(low <= mean) & (mean <= high)].sum() >= 0.95


def test_what_no_frame_measured_is_null_and_a_seed_repeats():
    game = small_game()
    played = play_frames(game, Rules(), profile_of(game, 0.2), 3, activity=0.999, seed=4)
    assert (played["idle_frames"], played["fewest_samples"]) == (0, 1)
    assert played["rows"][0]["realised"] is None
    again = play_frames(game, Rules(), profile_of(game, 0.2), 3, activity=0.999, seed=4)
    assert json.dumps(played, allow_nan=False) == json.dumps(again)
    assert play_frames(game, Rules(), profile_of(game, 9, active=False), 3)["rows"] == []


def test_memory_does_not_grow_with_the_frames():
    game = small_game(carriers=512)
    peaks = []
    for frames in (400, 2400):
        tracemalloc.start()
        play_frames(game, Rules(), profile_of(game, 50), frames)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(("frames", "activity"), [(0, 0.5), (10, 1.0), (10, math.nan)])
def test_bad_arguments_are_refused(frames, activity):
    game = small_game()
    with pytest.raises(GameError, match="at least one frame"):
        play_frames(game, Rules(), profile_of(game, 50), frames, activity)
