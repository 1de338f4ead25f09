"""Crashes at random: how likely each robot's is, and who is doomed in a step."""

from collections.abc import Callable, Iterable
from math import expm1
from typing import Any

from swarm.network import Network
from swarm.scenario.scenario import Scenario
from swarm.scenario.sections import Failures
from swarm.streams import stream

Crashes = Callable[[int, Network | None], Iterable[int]]
"""Who crashes in this step. The network is None if `failures.during` spares the team."""

_SECONDS_IN_AN_HOUR = 3600


def crash_chances(scenario: Scenario) -> list[float]:
    """For each robot, the chance that it crashes in one step."""

    def chance(hours: float | None) -> float:
        if hours is None:
            return scenario.failures.probability
        return -expm1(-scenario.step_seconds / _SECONDS_IN_AN_HOUR / hours)

    own = {entry.id: entry.mtbf_hours for entry in scenario.robots}
    return [
        chance(own.get(name) or scenario.failures.mtbf_hours) for name in scenario.robot_names()
    ]


def without_random_crashes(scenario: Scenario) -> dict[str, Any]:
    """The changes that turn them off."""
    entries = [entry.model_copy(update={"mtbf_hours": None}) for entry in scenario.robots]
    return {"failures": Failures(probability=0.0), "robots": entries}


class RandomCrashes:
    def __init__(self, scenario: Scenario) -> None:
        chances = crash_chances(scenario)
        self._chances = chances if any(chances) else []
        self._draw = stream(scenario.seed, "failures").random

    def __call__(self, step: int, network: Network | None) -> list[int]:
        # Everyone draws in every step, dead or spared, so that runs of one seed stay paired.
        doomed = [robot for robot, chance in enumerate(self._chances) if self._draw() < chance]
        return doomed if network else []
