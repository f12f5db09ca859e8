"""A researcher's own Algorithm: what it is given, how it is judged, how its mistakes are named."""

import gc
import hashlib
import textwrap
import types
from pathlib import Path

import numpy as np
import pytest
from swarms import PERFECT, PRICED, assert_same_equilibrium, both_links, equilibrium_of, play

import crswarm

EXAMPLES = Path(__file__).parents[2] / "examples"
SMOOTHED, PRICING = f"{EXAMPLES}/smoothed.py:Smoothed", f"{EXAMPLES}/priced.py:Priced"
FREE = {"game.sensing": "free"}
LOSSY = both_links("delay 2ms 1ms loss 20%")
SMALL = "--set radio.users=3 --set radio.carriers=4 --set game.sensing=free"


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["sim", "zmq"])
@pytest.mark.parametrize(("algorithm", "game"), [(SMOOTHED, FREE), (PRICING, PRICED)])
def test_the_examples_are_proven_under_loss(engine, algorithm, game):
    fast = {"engine": engine, "schedule.period": "20 ms"}
    # The observer stops at the first certified state, whose distance is about the root of the gap.
    result = play(game, LOSSY, fast, {"stop.tolerance": 1e-8}, algorithm=algorithm)
    assert (result.summary["proven"], result.summary["stopped_by"]) == (True, "observer")
    assert_same_equilibrium(result.solution, equilibrium_of(result, list(range(6))))
    assert bool(result.summary["signaling"]["sent"]) == (algorithm == PRICING)


def test_a_typed_field_is_a_setting():
    slow, quick = (play(FREE, {"algorithm.weight": w}, algorithm=SMOOTHED) for w in (0.05, 1))
    assert slow.summary["iterations"] > 2 * quick.summary["iterations"]
    with pytest.raises(crswarm.InputError, match=r"did you mean algorithm\.weight"):
        play({"algorithm.wieght": 1}, algorithm=SMOOTHED)
    with pytest.raises(crswarm.InputError, match="expected float"):
        play({"algorithm.weight": "heavy"}, algorithm=SMOOTHED)


def test_raw_messages_are_counted_lost_and_never_repeated():
    sent, received = [], []

    class Chatty(crswarm.Algorithm):
        def respond(self, seen):
            sent.extend(self.neighbours)
            self.broadcast({"from": self.user, "bytes": b"\0", "array": np.arange(3.0)})
            return self.best_response(seen.heard)

        def receive(self, sender, message):
            message["array"] += 1  # Each receiver has its own copy.
            received.append(message["from"] == sender and message["array"].tolist() == [1, 2, 3])

    counts = play(FREE, LOSSY, algorithm=Chatty).summary["signaling"]
    assert counts["sent"] == counts["by_kind"]["data"] == len(sent)
    assert counts["delivered"] == len(received) < len(sent)
    assert all(received)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["finite-time", "tree", "ratio"])
def test_sums_of_any_size_are_right(protocol):
    handed = []

    class Summing(crswarm.Algorithm):
        def respond(self, seen):
            return self.best_response(seen.heard * (1 + self.rng.random()))

        def contribute(self):
            return [1e-15 * (self.user + 1), 1e12 * (self.user + 1), 0.0]

        def absorb(self, sums, members):
            handed.append([*sums, members])

    play(FREE, {"consensus.protocol": protocol, "stop.max_iterations": 40}, algorithm=Summing)
    assert handed
    np.testing.assert_allclose(handed, [[21e-15, 21e12, 0, 6]] * len(handed), rtol=1e-7)


def test_an_algorithm_can_reach_no_other_users_channels():
    found = []

    class Curious(crswarm.Algorithm):
        def respond(self, seen):
            found.append((self, seen))
            return self.best_response(seen.heard)

    play(FREE, {"stop.max_iterations": 2, "radio.users": 7}, algorithm=Curious)
    reached, waiting = {}, [found[-1]]
    while waiting:
        item = waiting.pop()
        if id(item) not in reached and not isinstance(
            item, type | types.ModuleType | types.FunctionType
        ):
            reached[id(item)] = item
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    names = {type(item).__name__ for item in reached.values()}
    assert "Radio" in names
    assert not names & {"Gains", "Instance", "Netem", "Interface", "UserPlan", "Graph"}
    assert all(
        7 not in item.shape[:-1] for item in reached.values() if isinstance(item, np.ndarray)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "named"),
    [({}, 'game.sensing = "free"'), (PRICED, 'game.constraints = "local"')],
)
def test_a_term_that_is_left_out_is_named_with_the_setting_that_removes_it(game, named):
    result = play(game, algorithm=SMOOTHED)
    assert result.status == "not_converged"
    assert named in result.summary["reason"]


MISTAKES = {
    "raises": ("return 1 / 0", "ZeroDivisionError"),
    "shape": ("return crswarm.Strategy(np.zeros(9), 0.01, 0.1)", "shape (9,), not (4,)"),
    "nan": ("return crswarm.Strategy(seen.heard * np.nan, 0.01, 0.1)", "NaN"),
    "budget": ("return crswarm.Strategy(np.ones(4), 0.01, 0.1)", "over the budget"),
    "nothing": ("pass", "not a crswarm.Strategy"),
    "loop": ("while True: pass", "algorithm.timeout"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "mistake"),
    [*(("sim", name) for name in MISTAKES), ("zmq", "raises"), ("zmq", "loop")],
)
def test_a_mistake_exits_2_with_its_place_and_the_folder_is_saved(cli, tmp_path, engine, mistake):
    line, words = MISTAKES[mistake]
    source = f"""\
        import crswarm, numpy as np
        class Mine(crswarm.Algorithm):
            def respond(self, seen):
                if self.user != 1: return self.best_response(seen.heard)
                {line}
    """
    (tmp_path / "mine.py").write_text(textwrap.dedent(source))
    limit = "--set algorithm.timeout=1s" * (mistake == "loop")
    status, _, said = cli(
        f"run --algorithm mine.py:Mine {SMALL} --set engine={engine} {limit} --out out"
    )
    said = " ".join(said.split())
    assert status == 2
    assert "Traceback" not in said
    assert all(
        part in said for part in (words, "Mine.respond of user 1 failed at 0.", "(mine.py, line")
    )
    assert "line 5" in said or mistake not in ("raises", "loop")
    assert crswarm.load(tmp_path / "out").summary["stopped_by"] == "failure"


@pytest.mark.slow
def test_a_folder_names_the_class_and_never_loads_it(cli, tmp_path):
    source = (EXAMPLES / "smoothed.py").read_text() + "open('loaded', 'w').close()\n"
    (tmp_path / "mine.py").write_text(source)
    _, first, _ = cli(f"run --algorithm mine.py:Smoothed {SMALL} --set engine=sim --out out")
    assert first["code"]["algorithm"]["sha256"] == hashlib.sha256(source.encode()).hexdigest()
    (tmp_path / "loaded").unlink()
    status, _, said = cli("run out")
    assert (status, "--algorithm" in said, (tmp_path / "loaded").exists()) == (2, True, False)
    _, again, _ = cli("run out --algorithm mine.py:Smoothed")
    assert again["signaling"] == first["signaling"]
    assert again["nash_gap"] == first["nash_gap"]


def test_a_class_that_workers_cannot_import_is_refused_with_the_cure():
    class Local(crswarm.Algorithm):
        def respond(self, seen):
            return self.best_response(seen.heard)

    with pytest.raises(crswarm.InputError, match="module of its own"):
        crswarm.run(algorithm=Local)


def test_a_protocol_that_returns_the_mean_is_diagnosed():
    class Mean(crswarm.RoundProtocol):
        def total(self, values):
            heard = yield values
            return np.sort([values, *heard.values()], axis=0).mean(axis=0).tolist()

    settings = {"topology.kind": "complete", "stop.max_iterations": 20}
    summary = play(PRICED, PERFECT, settings, protocol=Mean).summary
    assert summary["disagreement"]["sum"] == pytest.approx(5 / 6)
    assert "They were the means" in " ".join(summary["notes"])
