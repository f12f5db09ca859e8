"""Runs with switching primaries, against closed forms and sums by brute force."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import crswarm

EXAMPLES = Path(__file__).parents[3] / "examples"
FRAME, TIME, SAMPLES, SNR, ON, OFF = 0.1, 0.002, 200, 10**-0.8, 0.5, 1.0
THRESHOLD = 1 + stats.norm.isf(0.1) / np.sqrt(SAMPLES)
FALSE_ALARM = stats.gamma.sf(SAMPLES * THRESHOLD, SAMPLES)
MISS = stats.gamma.cdf(SAMPLES * THRESHOLD / (1 + SNR), SAMPLES)
QUICK = {"stop.samples": 1, "faults.control": "none", "faults.measurement": "none"}


class Steady(crswarm.Algorithm):
    """Spreads its power evenly. User q senses for `spread` × q seconds longer than user 0."""

    spread: float = 0.0

    def respond(self, seen):
        power = np.full(self.radio.carriers, self.radio.budget / self.radio.carriers)
        return crswarm.Strategy(power, TIME + self.spread * self.user, 0.1)


class Always(Steady):
    def access(self, sensed):
        return np.ones(self.radio.carriers, bool)


def play(settings, algorithm=Steady, **options):
    return crswarm.run("opportunistic", QUICK | settings, algorithm=algorithm, **options)


def measured(users, carriers, primaries, seconds, settings):
    """Play with the first second left out, and with few responses, which change nothing here."""
    sizes = {"radio.users": users, "radio.carriers": carriers, "radio.primaries": primaries}
    times = {"stop.duration": f"{seconds + 2} s", "stop.warm_up": "2 s", "schedule.period": "1 s"}
    return play(sizes | times | settings)


def recording(folder, rows):
    np.savetxt(path := folder / "busy.csv", rows, "%d", ",")
    return {"primaries.file": path}


def shannon_rates(result, users):
    """Return each user's rate on each carrier, while only these users send."""
    gain, power = result.setup.instance.to_arrays()["gain"], result.solution["power"]
    received = gain * (power * np.isin(range(len(power)), users)[:, None])
    signal = np.einsum("qqk->qk", received)
    return np.log2(1 + signal / (result.setup.instance.noise + received.sum(axis=1) - signal))


@pytest.mark.slow
@pytest.mark.parametrize("users", [1, 5])
def test_collisions_and_throughput_match_their_closed_forms(users):
    result = measured(users, 64, 64, 60, {"fusion.rule": "none"})
    access, rate, off, sending = result.summary["access"], 1 / ON + 1 / OFF, 2 / 3, FRAME - TIME
    unchanged = (np.exp(-rate * TIME) - np.exp(-rate * FRAME)) / rate
    on_busy, on_free = 1 - (1 - MISS) ** users, 1 - FALSE_ALARM**users
    collided = (on_busy * sending + (on_free - on_busy) * off * (sending - unchanged)) / FRAME
    # The tolerances are four standard errors of 3,840 carrier-seconds.
    assert access["occupancy"] == pytest.approx(1 - off, abs=0.025)
    assert access["collision_probability"] == pytest.approx(collided, abs=0.016)
    assert result.summary["signaling"]["sent"] == 0
    if users == 1:
        share = (1 - FALSE_ALARM) * (off * sending + (1 - off) * unchanged)
        share = off * (share + MISS * (1 - off) * (sending - unchanged)) / FRAME
        shannon = shannon_rates(result, [0]).mean()
        assert access["throughput"] / shannon == pytest.approx(share, abs=0.025)


def fused_rate(rule, loss, says_busy):
    """Return the chance that a user decides busy, when each of five does so with `says_busy`."""
    heard = np.arange(5)
    needed = {"or": 1, "and": heard + 1, "majority": np.ceil((heard + 1) / 2)}[rule]
    rates = stats.binom.sf(needed - 1, heard + 1, says_busy)
    chances = stats.binom.pmf(heard, 4, 1 - loss)
    mean = chances @ rates
    return mean, chances @ (rates - mean) ** 2


def half_busy(folder, frames=200, carriers=256):
    return recording(folder, np.tile([1, 0], (frames, carriers // 2))) | {
        "stop.warm_up": "2 s",
        "schedule.period": "1 s",
    }


@pytest.mark.slow
@pytest.mark.parametrize("loss", [0, 50, 90])
@pytest.mark.parametrize("rule", ["or", "and", "majority"])
def test_hard_fusion_matches_its_closed_form(rule, loss, tmp_path):
    faults = {"fusion.rule": rule, "faults.control": f"loss {loss}%"}
    access = play(half_busy(tmp_path) | faults).summary["access"]
    for found, says_busy in ((1 - access["miss"], 1 - MISS), (access["false_alarm"], FALSE_ALARM)):
        mean, by_loss = fused_rate(rule, loss / 100, says_busy)
        # At worst all users decide alike. Losses are drawn once for each user and frame.
        error = np.sqrt(mean * (1 - mean) / (180 * 128) + by_loss / (180 * 5))
        assert found == pytest.approx(mean, abs=4 * error)
    assert access["late_reports"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("signal", "spread"), [("gaussian", 0), ("psk", 0), ("gaussian", 5e-4)])
def test_soft_fusion_matches_the_law_of_all_samples_together(signal, spread, tmp_path):
    settings = {"fusion.rule": "soft", "radio.detection_snr": "-13 dB", "radio.max_miss": 0.5}
    settings |= {"game.signal": signal, "game.sensing_time": "20 ms", "algorithm.spread": spread}
    access = play(half_busy(tmp_path, 120) | settings).summary["access"]
    samples, snr = 5 * SAMPLES + 1e6 * spread, 10**-1.3
    limit = samples + stats.norm.isf(0.1) * np.sqrt(samples)
    miss = stats.gamma.cdf(limit / (1 + snr), samples)
    if signal == "psk":
        miss = stats.ncx2.cdf(2 * limit, 2 * samples, 2 * samples * snr)
    for name, exact in (("miss", miss), ("false_alarm", stats.gamma.sf(limit, samples))):
        assert access[name] == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 12800))


def test_a_primary_that_is_on_for_a_part_of_the_sensing_adds_that_part_of_its_energy(tmp_path):
    energies = []

    class Listening(Steady):
        def access(self, sensed):
            energies.append(sensed.energy)
            return ~sensed.busy

    rows = np.tile(np.arange(200) == 1, 6)[:, None].repeat(100, axis=1)  # a quarter of 2 ms
    settings = {"primaries.slot": "0.5 ms", "radio.users": 1, "radio.detection_snr": "0 dB"}
    access = play(recording(tmp_path, rows) | settings, Listening).summary["access"]
    assert np.mean(energies) == pytest.approx(1.25, abs=0.02)
    assert access["miss"] is access["false_alarm"] is None  # No state held while it sensed.


def test_unequal_sensing_times_and_a_crash_are_integrated_exactly(tmp_path):
    rows = np.random.default_rng(1).random((100, 4)) < 0.4
    settings = {"primaries.slot": "7 ms", "radio.users": 3, "radio.separation": 0.5}
    settings |= {"algorithm.spread": 0.02, "stop.warm_up": "0.3 s", "stop.duration": "0.68 s"}
    settings |= {"faults.events": [{"time": "0.46 s", "action": "crash", "users": [0]}]}
    result = play(recording(tmp_path, rows) | settings, Always)
    result.solution["power"][0] = result.solution["power"][1]
    bits, collided, ticks = np.zeros(3), 0, range(300, 680)  # in milliseconds
    for tick in ticks:
        users = [q for q in range(3) if tick % 100 >= 7 + 20 * q and (q or tick < 460)]
        bits += (shannon_rates(result, users) * ~rows[tick // 7]).mean(axis=1)
        collided += bool(users) * rows[tick // 7].mean()
    busy, access = rows[np.array(ticks) // 7].mean(), result.summary["access"]
    assert [user["access_throughput"] for user in result.users] == pytest.approx(bits / len(ticks))
    assert access["throughput"] == pytest.approx(bits.sum() / len(ticks))
    assert access["occupancy"] == pytest.approx(busy)
    assert access["collision_probability"] == pytest.approx(collided / len(ticks) / busy)


def test_late_reports_are_counted_and_not_used():
    short = {"stop.duration": "2 s", "stop.warm_up": "0.3 s"}
    alone = play(short | {"fusion.rule": "none"}).summary
    late = play(short | {"faults.control": "delay 6ms duplicate 50%"})
    assert late.setup.scenario.fusion.wait == 0.005
    access = late.summary["access"]
    assert (access["reports"], access["late_reports"]) == (0, 17 * 20)
    assert access["miss"] == alone["access"]["miss"]
    assert "came after fusion.wait" in " ".join(late.summary["notes"])
    patient = play(short | {"faults.control": "delay 6ms", "fusion.wait": "7 ms"}).summary
    assert (patient["access"]["reports"], patient["access"]["late_reports"]) == (17 * 20, 0)
    assert patient["signaling"]["by_kind"]["sensing"] == patient["signaling"]["sent"]


@pytest.mark.parametrize(("rule", "size"), [("or", 8), ("soft", 256)])
def test_a_report_costs_a_bit_or_four_bytes_for_each_carrier_on_the_medium(rule, size):
    settings = {"fusion.rule": rule, "radio.carriers": 64, "medium.radio": "802.11a"}
    summary = play(settings | {"stop.duration": "1 s"}).summary
    counts = summary["signaling"]
    assert counts["payload_bytes"] == size * counts["by_kind"]["sensing"]
    assert counts["airtime_s"] > 0 < summary["access"]["reports"]


def test_a_lie_reaches_the_neighbours_and_leaves_the_liars_own_sensing_alone():
    class Liar(Steady):
        def report(self, sensed):
            sensed.busy[:] = True
            return sensed.busy

        def access(self, sensed):
            assert all(report.all() for report in sensed.reports.values())
            assert (sensed.busy == (sensed.energy > THRESHOLD)).all()
            return super().access(sensed)

    settings = {"fusion.rule": "or", "stop.duration": "1 s", "stop.warm_up": "0.3 s"}
    access = play(settings, Liar).summary["access"]
    assert (access["false_alarm"], access["collision_probability"]) == (1, 0)


@pytest.mark.parametrize("method", ["access", "report"])
@pytest.mark.parametrize("returned", [None, [True], np.full(16, 0.5), "busy"])
def test_a_wrong_answer_of_access_or_report_is_named(method, returned):
    wrong = type("Wrong", (Steady,), {method: lambda self, sensed: returned})
    with pytest.raises(crswarm.InputError, match=f"Wrong.{method} of user .* not 16 booleans"):
        play({"stop.duration": "1 s"}, wrong)


def test_an_older_algorithm_may_have_a_parameter_named_report():
    class Older(Steady):
        report: int = 3

        def start(self):
            assert self.report == 4

    assert play({"stop.duration": "0.5 s", "algorithm.report": 4}, Older).status == "completed"


def test_users_that_are_paused_or_gone_do_not_send_and_come_back_in_step():
    actions = {"0.35": "pause", "0.75": "resume", "1.05": "leave", "1.32": "restart"}
    events = [{"time": f"{at} s", "action": it, "users": [0]} for at, it in actions.items()]
    settings = {"radio.users": 1, "stop.duration": "2 s", "faults.events": events}
    sent = (play(settings, Always).history["access_waterfall"] >= 2).all(axis=1)
    assert sent[[2, 3, 8, 9, 10, 16, 19]].all()
    assert not sent[[4, 5, 6, 7, 11, 12, 13]].any()


def test_users_that_do_not_sense_always_collide_and_report_nothing():
    settings = {"game.sensing": "none", "stop.duration": "2 s", "stop.warm_up": "0.3 s"}
    summary = play(settings).summary
    rates = [summary["access"][name] for name in ("collision_probability", "miss", "false_alarm")]
    assert rates == pytest.approx([1, 1, 0])
    assert summary["signaling"]["sent"] == 0


def test_a_jammer_always_collides_and_its_decisions_do_not_count(tmp_path):
    settings = half_busy(tmp_path, 10, 64) | {"stop.warm_up": "0.3 s", "schedule.period": "0.1 s"}
    result = play(settings | {"fusion.rule": "or"}, deviants={4: "jammer"})
    access, own = result.summary["access"], result.users[4]["access_throughput"]
    assert access["collision_probability"] == pytest.approx(1)
    assert access["miss"] < 0.02  # It would be over 0.2 with the jammer's.
    assert access["reports"] == 7 * 4 * 3
    assert 0 < own == pytest.approx(access["throughput"] - access["honest_throughput"])


def test_one_deviant_that_cries_busy_keeps_the_spectrum_for_itself_under_or():
    class Selfish(Always):
        def report(self, sensed):
            return np.ones(self.radio.carriers, bool)

    settings = {"fusion.rule": "or", "stop.duration": "1 s", "stop.warm_up": "0.3 s"}
    access = play(settings, deviants={0: Selfish}).summary["access"]
    assert (access["false_alarm"], access["honest_throughput"]) == (1, 0)
    assert access["throughput"] > 0


def test_split_bands_are_adjacent_blocks_that_switch_together():
    settings = {"radio.carriers": 8, "radio.primaries": 3, "radio.users": 1}
    settings |= {"primaries.mean_on": ["1 ms", "1e6 s", "1 ms"], "stop.duration": "0.3 s"}
    result = play(settings | {"primaries.mean_off": ["1e6 s", "1 ms", "1e6 s"]}, Always)
    assert result.history["access_waterfall"][-1].tolist() == [2, 2, 2, 3, 3, 3, 2, 2]


@pytest.mark.slow
def test_sockets_agree_with_virtual_time():
    settings = {"stop.duration": "2 s", "stop.warm_up": "0.3 s", "faults.control": "loss 50%"}
    virtual = play(settings, "best-response").summary["access"]
    real = play(settings | {"engine": "zmq"}, "best-response").summary["access"]
    assert real == pytest.approx(virtual, rel=1e-3)


@pytest.mark.slow
def test_a_folder_repeats_without_the_recording_and_has_a_waterfall(tmp_path):
    rows = np.random.default_rng(2).random((12, 6)) < 0.4
    settings = recording(tmp_path, rows) | {"primaries.pool": 2, "primaries.busy": 0}
    first = play(settings | {"stop.duration": "9 s"}, "best-response", out=tmp_path / "run")
    pooled = (~rows).reshape(12, 3, 2).any(axis=2)
    assert first.summary["access"]["occupancy"] == pytest.approx(pooled.mean())
    assert first.summary["timing"]["run_s"] == 1.2
    settings["primaries.file"].unlink()
    assert crswarm.run(tmp_path / "run").summary["access"] == first.summary["access"]
    stored = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert crswarm.load(tmp_path / "run").summary["access"] == stored["access"]
    assert (tmp_path / "run" / "figures" / "waterfall.png").exists()


@pytest.mark.slow
def test_the_example_that_learns_collides_less_than_the_plain_rule():
    settings = {"fusion.rule": "none", "stop.duration": "10 s"}
    plain, learning = (
        play(settings, algorithm).summary["access"]["collision_probability"]
        for algorithm in ("best-response", f"{EXAMPLES / 'cautious.py'}:Cautious")
    )
    assert learning < plain / 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"engine": "direct"}, "need a clock"),
        ({"primaries.mean_off": "none"}, "Give both"),
        ({"radio.frame": ["0.1 s"] * 4 + ["0.2 s"]}, "frames that all users share"),
        ({"primaries.mean_on": ["1 s", "2 s"]}, "has 2 values, and radio.primaries is 4"),
        ({"radio.primaries": 0}, "Raise radio.primaries"),
        ({"radio.primaries": 17}, "a carrier for each"),
        ({"primaries.mean_on": "1 us", "primaries.mean_off": "1 us"}, "more than 100 times"),
        ({"fusion.wait": "0.1 s"}, "no time to send"),
        ({"stop.warm_up": "20 s"}, "stop.warm_up"),
        ({"primaries.file": "missing.csv"}, "missing.csv"),
        ({"primaries.file": "missing.npz"}, "is missing"),
    ],
)
def test_what_cannot_be_played_is_refused_by_name(settings, words):
    with pytest.raises(crswarm.InputError, match=words):
        crswarm.run("opportunistic", settings)
