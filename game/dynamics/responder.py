"""The solver behind `Algorithm.best_response`, with checks on the arguments that users pass."""

import math

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from ..model.arrays import Array
from ..model.radio import Radio
from ..model.rules import Rules
from ..model.strategy import Strategy
from ..solver.best_response import WarmSolver
from ..solver.problem import NO_PULL, Problem, UserModel, charge_of
from .sensing_times import penalty_pull


class Responder:
    """Computes one user's best responses on request, and starts each from the previous one.

    knows_group_time: True once the caller has passed the group's sensing time or the others' mean
        √τ, whichever the rules need.
    """

    def __init__(self, radio: Radio, rules: Rules) -> None:
        self.knows_group_time = False
        self._radio, self._rules = radio, rules
        self._free: UserModel | None = None
        self._model: tuple[tuple[float | None, bytes], UserModel] | None = None
        self._solver = WarmSolver(rules.tolerance)
        self._cold_start = False

    def respond(
        self,
        heard: ArrayLike,
        price: ArrayLike,
        carrier_price: Array | None,
        sensing_time: float | None,
        others: tuple[float, int] | None,
        limit: ArrayLike | None,
    ) -> Strategy:
        """Return the best response, or raise ValueError if an argument is invalid.

        heard: (N,) watts of noise and interference.
        price, carrier_price: (M,) and (M, N) nats per watt.
        sensing_time: seconds, if it is to be fixed. It is clipped to the allowed interval.
        others: the others' mean √τ and the size of the group, for `penalty` sensing.
        limit: (M,) watts, a further limit on this user's interference.
        """
        radio, rules, pull = self._radio, self._rules, NO_PULL
        heard = checked("heard", heard, radio.carriers, positive=True)
        charge = charge_of(radio, checked("price", price, radio.primaries), carrier_price)
        if others is not None and rules.sensing == "penalty":
            pull = penalty_pull(rules.penalty, others[1], float(others[0]) * (others[1] - 1))
        given = others if rules.sensing == "penalty" else sensing_time
        self.knows_group_time |= given is not None
        problem = Problem(self._model_for(sensing_time, limit), heard, charge, pull)
        cold_start, self._cold_start = self._cold_start, False
        strategy = self._solver.solve(problem, cold_start, cold_start).strategy
        return replace(strategy, power=strategy.power.copy())  # The caller may change it.

    def retune(self, radio: Radio) -> None:
        """Use this radio from now on, because the user's own gains have changed."""
        self._radio, self._free, self._model = radio, None, None

    def start_afresh(self) -> None:
        """Make the next response search globally, and not only near the previous response."""
        self._cold_start = True

    def _model_for(self, sensing_time: float | None, limit: ArrayLike | None) -> UserModel:
        radio, rules = self._radio, self._rules
        self._free = self._free or UserModel(radio, rules)
        if sensing_time is not None and rules.senses:
            region = self._free.region
            least, most = (t**2 / radio.sample_rate for t in (region.shortest, region.longest))
            sensing_time = min(max(float(checked("sensing_time", sensing_time, 1)[0]), least), most)
            rules = replace(rules, sensing="fixed", sensing_time=sensing_time)
        if limit is not None:
            limit = checked("limit", limit, radio.primaries, positive=True, finite=False)
            radio, rules = with_limit(radio, rules, limit)
        key = sensing_time, b"" if limit is None else limit.tobytes()
        if self._model is None or self._model[0] != key:
            self._model = key, UserModel(radio, rules)
        return self._model[1]


def with_limit(radio: Radio, rules: Rules, limit: Array) -> tuple[Radio, Rules]:
    """Return the radio and rules of the same user with a further local limit, (M,) watts."""
    if rules.has_local_limits:
        return replace(radio, local_limit=np.minimum(limit, radio.local_limit)), rules
    own = replace(radio, local_limit=limit, local_carrier_limit=None)
    return own, replace(rules, constraints="both")


def checked(
    name: str, value: ArrayLike, length: int, *, positive: bool = False, finite: bool = True
) -> Array:
    """Return `value` as a new (length,) array of numbers ≥ 0, or raise ValueError.

    A single number is repeated. `positive` forbids 0, and `finite` forbids inf.
    """
    array = np.array(value, dtype=np.float64)
    if array.shape not in ((), (length,)):
        raise ValueError(f"{name} has the shape {array.shape}, not ({length},)")
    good = (array > 0 if positive else array >= 0) & ((array < math.inf) | (not finite))
    if not good.all():
        wanted = "above 0" if positive else "at least 0"
        bad = "NaN" if math.isnan(array[~good][0]) else array[~good][0]
        raise ValueError(f"{name} holds {bad}, but must be {'finite and ' * finite}{wanted}")
    return array if array.ndim else np.full(length, array)
