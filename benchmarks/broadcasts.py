"""Users that only broadcast, to measure a medium by itself."""

import networkx as nx

import crswarm

_ENVELOPE = 7  # bytes around `size` of them, below 256; one more from there on


class Broadcaster(crswarm.Algorithm):
    """Sends `size` bytes at each response. Its power is random, so the run never comes to rest."""

    size: int = 0

    def respond(self, seen: crswarm.Seen) -> crswarm.Strategy:
        self.broadcast(bytes(self.size))
        power = self.radio.budget * self.rng.random(1)
        return crswarm.Strategy(power, self.radio.frame / 2, 0.1)


def broadcast(
    graph: nx.Graph, payload: int, period: float, rounds: int, settings: dict[str, object]
) -> dict:
    """The summary of `rounds` broadcasts by each user, at intervals of 0.5 to 1.5 periods."""
    usual = {
        "engine": "sim",
        "radio.carriers": 1,
        "topology.file": graph,
        "game.sensing": "free",
        "schedule.period": f"{period!r} s",
        "schedule.compute_time": "0 s",
        "faults.control": "none",
        "faults.measurement": "none",
        "medium.radio": "802.11a",
        "medium.access": "csma",
        "algorithm.size": payload - _ENVELOPE - (payload >= 256 + _ENVELOPE),
        "stop.max_iterations": rounds,
        "stop.check_spacing": "none",
        "stop.proof": False,
    }
    return crswarm.run(None, usual | settings, algorithm=Broadcaster).summary


def delivered_share(summary: dict) -> float:
    counts = summary["signaling"]
    return counts["delivered"] / (counts["sent"] - counts["in_flight"])
