"""The game as a PettingZoo environment. A step is one frame, in which all users act at once."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, cast

import msgspec
import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from ...game.analysis.certificate import certify
from ...game.model.arrays import Array
from ...game.model.profile import Profile, exposures, throughputs
from ...game.model.radio import Radio
from ..errors import InputError
from ..scenario.gains import count_samples
from ..scenario.game_only import game_alone
from ..scenario.load import Source, load_scenario, with_overrides
from ..scenario.settings.keys import KEYS, plain, shown, with_values
from ..scenario.settings.scenario import Scenario
from ..scenario.setup import prepare
from .actions import Actions
from .prices import Prices

Value = TypeVar("Value")
ByAgent = dict[str, Value]
Observations, Infos = ByAgent[np.ndarray], ByAgent[dict[str, Any]]

_WHY_UNUSED = "parallel_env plays one fixed game by its agents' actions, with no network"
# Logarithms are clipped to ±30, so that a silent user has a finite reward and observation.
_DECADES = 30.0


class Environment(ParallelEnv):
    """A PettingZoo environment whose agents are the users, named `user_0`, `user_1` and so on.

    An episode is truncated after `max_cycles` steps.

    notes: remarks about the scenario, such as the settings that have no effect here.
    sample: the sample of `radio.gains` that this episode plays.
    np_random: the generator of the measurement noise and of the samples. A seed restarts it.
    """

    metadata = {"name": "crswarm_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(
        self, source: Source, overrides: Mapping[str, object] | None, samples: object = None
    ) -> None:
        if load_scenario(source, overrides).primaries.switch:
            raise InputError(
                "parallel_env cannot play primaries that switch (primaries.mean_on or "
                "primaries.file). To learn where to send, define `access` in an Algorithm."
            )
        used = ("faults.noise", "stop.max_iterations")
        scenario, unused = game_alone(source, overrides, used, _WHY_UNUSED)
        if scenario.game.sensing == "common":
            raise InputError(
                'parallel_env cannot play game.sensing = "common", where no user chooses its time '
                'alone. Use "penalty", "free" or "fixed".'
            )
        self.max_cycles, self._noise_db = scenario.stop.max_iterations, scenario.faults.noise_db
        self._scenario = with_values(scenario, {"faults.noise": 0.0})
        self.notes = unused + self._draw_instance(self._scenario, scenario.radio.sample)
        self._draws_from = _samples_to_draw(scenario, plain(samples), self.notes)
        instance = self._instance
        self.possible_agents = names = [f"user_{user}" for user in range(instance.users)]
        self.agents = []
        self._start_episode()
        action_shape, shape = (instance.carriers + 2,), self._observations().shape[1:]
        self.action_spaces = {name: Box(0.0, 1.0, action_shape) for name in names}
        self.observation_spaces = {name: Box(-_DECADES, _DECADES, shape) for name in names}
        self.state_space = Box(-_DECADES, _DECADES, (instance.users * shape[0],))
        self.np_random, self._was_seeded = np.random.default_rng(scenario.seed), False

    def __setstate__(self, state: dict[str, object]) -> None:
        """Make unseeded copies draw different samples, as those of a vector environment must."""
        vars(self).update(state)
        if self._draws_from and not self._was_seeded:
            self.np_random = np.random.default_rng()

    def action_space(self, agent: str) -> Space:
        """Return the agent's action space, which is N + 2 numbers from 0 to 1.

        The first N are the powers, as shares of the most that a carrier may have. They are scaled
        down to fit the budget and any local limits. The next is the sensing time, on a logarithmic
        scale from the shortest to the longest. The last is the detector's threshold, from the
        lowest to the highest that is allowed. Without sensing, the last two have no effect.
        """
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Space:
        """Return the agent's observation space.

        An observation holds the base-10 logarithms of these values: the user's noise plus
        interference divided by its noise (N), its SNR at evenly spread power (N), its gains to the
        primaries (M·N), and the level of each price of a global limit. Under `penalty` sensing it
        ends with the users' mean √τ, divided by √T.
        """
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode with all users silent, and return the observations and empty infos.

        A `seed` replaces the scenario's seed, and so draws other channels. Without one, the
        channels stay as they are, unless the environment draws `samples`.
        `options={"sample": 3}` plays that sample of `radio.gains` in this episode.
        """
        scenario, random = self._scenario, self.np_random
        if seed is not None:
            scenario = with_overrides(scenario, {"seed": seed})
            random = np.random.default_rng(scenario.seed)
        sample = scenario.radio.sample
        if options and "sample" in options:
            if scenario.radio.gains is None:
                raise InputError('The option "sample" needs radio.gains. Give a seed instead.')
            sample = cast(int, KEYS["radio.sample"].parse(options["sample"]))
        elif self._draws_from:
            sample = int(random.integers(self._draws_from))
        if (scenario.seed, sample) != (self._scenario.seed, self.sample):
            self._draw_instance(scenario, sample)
        self._scenario, self.np_random = scenario, random
        self._was_seeded |= seed is not None
        self._start_episode()
        self.agents = list(self.possible_agents)
        return self._by_agent(self._observations()), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, ByAgent[float], ByAgent[bool], ByAgent[bool], Infos]:
        """Play one frame. Return the observations, rewards, terminations, truncations and infos.

        Each reward is the user's payoff in nats, at the prices that it observed last.
        """
        instance, profile = self._instance, self._actions.profile_of(self._checked_actions(actions))
        price, carrier_price = self._prices.current()
        profile = msgspec.structs.replace(profile, price=price, carrier_price=carrier_price)
        caused = instance.weight * exposures(instance, self._rules, profile)
        throughput = throughputs(instance, profile)
        rewards = self._payoffs(profile, throughput, caused)

        self._profile, self._steps = profile, self._steps + 1
        self._prices.step(caused.sum(axis=1))
        self._interference = instance.gains.interference(profile.power)
        if self._noise_db:
            error = self.np_random.normal(0, self._noise_db, instance.noise.shape)
            self._interference *= 10 ** (error / 10)

        names = ("power", "sensing_time", "false_alarm", "throughput", "caused")
        own = profile.power.copy(), profile.sensing_time, profile.false_alarm, throughput
        rows = zip(*own, caused.sum(axis=2).T, strict=True)
        agents, is_over = self.agents, self._steps >= self.max_cycles
        self.agents = [] if is_over else agents
        return (
            self._by_agent(self._observations()),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, is_over),
            self._by_agent([dict(zip(names, row, strict=True)) for row in rows]),
        )

    def state(self) -> np.ndarray:
        """Return all agents' observations, one after the other, for a centralised critic."""
        return self._observations().ravel()

    def radio(self, agent: str) -> Radio:
        """Return what the agent knows of its own radio and channels, as a `Radio`."""
        return self._instance.radio(self.possible_agents.index(agent))

    def actions_of(self, solution: Mapping[str, ArrayLike]) -> ByAgent[np.ndarray]:
        """Return the actions that play a run's `solution`, or the `solution.npz` of `optimum`."""
        arrays = [np.asarray(solution[name]) for name in ("power", "sensing_time", "false_alarm")]
        if arrays[0].shape != (shape := self._instance.noise.shape):
            raise InputError(
                f"The solution's powers have the shape {arrays[0].shape}, and this game's {shape}. "
                "Give a solution of the same scenario."
            )
        return self._by_agent(self._actions.actions_of(*arrays).astype(np.float32))

    def evaluate(self) -> dict[str, float]:
        """Return the `sum_throughput`, the `nash_gap` and the `violation` of the last step.

        They are in bit/s/Hz, in nats, and a share of the broken bound. They are computed from all
        users' channels, so agents must not learn from them.
        """
        if self._profile is None:
            raise InputError("evaluate judges the last step, and there is none. Call step first.")
        certificate = certify(self._instance, self._rules, self._profile, proof=False)
        return {
            "sum_throughput": float(throughputs(self._instance, self._profile).sum()),
            "nash_gap": certificate.nash_gap,
            "violation": certificate.violation,
        }

    def _draw_instance(self, scenario: Scenario, sample: int) -> list[str]:
        """Build the game for the scenario's seed and this sample, and return the notes about it."""
        setup = prepare(with_values(scenario, {"radio.sample": sample}))
        self._instance, self._rules, self.sample = setup.instance, setup.rules, sample
        self._actions = Actions(setup.instance, setup.rules)
        return setup.notes

    def _start_episode(self) -> None:
        self._steps, self._prices = 0, Prices(self._instance, self._rules)
        self._profile: Profile | None = None
        self._interference = np.zeros_like(self._instance.noise)

    def _by_agent(self, rows: Iterable[Value]) -> ByAgent[Value]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _checked_actions(self, actions: Mapping[str, ArrayLike]) -> Array:
        """Return the actions as a (Q, N + 2) array, or raise InputError.

        Values outside the action space are clipped, because a Gaussian policy produces them.
        """
        if not self.agents:
            raise InputError("No episode is under way. Call reset before step.")
        if not isinstance(actions, Mapping):
            raise InputError(f"step takes a dict of actions by agent, not {shown(actions)}.")
        if odd := sorted(map(str, actions.keys() ^ set(self.agents))):
            raise InputError(
                f"step needs an action for each of env.agents, and no other: see {odd[0]}."
            )
        size = self._instance.carriers + 2
        return np.clip([_as_array(agent, actions[agent], size) for agent in self.agents], 0, 1)

    def _payoffs(self, profile: Profile, throughput: Array, caused: Array) -> Array:
        """Return each user's payoff in nats, with the shape (Q,).

        It is log((1 − τ/T)(1 − P_fa) r) − Σ π I − (c/2)(√τ − mean √τ)².

        throughput: (Q,) in bit/s/Hz.
        caused: (M, Q, N), the interference at each primary in watts.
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
        """Return a row of observations for each user, as `observation_space` describes it."""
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


def _samples_to_draw(scenario: Scenario, samples: object, notes: list[str]) -> int:
    """Return how many samples of the gains the episodes draw from, or 0 if they stay on one."""
    held = 0 if scenario.radio.gains is None else count_samples(scenario.radio)
    if samples is None:
        if held > 1:
            notes.append(
                f"Every episode plays sample {scenario.radio.sample} of the {held:,} samples in "
                'radio.gains. To draw one for each episode, pass samples="all".'
            )
        return 0
    # The note on which sample was taken would hold for no more than one episode.
    notes[:] = [note for note in notes if "(radio.sample)" not in note]
    if not held:
        raise InputError("samples needs radio.gains. For other channels, give reset a seed.")
    if samples == "all":
        return held
    if type(samples) is not int or not 1 <= samples <= held:
        raise InputError(
            f'samples = {shown(samples)}: expected "all", or a whole number from 1 to {held:,}, '
            "which is how many radio.gains holds."
        )
    return samples


def _log10(ratio: Array) -> Array:
    return np.log10(ratio.clip(10**-_DECADES, 10**_DECADES))


def _as_array(agent: str, action: ArrayLike, size: int) -> Array:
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
