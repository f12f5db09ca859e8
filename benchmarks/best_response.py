"""Best responses over a whole game, against IPOPT through CasADi.

    python benchmarks/best_response.py

Both solvers get the same problems: those that the users of the default scenario meet in Jacobi
iterations. A cold solve knows nothing; a warm one starts from the user's previous answer, with its
multipliers. IPOPT sees the rate as a variable of its own, so that its Hessian is sparse.
"""

import math
import time
from collections.abc import Callable
from itertools import takewhile
from typing import Any, TypeVar

import casadi
import numpy as np
from scipy.special import ndtr

from crswarm.experiments.scenario.instances import generate_instance, place
from crswarm.experiments.scenario.load import load_scenario
from crswarm.game.dynamics.iteration import play
from crswarm.game.model.arrays import Array
from crswarm.game.model.strategy import Strategy
from crswarm.game.solver.best_response import Response, best_response, payoff
from crswarm.game.solver.problem import Problem, UserModel

Answer = TypeVar("Answer")
Solver = Callable[[UserModel, Array, Answer | None], Answer]
Timed = tuple[list[Answer], list[float]]


class Ipopt:
    """One user's problem in the variables (t, u, r, p), with p in budgets per carrier."""

    def __init__(self, carriers: int, limits: int) -> None:
        t, u, rate = (casadi.SX.sym(name) for name in "tur")
        power = casadi.SX.sym("p", carriers)
        floor, snr = casadi.SX.sym("n", carriers), casadi.SX.sym("s", carriers)
        weight, frame = casadi.SX.sym("w", carriers, limits), casadi.SX.sym("fT")
        miss = _normal((u - snr * t) / (1 + snr))
        program = {
            "x": casadi.vertcat(t, u, rate, power),
            "p": casadi.vertcat(floor, snr, casadi.vec(weight), frame),
            "f": -casadi.log(1 - t**2 / frame) - casadi.log(_normal(u)) - casadi.log(rate),
            "g": casadi.vertcat(
                rate - casadi.sum1(casadi.log1p(power / floor)) / carriers,
                casadi.sum1(power) / carriers - 1,
                casadi.mtimes(weight.T, miss * power) / carriers - 1,
                u - casadi.mmin(snr) * t,
            ),
        }
        quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
        warm = {"ipopt.warm_start_init_point": "yes", "ipopt.mu_init": 1e-8}
        for push in ("bound_push", "mult_bound_push", "slack_bound_push"):
            warm[f"ipopt.warm_start_{push}"] = 1e-8
        self.cold = casadi.nlpsol("cold", "ipopt", program, quiet)
        self.warm = casadi.nlpsol("warm", "ipopt", program, quiet | warm)

    def respond(
        self, model: UserModel, heard: Array, start: dict[str, Any] | None
    ) -> dict[str, Any]:
        carriers, region = len(heard), model.region
        floor = heard / model.signal * carriers
        given = {
            "p": np.r_[floor, model.detector.snr, model.weight.ravel(), model.frame_samples],
            "lbx": np.r_[region.shortest, region.least_margin, 1e-9, np.zeros(carriers)],
            "ubx": np.r_[region.longest, np.inf, np.inf, np.full(carriers, np.inf)],
            "ubg": 0,
        }
        if start is None:
            return self.cold(x0=np.r_[region.longest / 4, 2, 0.5, np.ones(carriers)], **given)
        return self.warm(x0=start["x"], lam_x0=start["lam_x"], lam_g0=start["lam_g"], **given)


def _normal(x: Any) -> Any:
    return (1 + casadi.erf(x / math.sqrt(2))) / 2


def _strategy(model: UserModel, solution: dict[str, Any]) -> Strategy:
    t, u, _, *power = solution["x"].full().ravel()
    watts = np.maximum(power, 0) * model.unit / len(power)
    return Strategy(watts, t**2 / model.radio.sample_rate, float(ndtr(-u)))


def _respond(model: UserModel, heard: Array, start: Response | None) -> Response:
    return best_response(Problem(model, heard, np.zeros(len(heard))), start)


def _play(solver: Solver[Answer], models: list[UserModel], heard: list[Array]) -> Timed[Answer]:
    """Every user's answer in every iteration, and the seconds that each took."""
    answers: list[Answer] = []
    seconds = []
    for iteration, by_user in enumerate(heard):
        for model, own in zip(models, by_user, strict=True):
            start = answers[-len(models)] if iteration else None
            began = time.process_time()
            answers.append(solver(model, own, start))
            seconds.append(time.process_time() - began)
    return answers, seconds


def _disagreement(model: UserModel, heard: Array, ours: Strategy, theirs: Strategy) -> list[float]:
    problem = Problem(model, heard, np.zeros(len(heard)))
    distance = np.abs(ours.power - theirs.power).max() / theirs.power.max()
    return [abs(payoff(problem, ours) - payoff(problem, theirs)), float(distance)]


def main(repeats: int = 3) -> None:
    scenario = load_scenario(None, {"game.sensing": "free"})
    instance, rules = generate_instance(scenario, place(scenario, None)), scenario.rules
    steps = takewhile(lambda step: not step.finished, play(instance, rules))
    heard = [instance.noise]
    heard += [instance.noise + instance.gains.interference(step.profile.power) for step in steps]
    models = [UserModel(instance.radio(user), rules) for user in range(instance.users)]
    ipopt = Ipopt(instance.carriers, instance.primaries)
    runs = [
        (_play(_respond, models, heard), _play(ipopt.respond, models, heard))
        for _ in range(repeats)
    ]

    print(f"{instance.users} users, {instance.carriers} carriers, {instance.primaries} primaries")
    print(f"{'median':8}{'crswarm':>12}{'IPOPT':>12}{'ratio':>8}")
    for start, part in (("cold", slice(len(models))), ("warm", slice(len(models), None))):
        ours, theirs = (1e3 * np.median([run[side][1][part] for run in runs]) for side in (0, 1))
        print(f"{start:8}{ours:9.2f} ms{theirs:9.1f} ms{theirs / ours:8.0f}")

    (responses, _), (solutions, _) = runs[0]
    cases = zip(models * len(heard), np.concatenate(heard), responses, solutions, strict=True)
    nats, power = np.max(
        [_disagreement(model, own, a.strategy, _strategy(model, b)) for model, own, a, b in cases],
        axis=0,
    )
    print(f"answers differ by at most {nats:.0e} nats and {power:.0e} of the top power")
    if not nats < 1e-5:
        raise SystemExit("the two solvers disagree")


if __name__ == "__main__":
    main()
