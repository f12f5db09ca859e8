"""One user's best responses in a row, each started from the last."""

import numpy as np

from .best_response import Response, best_response, highest_response, is_rugged, payoff
from .problem import Problem

# Nats. The air will change after a first response, so near ties between peaks are left for later.
_FIRST_SLACK = 1e-3


class WarmSolver:
    """tolerance: the nats by which a higher peak must win, twice over."""

    def __init__(self, tolerance: float) -> None:
        self._slack = tolerance / 2
        self._last: tuple[Problem, Response] | None = None

    def solve(self, problem: Problem, doubts: bool = False, searches: bool = False) -> Response:
        """If it `doubts` its peak it also starts cold, and if it `searches` it looks at all."""
        asked, start = self._last or (None, None)
        if asked and start and not doubts and _is_same(asked, problem):
            return start
        if asked and len(asked.model.weight) != len(problem.model.weight):
            start = None
        response = best_response(problem, start)
        if doubts:
            rivals = response, best_response(problem)
            response = max(rivals, key=lambda rival: payoff(problem, rival.strategy))
        if searches:
            response = highest_response(problem, response, self._slack)
        elif start is None and is_rugged(problem, response):
            response = highest_response(problem, response, max(self._slack, _FIRST_SLACK))
        self._last = problem, response
        return response


def _is_same(old: Problem, new: Problem) -> bool:
    """As it is for a user whose measurements and sums are being lost."""
    return (
        old.model is new.model
        and old.pull == new.pull
        and np.array_equal(old.floor, new.floor)
        and np.array_equal(old.charge, new.charge)
    )
