"""Small algorithms and a protocol, each with one planted bug that only faults bring out."""

import math

import numpy as np

import crswarm

# Users that barely disturb each other, so that a sound algorithm settles within a few periods.
GAME = {"radio.users": 5, "radio.carriers": 2, "game.sensing": "free"}


class Sound(crswarm.Algorithm):
    """Best responses. Each user also numbers its responses, and tells its neighbours."""

    def start(self):
        self.count, self.last, self.now = 0, {}, None

    def respond(self, seen):
        self.count += 1
        self.broadcast(self.count)
        self.look(seen)
        self.now = seen.time
        return self.best_response(seen.heard)

    def look(self, seen):
        pass

    def receive(self, sender, message):
        self.last[sender] = message


class GreetsOnce(Sound):
    """Expects a neighbour's first message to be among its first few, which a restart undoes."""

    def receive(self, sender, message):
        if message <= 20:
            self.last[sender] = 0
        self.last[sender] += 1


class DividesByNews(Sound):
    """Divides by how far a neighbour's clock has advanced, which is 0 for a duplicate."""

    def respond(self, seen):
        self.broadcast(seen.time)
        return self.best_response(seen.heard)

    def receive(self, sender, message):
        self.rate = 1 / (message - self.last.get(sender, -1.0))
        self.last[sender] = message


class TrustsTheOrder(DividesByNews):
    """Takes the root of the time between two messages of a neighbour."""

    def receive(self, sender, message):
        self.spread = math.sqrt(message - self.last.get(sender, 0.0))
        self.last[sender] = message


class BacksOffForGood(Sound):
    """Halves its power once its measurements are old, and never raises it again."""

    is_wary = False

    def respond(self, seen):
        self.is_wary |= seen.age > 0.8
        best = self.best_response(seen.heard)
        return crswarm.Strategy(
            best.power / (1 + self.is_wary), best.sensing_time, best.false_alarm
        )


class PauseThenRestart(Sound):
    """Drops a table when it wakes from a pause, and needs it when a neighbour then restarts."""

    def start(self):
        super().start()
        self.restarts, self.born = [], None

    def respond(self, seen):
        self.born = seen.time if self.born is None else self.born
        if self.now is not None and seen.time - self.now > 0.3:
            self.restarts = None
        self.now = seen.time
        self.broadcast(self.born)
        return self.best_response(seen.heard)

    def receive(self, sender, message):
        if message > self.last.get(sender, math.inf):
            self.restarts.append(sender)
        self.last[sender] = max(message, self.last.get(sender, 0.0))


class Modest(crswarm.Goal):
    def check(self, state):
        assert np.max(state["user_price"][state["active"]], initial=0) < 1, "a price has run away"


class PanicsAlone(Sound):
    """Raises its price without bound while a group of users is short of a member."""

    goal = Modest
    members = math.inf

    def regroup(self, members, share):
        self.members = members

    def contribute(self):
        return [1.0]

    def absorb(self, sums, members):
        self.price = self.price + 1 if members < self.users else 0 * self.price


class CountsEveryone(crswarm.RoundProtocol):
    """Floods the values, and turns their mean into a sum with a wrong number of members."""

    def total(self, values):
        known = {self.view.user: values}
        for _ in range(self.view.diameter):
            for theirs in (yield known).values():
                known = known | theirs
        # The bug: it takes the highest number for the size, as if nobody could be missing.
        scale = (max(known) + 1) / len(known)
        return [scale * math.fsum(column) for column in zip(*known.values(), strict=True)]
