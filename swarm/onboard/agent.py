"""A program whose motion comes from a policy."""

from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocols import Neighbours, Program, use
from protocols.program import pilot_of
from protocols.runtime.points import Points

_NEAREST = 6


@dataclass(frozen=True)
class Sight:
    """All that a robot knows as a step begins. docs/how-to/learning.md lists the fields."""

    id: int
    position: Points
    velocity: Points
    neighbours: dict[int, Points]
    reading: Any
    radius: float
    top_speed: float
    map: Any
    options: dict[str, Any]


class Agent(Program):
    """A program that flies a policy. Override `act`, and `observe` if you like.

    `experiments.parallel_env` trains it: the same actions give the same episode there and here.
    If you override `on_step`, call `super().on_step()`.

    >>> from protocols import Bench
    >>> class East(Agent):
    ...     def act(self, observation):
    ...         return 0.5, 0
    >>> robot = Bench(East, speed=2.0)
    >>> robot.advance(3)
    >>> robot.position
    array([3., 0.])
    """

    peers = use(Neighbours)

    def __init__(self) -> None:
        self._heard: dict[int, Points] = {}
        # Not in `on_step`, which a wrong clock puts at another moment than the sensing.
        self._on_sensing(self._note_neighbours)

    @staticmethod
    def observe(sight: Sight) -> ArrayLike:
        """What the policy is given: an array of a fixed shape, from the robot's `sight`.

        By default it is the position in radii, and the velocity in top speeds. Then, for the six
        nearest neighbours in turn, come 1 and the offset in radii; zeros stand for a missing one.
        """
        offsets = [(place - sight.position) / sight.radius for place in sight.neighbours.values()]
        nearest = np.zeros((_NEAREST, 1 + len(sight.position)))
        for row, offset in zip(nearest, sorted(offsets, key=lambda o: o @ o), strict=False):
            row[:] = 1, *offset
        velocity = sight.velocity / (sight.top_speed or 1)
        return np.concatenate([sight.position / sight.radius, velocity, nearest.ravel()])

    def act(self, observation: NDArray[np.float32]) -> ArrayLike:
        """The velocity to fly, as a share of the top speed. One longer than 1 is shortened."""
        raise NotImplementedError(f"{type(self).__name__} needs a method act(self, observation)")

    def on_step(self) -> None:
        share = checked_action(self._action(), len(self.position))
        self.move_to(pilot_of(self).goal_for(share.tolist()) if share.any() else None)

    def _action(self) -> ArrayLike:
        sight = Sight(
            id=self.id,
            position=self.position.copy(),
            velocity=self.velocity,
            neighbours=self._heard,
            reading=self.reading,
            radius=self.radius,
            top_speed=self.speed / self.step_seconds,
            map=self.map,
            options=self.options,
        )
        return self.act(np.array(self.observe(sight), np.float32))

    def _note_neighbours(self) -> None:
        self._heard = neighbours_of(self)


def neighbours_of(agent: Agent) -> dict[int, Points]:
    return {robot: place.copy() for robot, place in sorted(agent.peers.positions.items())}


def checked_action(action: ArrayLike, axes: int) -> Points:
    try:
        share = np.array(action, float)
    except (TypeError, ValueError):
        share = np.empty(0)
    if share.shape != (axes,) or not np.isfinite(share).all():
        raise ValueError(f"an action is {axes} finite numbers, not {action!r}")
    share /= max(1.0, hypot(*share))
    return share
