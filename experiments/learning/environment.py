"""The game as a PettingZoo environment. A step is one frame, in which all users act at once."""

import math
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ...game.analysis.certificate import certify
from ...game.model.arrays import Array
from ...game.model.profile import Profile, exposures, throughputs
from ...game.model.radio import Radio
from ..errors import InputError
from ..scenario.game_only import game_alone
from ..scenario.load import Source, with_overrides
from ..scenario.settings.keys import shown, with_values
from ..scenario.setup import prepare
from .actions import Actions
from .prices import Prices

ByAgent = dict[str, Any]

_WHY = "parallel_env plays one fixed game by its agents' actions, with no network"
_DECADES = 30.0  # Logarithms end here, so that silence has a finite reward and observation.


class Environment(ParallelEnv):
    """The agents are `user_0`, `user_1` and so on. An episode is cut after `max_cycles` steps.

    notes: what the scenario's settings and files gave cause to say.
    """

    metadata = {"name": "crswarm_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, source: Source, overrides: Mapping[str, Any] | None) -> None:
        used = ("faults.noise", "stop.max_iterations")
        scenario, unused = game_alone(source, overrides, used, _WHY)
        if scenario.game.sensing == "common":
            raise InputError(
                'parallel_env cannot play game.sensing = "common", where no user chooses its time '
                'alone. Use "penalty", "free" or "fixed".'
            )
        self.max_cycles, self._noise_db = scenario.stop.max_iterations, scenario.faults.noise_db
        self._scenario = with_values(scenario, {"faults.noise": 0.0})
        self.notes = unused + self._draw()
        instance = self._instance
        self.possible_agents = [f"user_{user}" for user in range(instance.users)]
        self.agents = []
        self._begin()
        actions, seen = (instance.carriers + 2,), self._observations().shape[1:]
        self.action_spaces = {agent: Box(0.0, 1.0, actions) for agent in self.possible_agents}
        self.observation_spaces = {
            agent: Box(-_DECADES, _DECADES, seen) for agent in self.possible_agents
        }
        self._random = np.random.default_rng(scenario.seed)

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """All start silent. A `seed` replaces the scenario's; without one the channels stay."""
        if seed is not None:
            before, self._scenario = self._scenario, with_overrides(self._scenario, {"seed": seed})
            if self._scenario.seed != before.seed:
                self._draw()
            self._random = np.random.default_rng(self._scenario.seed)
        self._begin()
        self.agents = list(self.possible_agents)
        return self._by_agent(self._observations()), {agent: {} for agent in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """The rewards are the payoffs at the prices that the agents last observed."""
        instance, profile = self._instance, self._actions.profile_of(self._checked(actions))
        price, carrier_price = self._prices.now()
        profile = msgspec.structs.replace(profile, price=price, carrier_price=carrier_price)
        caused = instance.weight * exposures(instance, self._rules, profile)
        throughput = throughputs(instance, profile)
        rewards = self._payoffs(profile, throughput, caused)

        self._profile, self._steps = profile, self._steps + 1
        self._prices.step(caused.sum(axis=1))
        self._interference = instance.gains.interference(profile.power)
        if self._noise_db:
            error = self._random.normal(0, self._noise_db, instance.noise.shape)
            self._interference *= 10 ** (error / 10)

        names = ("power", "sensing_time", "false_alarm", "throughput", "caused")
        own = profile.power.copy(), profile.sensing_time, profile.false_alarm, throughput
        rows = zip(*own, caused.sum(axis=2).T, strict=True)
        agents, over = self.agents, self._steps >= self.max_cycles
        self.agents = [] if over else agents
        return (
            self._by_agent(self._observations()),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, over),
            self._by_agent([dict(zip(names, row, strict=True)) for row in rows]),
        )

    def radio(self, agent: str) -> Radio:
        """The agent's own rows of the instance, as an `Algorithm` has them."""
        return self._instance.radio(self.possible_agents.index(agent))

    def actions_of(self, solution: Mapping[str, Any]) -> ByAgent:
        """The actions that play a run's `solution`, or the `solution.npz` of `optimum`."""
        arrays = [np.asarray(solution[name]) for name in ("power", "sensing_time", "false_alarm")]
        if arrays[0].shape != (shape := self._instance.noise.shape):
            raise InputError(
                f"The solution's powers have the shape {arrays[0].shape}, and this game's {shape}. "
                "Give a solution of the same scenario."
            )
        return self._by_agent(self._actions.actions_of(*arrays).astype(np.float32))

    def evaluate(self) -> dict[str, float]:
        """The last step, judged as a run is. It draws on all channels, so it is not for agents."""
        if self._profile is None:
            raise InputError("evaluate judges the last step, and there is none. Call step first.")
        certificate = certify(self._instance, self._rules, self._profile, proof=False)
        return {
            "sum_throughput": float(throughputs(self._instance, self._profile).sum()),
            "nash_gap": certificate.nash_gap,
            "violation": certificate.violation,
        }

    def _draw(self) -> list[str]:
        setup = prepare(self._scenario)
        self._instance, self._rules = setup.instance, setup.rules
        self._actions = Actions(setup.instance, setup.rules)
        return setup.notes

    def _begin(self) -> None:
        self._steps, self._prices = 0, Prices(self._instance, self._rules)
        self._profile: Profile | None = None
        self._interference = np.zeros_like(self._instance.noise)

    def _by_agent(self, rows: Any) -> ByAgent:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _checked(self, actions: ByAgent) -> Array:
        """(Q, N + 2), clipped to the action space, as a Gaussian policy needs."""
        if not self.agents:
            raise InputError("No episode is under way. Call reset before step.")
        if not isinstance(actions, Mapping):
            raise InputError(f"step takes a dict of actions by agent, not {shown(actions)}.")
        if odd := sorted(map(str, actions.keys() ^ set(self.agents))):
            raise InputError(f"step needs an action for each of env.agents alone: see {odd[0]}.")
        size = self._instance.carriers + 2
        return np.clip([_numbers(agent, actions[agent], size) for agent in self.agents], 0, 1)

    def _payoffs(self, profile: Profile, throughput: Array, caused: Array) -> Array:
        """(Q,) nats: log((1 − τ/T)(1 − P_fa) r) − Σ π I − (c/2)(√τ − mean √τ)².

        throughput: (Q,) bit/s/Hz. caused: (M, Q, N) watts.
        """
        nats = throughput * self._instance.carriers * math.log(2)
        payoff = _log10(nats) * math.log(10) - profile.price @ caused.sum(axis=2)
        if profile.carrier_price is not None:
            payoff -= np.einsum("jk,jqk->q", profile.carrier_price, caused)
        if self._rules.sensing == "penalty":
            root_time = np.sqrt(profile.sensing_time)
            payoff -= self._rules.penalty / 2 * (root_time - root_time.mean()) ** 2
        return payoff

    def _observations(self) -> np.ndarray:
        """A row for each user: its measurement, its own channels, and what consensus gives."""
        instance, users = self._instance, self._instance.users
        even_power = np.minimum(instance.mask, instance.budget[:, None] / instance.carriers)
        ratios = (
            1 + self._interference / instance.noise,
            instance.gains.direct * np.nan_to_num(even_power, posinf=0) / instance.noise,
            *instance.weight,
            np.tile(self._prices.level, (users, 1)),
        )
        parts = [*map(_log10, ratios)]
        if self._rules.sensing == "penalty":
            mean = 0.0 if self._profile is None else np.sqrt(self._profile.sensing_time).mean()
            parts.append(np.minimum(mean / np.sqrt(instance.frame), _DECADES)[:, None])
        return np.hstack(parts, dtype=np.float32)


def _log10(ratio: Array) -> Array:
    return np.log10(ratio.clip(10**-_DECADES, 10**_DECADES))


def _numbers(agent: str, action: Any, size: int) -> Array:
    try:
        numbers = np.asarray(action, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (size,) or not np.isfinite(numbers).all():
        raise InputError(
            f"The action of {agent} must be {size:,} finite numbers, a power for each carrier, the "
            f"sensing time and the threshold. It is {shown(action)}."
        )
    return numbers
