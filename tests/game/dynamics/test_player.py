"""Players driven as a swarm drives them: own clocks, slow and inexact sums, changing groups."""

import numpy as np
import pytest
from msgspec.structs import replace
from small_games import small_game

from crswarm.game.analysis.certificate import certify
from crswarm.game.dynamics.player import Player
from crswarm.game.model.profile import Profile
from crswarm.game.model.rules import Rules

pytestmark = pytest.mark.filterwarnings("error")

GAME = small_game(users=4, detection_snr=np.c_[[0.2, 0.3, 0.25, 0.4]], global_limit=[0.02, 0.021])
RULES = {
    "scaled": Rules(constraints="global"),
    "proximal": Rules(constraints="both", pricing="proximal"),
    "penalty": Rules(constraints="global", sensing="penalty"),
    "common": Rules(constraints="global", sensing="common"),
}


class Swarm:
    """Time runs in tenths of a period. A third of the measurements are lost."""

    def __init__(self, rules, average_ticks=10, instance=GAME):
        self.rules, self.average_ticks, self.instance = rules, average_ticks, instance
        self.random = np.random.default_rng(0)
        self.players = [self.newcomer(user) for user in range(instance.users)]
        self.power = np.zeros_like(instance.noise)
        self.active = np.ones(instance.users, dtype=bool)
        self.heard = instance.noise.copy()

    def newcomer(self, user):
        return Player(self.instance.radio(user), self.rules, self.instance.users, asynchronous=True)

    def respond(self, user):
        fresh = self.random.random() > 1 / 3
        self.players[user].respond(self.heard[user].copy(), fresh)
        self.power[user] = self.players[user].strategy.power

    def sums(self, group):
        terms = np.array([self.players[user].contribution() for user in group])
        assert np.abs(terms).max() < 2**23 / self.instance.users
        total = (np.round(terms * 2**36) / 2**36).sum(axis=0)
        error = 1e-9 * np.maximum(np.abs(total), 1) * self.random.uniform(-1, 1, total.shape)
        return (total + error).tolist()

    def absorb(self, group, sums):
        verdicts = {self.players[user].absorb(sums) for user in group}
        assert len(verdicts) == 1
        assert len({self.players[user].price.tobytes() for user in group}) == 1
        return verdicts.pop()

    def run(self, groups):
        """Regroup, and play until all groups say in one consensus run that they have finished."""
        for group, share in groups:
            for user in group:
                self.players[user].regroup(len(group), share)
        due = self.random.integers(1, 15, self.instance.users)
        pending = [self.sums(group) for group, _ in groups]
        for tick in range(1, 20_000):
            if self.random.random() < 0.15:
                self.heard = self.instance.noise + self.instance.gains.interference(self.power)
            for user in np.flatnonzero((due == tick) & self.active):
                self.respond(user)
                due[user] += self.random.integers(5, 16)
            if tick % self.average_ticks == 0:
                pairs = zip(groups, pending, strict=True)
                verdicts = [self.absorb(group, sums) for (group, _), sums in pairs]
                if all(verdicts):
                    return
                pending = [self.sums(group) for group, _ in groups]
        pytest.fail("the players never finished")

    def holds(self, group, share):
        strategies = [player.strategy for player in self.players]
        profile = Profile(
            self.power,
            np.array([strategy.sensing_time for strategy in strategies]),
            np.array([strategy.false_alarm for strategy in strategies]),
            self.players[group[0]].price,
            self.players[group[0]].carrier_price,
            self.active,
        )
        members = np.isin(np.arange(self.instance.users), group)
        return certify(self.instance, self.rules, profile, share=share, members=members).holds


EVERYONE = [([0, 1, 2, 3], 1.0)]


@pytest.mark.slow
@pytest.mark.parametrize("average_ticks", [1, 10, 40])
@pytest.mark.parametrize("rules", RULES)
def test_the_first_stop_is_certified_however_long_an_average_takes(rules, average_ticks):
    swarm = Swarm(RULES[rules], average_ticks)
    swarm.run(EVERYONE)
    assert swarm.holds(*EVERYONE[0])


@pytest.mark.parametrize("rules", RULES)
def test_groups_split_shrink_and_merge(rules):
    # For users 2 and 3 alone the two limits all but coincide, and there gradient steps crawl.
    apart = replace(GAME, global_limit=np.array([0.02, 0.03]))
    swarm = Swarm(RULES[rules], instance=apart if rules == "proximal" else GAME)
    halves = [([0, 1], 0.5), ([2, 3], 0.5)]
    swarm.run(halves)
    assert all(swarm.holds(*half) for half in halves)

    swarm.active[3], swarm.power[3] = False, 0
    swarm.run([([0, 1, 2], 0.75)])
    assert swarm.holds([0, 1, 2], 0.75)

    swarm.active[3], swarm.players[3] = True, swarm.newcomer(3)
    swarm.run(EVERYONE)
    assert swarm.holds(*EVERYONE[0])


@pytest.mark.parametrize("rules", ["scaled", "proximal"])
def test_a_newcomer_learns_the_price_in_one_average(rules):
    swarm = Swarm(Rules(constraints="global", pricing=rules))
    swarm.run(EVERYONE)
    price = swarm.players[0].price
    swarm.players[2] = swarm.newcomer(2)
    for player in swarm.players:
        player.regroup(4, 1.0)
    swarm.respond(2)
    assert not swarm.absorb(range(4), swarm.sums(range(4)))
    assert swarm.players[2].price == pytest.approx(price, rel=1e-6, abs=0)


def test_a_price_leaves_zero_when_its_limit_starts_to_bind():
    swarm = Swarm(RULES["scaled"], instance=small_game(users=4, global_limit=2.0))
    swarm.run(EVERYONE)
    assert not swarm.players[0].price.any()
    swarm.run([([0, 1, 2, 3], 0.01)])
    assert swarm.players[0].price.any()
    assert swarm.holds([0, 1, 2, 3], 0.01)


def test_prices_step_only_once_all_have_responded():
    swarm = Swarm(RULES["scaled"])
    first = swarm.players[0].price
    for user in range(4):
        swarm.absorb(range(4), swarm.sums(range(4)))
        assert np.array_equal(swarm.players[0].price, first)
        swarm.respond(user)
    swarm.absorb(range(4), swarm.sums(range(4)))
    assert not np.array_equal(swarm.players[0].price, first)


def test_a_response_to_old_prices_is_known_to_be_late():
    player = Player(GAME.radio(0), RULES["scaled"], 1, asynchronous=True)
    player.respond(GAME.noise[0])
    player.absorb(player.contribution())
    assert player.contribution()[0] == 1
    player.respond(GAME.noise[0])
    assert player.contribution()[0] < 1


def test_old_measurements_never_settle_a_user():
    player = Player(GAME.radio(0), Rules(), 4, asynchronous=True)

    def respond(times, fresh):
        for _ in range(times):
            player.respond(GAME.noise[0], fresh)
        return player.settled

    assert not respond(20, fresh=False)
    assert respond(7, fresh=True)
    for doubt in (player.tighten, player.unsettle):
        doubt()
        assert not respond(1, fresh=True)
        assert respond(7, fresh=True)


@pytest.mark.parametrize(("rules", "terms"), [("scaled", 3), ("penalty", 4), ("common", 5)])
def test_an_average_carries_few_terms(rules, terms):
    swarm = Swarm(RULES[rules])
    swarm.absorb(range(4), swarm.sums(range(4)))
    assert len(swarm.players[0].contribution()) == terms
