"""What one user that lies in its sums costs the rest: python examples/liar.py"""

import numpy as np
from priced import Priced

import crswarm


class Liar(Priced):
    """Claims to use most of each limit, so that the others give way, and ignores the price."""

    def respond(self, seen: crswarm.Seen) -> crswarm.Strategy:
        return self.best_response(seen.heard, price=np.zeros_like(self.price))

    def contribute(self) -> np.ndarray:
        return 0.9 * self.radio.global_limit


if __name__ == "__main__":
    game = {"engine": "sim", "radio.users": 5, "radio.carriers": 8, "radio.global_limit": "-28 dB"}
    for name, deviants in {"Nobody": {}, "User 0": {0: Liar}}.items():
        result = crswarm.run("crowded", game, algorithm=Priced, deviants=deviants)
        rest, excess = result.solution["throughput"][1:].sum(), result.summary["excess"]["final"]
        print(f"{name} lies: users 1 to 4 get {rest:.3f} bit/s/Hz; the excess is {excess:.0%}.")
