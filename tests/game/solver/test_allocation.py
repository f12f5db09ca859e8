import numpy as np
import pytest
from scipy.optimize import minimize

from crswarm.experiments.scenario.load import load_scenario
from crswarm.experiments.scenario.setup import prepare
from crswarm.game.solver.allocation import AllowedPowers, AmplitudeUtility, RateUtility

LIMITS = {
    "budget": {"radio.primaries": 0},
    "mask": {"radio.primaries": 0, "radio.mask": "2 dB"},
    "primaries": {"radio.primaries": 3, "radio.local_limit": "-4 dB"},
    "carriers": {
        "radio.primaries": 2,
        "radio.local_limit": "-2 dB",
        "radio.local_carrier_limit": "0 dB",
    },
}


@pytest.mark.parametrize("kind", [RateUtility, AmplitudeUtility])
@pytest.mark.parametrize("limits", LIMITS)
def test_a_general_solver_finds_no_better_allowed_powers(kind, limits):
    instance = prepare(
        load_scenario("power-control", {"radio.carriers": 5} | LIMITS[limits])
    ).instance
    random = np.random.default_rng(0)
    for radio in map(instance.radio, range(6)):
        gain, cost = 10 * random.exponential(size=5), random.exponential(size=5) * random.random()

        def net(power, gain=gain, cost=cost):
            each = np.log1p(gain * power) if kind is RateUtility else 2 * gain * np.sqrt(power)
            return each.sum() - cost @ power

        def room(power, radio=radio):
            parts = [[radio.budget - power.sum()], radio.local_limit - radio.weight @ power]
            if radio.local_carrier_limit is not None:
                parts.append((radio.local_carrier_limit - radio.weight * power).ravel())
            return np.concatenate([*parts, np.minimum(radio.mask, 9) - power])

        power = AllowedPowers(radio).maximise(kind(gain), cost)
        general = minimize(
            lambda amplitude: -net(amplitude**2),
            np.full(5, 0.1),
            method="SLSQP",
            bounds=[(1e-4, 1)] * 5,
            constraints={"type": "ineq", "fun": lambda amplitude: room(amplitude**2)},
            options={"ftol": 1e-12, "maxiter": 500},
        )
        assert power.min() >= 0 and room(power).min() > -1e-11
        assert net(power) == pytest.approx(-general.fun, rel=1e-6)
