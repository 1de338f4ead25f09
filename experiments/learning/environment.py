"""PettingZoo's parallel API over a `Lesson`."""

from collections.abc import Callable, Mapping
from inspect import getattr_static
from math import isfinite
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from experiments.errors import InputError
from experiments.inputs.notes import log_note
from experiments.learning.lesson import Lesson, for_learning, program_of
from swarm import Result, RunError, Scenario, ScenarioError, Step
from swarm.onboard.agent import Sight, checked_action

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, Any]]


class SwarmEnv(ParallelEnv):  # type: ignore[misc]
    metadata: ClassVar[dict[str, Any]] = {"name": "swarm_fbr_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Scenario,
        guard: bool | None,
        reward: Callable[[Step], Any] | None,
        observe: Callable[[Sight], Any] | None,
    ) -> None:
        self._scenario, self._guard, self._reward = scenario, guard, reward or _is_connected
        self._next_seed = scenario.seed
        self._lesson: Lesson | None = None
        self._latest: Observations = {}
        self.agents: list[str] = []

        probe = Lesson(for_learning(scenario, guard))
        if not probe.sights:
            raise ScenarioError("no robot is left to be an agent as the first step begins")
        for note in probe.setup.notes:
            log_note(note)
        self._observe = observe or _own_observe(scenario)
        self._names = probe.setup.names
        self._index = {self._names[robot]: robot for robot in probe.pupils}
        self._axes = probe.setup.robot_settings.dimension
        self._shape = np.shape(self._observe(next(iter(probe.sights.values()))))
        self.possible_agents = list(self._index)
        self.observation_spaces = {a: Box(-np.inf, np.inf, self._shape) for a in self._index}
        self.action_spaces = {a: Box(-1.0, 1.0, (self._axes,)) for a in self._index}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Observations, Infos]:
        """Without a `seed`, it takes the one after the last. There are no `options`."""
        seed = self._next_seed if seed is None else seed
        scenario = for_learning(self._scenario.with_values({"seed": seed}), self._guard)
        self._lesson = lesson = Lesson(scenario)
        self._next_seed = scenario.seed + 1
        self._latest = self._observations(lesson)
        self.agents = [] if lesson.coordinator.outcome else list(self._latest)
        return dict(self._latest), {agent: {} for agent in self._latest}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        lesson, acting = self._started(), self.agents
        if not acting:
            return {}, {}, {}, {}, {}
        rewards = self._rewards(lesson.play(self._checked(actions)))
        living, outcome = self._observations(lesson), lesson.coordinator.outcome
        self._latest |= living
        has_ended = outcome not in (None, "max-steps")
        terminated = {agent: has_ended or agent not in living for agent in acting}
        self.agents = [] if outcome else list(living)
        return (
            {agent: self._latest[agent] for agent in acting},
            rewards,
            terminated,
            dict.fromkeys(acting, outcome == "max-steps"),
            {agent: {} for agent in acting},
        )

    def result(self) -> Result:
        """Of the episode since the last `reset`."""
        return self._started().coordinator.result()

    def _started(self) -> Lesson:
        if self._lesson is None:
            raise RunError("call reset() first")
        return self._lesson

    def _checked(self, actions: Mapping[str, Any]) -> dict[int, Any]:
        """Actions of agents that have crashed are let pass, as trainers pad with them."""
        if unknown := [agent for agent in actions if agent not in self._index]:
            raise InputError(f"there is no agent {unknown[0]!r}: agents are robots' ids, as text")
        for agent in self.agents:
            try:
                checked_action(actions.get(agent), self._axes)  # type: ignore[arg-type]
            except ValueError as error:
                raise InputError(f"agent {agent!r}: {error}") from None
        return {self._index[agent]: actions[agent] for agent in self.agents}

    def _observations(self, lesson: Lesson) -> Observations:
        found = {}
        for robot, sight in lesson.sights.items():
            found[self._names[robot]] = seen = np.array(self._observe(sight), np.float32)
            if seen.shape != self._shape:
                raise InputError(f"observe gave the shape {self._shape}, and then {seen.shape}")
        return found

    def _rewards(self, step: Step) -> dict[str, float]:
        given, rewards = self._reward(step), {}
        for agent in self.agents:
            value = given.get(self._index[agent]) if isinstance(given, Mapping) else given
            if not (isinstance(value, int | float | np.number | np.bool) and isfinite(value)):
                raise InputError(
                    "reward must return a finite number, or one for each robot by its index; "
                    f"for robot {self._index[agent]} it gave {value!r}"
                )
            rewards[agent] = float(value)
        return rewards


def _is_connected(step: Step) -> float:
    return float(step.connected)


def _own_observe(scenario: Scenario) -> Callable[[Sight], Any]:
    program: Any = program_of(scenario)
    if not isinstance(getattr_static(program, "observe"), staticmethod | classmethod):
        raise ScenarioError(f"{program.__name__}.observe must be a @staticmethod of the sight")
    return program.observe  # type: ignore[no-any-return]
