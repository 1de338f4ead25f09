"""Train policy.py with CMA-ES, compare it with a random policy, and run it as a program.

pip install "swarm-fbr[learning]" cma && python train.py
"""

from functools import partial
from pathlib import Path

import cma
import numpy as np
from policy import act, covered

import experiments
import swarm

SCENARIO = experiments.load_scenario(Path(__file__).with_name("cover.toml"))
env = experiments.parallel_env(SCENARIO, guard=True, reward=covered)


def score(policy, seed):
    """The share of the ground that is covered, on average over an episode."""
    observations, _ = env.reset(seed=seed)
    shares = []
    while env.agents:
        actions = {agent: policy(observations[agent]) for agent in env.agents}
        observations, rewards, *_ = env.step(actions)
        shares.append(np.mean(list(rewards.values())))
    return np.mean(shares)


def train(generations):
    search = cma.CMAEvolutionStrategy([0] * 4, 2.0, {"seed": 1, "verbose": -9})
    for seed in range(generations):
        candidates = search.ask()
        search.tell(candidates, [-score(partial(act, weights), seed) for weights in candidates])
    return search.result.xfavorite.round(2).tolist()


def main(generations=20, new_seeds=range(1000, 1020)):
    weights = train(generations)
    print("weights", weights)
    random = np.random.default_rng(0)
    policies = {"random": lambda _: random.uniform(-1, 1, 2), "trained": partial(act, weights)}
    scores = {name: [score(each, seed) for seed in new_seeds] for name, each in policies.items()}
    for name, shares in scores.items():
        print(f"{name}: {np.mean(shares):.1%} covered ({min(shares):.1%} to {max(shares):.1%})")

    values = {"seed": new_seeds[-1], "protocol.options.weights": weights}
    result = swarm.run(SCENARIO.with_values(values), backend="local")
    print(f"as a program: {result.metrics['covered']['mean']:.1%} covered on the last seed")
    print("the same episode as in training's environment:", result.digest == env.result().digest)
    return scores, result


if __name__ == "__main__":
    main()
