"""The rate at which simultaneous best responses converge when they are near an equilibrium.

The rate is the spectral radius of the Jacobian of the best-response map. Prices and a common
sensing time are held fixed. It says nothing about starting points that are far away.
"""

from collections.abc import Callable

import msgspec
import numpy as np

from ..dynamics.sensing_times import penalty_pull
from ..model.arrays import Array
from ..model.instance import Instance
from ..model.profile import Profile
from ..model.rules import Rules
from ..solver.best_response import Response, best_response
from ..solver.problem import NO_PULL, Problem, UserModel, charge_of

# The relative size of a finite difference, and a solver tolerance that resolves it to many digits.
_NUDGE = 1e-5
_TOLERANCE = 1e-10
_MOST_NUDGES = 24
_SETTLED = 3e-3


def local_contraction(instance: Instance, rules: Rules, equilibrium: Profile) -> float:
    """Return the factor by which one Jacobi iteration multiplies a small error."""
    responses = _ResponseMap(instance, rules, equilibrium)
    start = responses.centre * np.random.default_rng(0).standard_normal(responses.centre.shape)
    return _spectral_radius(responses.derivative, start)


class _ResponseMap:
    """The best-response map near an equilibrium.

    A state is (Q, N + 1): each user's powers relative to its largest power at the equilibrium, and
    then its √τ relative to that at the equilibrium.
    """

    def __init__(self, instance: Instance, rules: Rules, equilibrium: Profile) -> None:
        self._instance = instance
        self._penalty = rules.penalty if rules.sensing == "penalty" else None
        exact = msgspec.structs.replace(rules, tolerance=_TOLERANCE)
        if rules.sensing == "common":
            common = float(equilibrium.sensing_time.mean())
            exact = msgspec.structs.replace(exact, sensing="fixed", sensing_time=common)
        self._models = [UserModel(instance.radio(user), exact) for user in range(instance.users)]
        prices = equilibrium.price, equilibrium.carrier_price
        self._charges = [charge_of(model.radio, *prices) for model in self._models]

        state = np.column_stack([equilibrium.power, np.sqrt(equilibrium.sensing_time)])
        self._unit = np.where(state > 0, state, 1.0)  # Without sensing every τ is 0.
        self._unit[:, :-1] = equilibrium.power.max(axis=1, keepdims=True)
        self.centre = state / self._unit
        self._starts = [best_response(problem) for problem in self._problems(self.centre)]
        self._image = self._state(self._starts)

    def derivative(self, direction: Array) -> Array:
        """Return the Jacobian times `direction`, by a forward difference."""
        step = _NUDGE / np.abs(direction).max()
        problems = self._problems(np.maximum(self.centre + step * direction, 0))
        return (self._state(list(map(best_response, problems, self._starts))) - self._image) / step

    def _problems(self, state: Array) -> list[Problem]:
        instance, state = self._instance, state * self._unit
        heard = instance.noise + instance.gains.interference(state[:, :-1])
        pulls = [NO_PULL] * instance.users
        if self._penalty is not None:
            others = (state[:, -1].sum() - state[:, -1]).tolist()
            pulls = [penalty_pull(self._penalty, instance.users, total) for total in others]
        return list(map(Problem, self._models, heard, self._charges, pulls))

    def _state(self, responses: list[Response]) -> Array:
        strategies = [response.strategy for response in responses]
        return np.array([np.append(s.power, s.sensing_time**0.5) for s in strategies]) / self._unit


def _spectral_radius(apply: Callable[[Array], Array], start: Array) -> float:
    """Estimate the spectral radius by Arnoldi's method.

    Each product costs one iteration of the game. ARPACK would need hundreds, because it converges
    an eigenvector and the N carriers give many nearly equal eigenvalues.
    """
    basis = [start / np.linalg.norm(start)]
    projection = np.zeros((_MOST_NUDGES + 1, _MOST_NUDGES))
    radii: list[float] = []
    for size in range(1, _MOST_NUDGES + 1):
        image = apply(basis[-1])
        length = float(np.linalg.norm(image))
        for row, vector in enumerate(basis):
            projection[row, size - 1] = np.vdot(vector, image)
            image -= projection[row, size - 1] * vector
        rest = projection[size, size - 1] = float(np.linalg.norm(image))
        radii.append(float(np.abs(np.linalg.eigvals(projection[:size, :size])).max()))
        # A remainder below the error of the finite differences is not a new direction.
        exhausted = rest <= 10 * _NUDGE * length
        if exhausted or (size > 5 and np.ptp(radii[-4:]) <= _SETTLED * radii[-1]):
            break
        basis.append(image / rest)
    return radii[-1]
