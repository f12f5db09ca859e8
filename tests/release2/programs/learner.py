"""Independent learners: each sees only its own rewards, and climbs a Gaussian policy's gradient."""

import numpy as np

import crswarm

SMALL = {"radio.users": 4, "radio.carriers": 8, "game.constraints": "local"}
EPISODES, STEPS, SPREAD, RATE = 60, 50, 0.05, 0.02


def learn(seed: int) -> tuple[float, float, dict[str, float]]:
    """The mean reward of the first episode and of the last, and the verdict on what was learned."""
    env = crswarm.parallel_env("crowded", SMALL | {"stop.max_iterations": STEPS})
    random = np.random.default_rng(seed)
    mean = {agent: np.full(env.action_space(agent).shape, 0.5) for agent in env.possible_agents}
    history = []
    for _ in range(EPISODES):
        env.reset(seed=seed)
        tried, earned = [], []
        while env.agents:
            tried.append({agent: random.normal(mean[agent], SPREAD) for agent in env.agents})
            earned.append(env.step(tried[-1])[1])
        for agent in mean:  # REINFORCE, with the episode's mean reward as its baseline
            reward = np.array([rewards[agent] for rewards in earned])
            noise = np.array([actions[agent] - mean[agent] for actions in tried]) / SPREAD
            advantage = (reward - reward.mean()) / reward.std()
            mean[agent] = (mean[agent] + RATE * advantage @ noise / STEPS**0.5).clip(0, 1)
        history.append(np.mean([list(rewards.values()) for rewards in earned]))
    env.reset()
    env.step(mean)
    return history[0], history[-1], env.evaluate()


if __name__ == "__main__":
    first, last, learned = learn(seed=0)
    equilibrium = crswarm.run("crowded", SMALL | {"engine": "direct"}).summary
    print(f"mean reward: {first:.3f} nats in the first episode, {last:.3f} in the last")
    print(f"learned: {learned['sum_throughput']:.3f} bit/s/Hz, Nash gap {learned['nash_gap']:.3f}")
    print(f"equilibrium: {equilibrium['sum_throughput']:.3f} bit/s/Hz")
