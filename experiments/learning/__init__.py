"""Scenarios as environments for reinforcement learning."""

from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from experiments.inputs.scenario_file import load_scenario
from swarm import Scenario, Step


def parallel_env(
    scenario: Scenario | Mapping[str, Any] | str | Path,
    *,
    guard: bool | None = None,
    reward: Callable[[Step], float | Mapping[int, float]] | None = None,
    observe: Callable[[Any], Any] | None = None,
) -> Any:
    """The scenario as a PettingZoo `ParallelEnv`. It needs the extra `swarm-fbr[learning]`.

    `scenario` is a `swarm.Scenario`, a dictionary of its keys, or a file. The agents are the
    robots, by their ids, and an action is a velocity as a share of the top speed. With `guard`,
    the robots fly under `swarm.StayConnected`. `reward` takes each `swarm.Step`, and returns one
    number for all or a dictionary by robot index; by default it is 1 while the team is connected.
    `observe` stands in for that of `swarm.Agent`. The environment's `result()` gives the episode's
    `swarm.Result`. Raises `swarm.ScenarioError` for a scenario that cannot be learnt in.

    >>> env = parallel_env({"team.size": 4, "max_steps": 5}, guard=True)
    >>> observations, _ = env.reset(seed=1)
    >>> while env.agents:
    ...     _ = env.step({agent: env.action_space(agent).sample() for agent in env.agents})
    >>> env.result().steps, env.result().splits
    (5, [])
    """
    if not find_spec("pettingzoo"):
        raise ImportError('parallel_env needs PettingZoo: pip install "swarm-fbr[learning]"')
    from experiments.learning.environment import SwarmEnv

    if isinstance(scenario, Mapping):
        scenario = load_scenario(values=scenario)
    elif not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    return SwarmEnv(scenario, guard, reward, observe)
