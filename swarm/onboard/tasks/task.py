"""What the team does in working mode."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import fbr
from protocols.runtime.points import Points
from swarm.motion import in_turn, toward
from swarm.onboard.tasks.terrain import Area


@dataclass(frozen=True)
class TaskSettings:
    seed: int
    """The same for all robots, so that what they draw from it agrees."""
    radius: float
    speed: float
    maintenance: str
    area: Area
    options: Mapping[str, Any]
    names: tuple[str, ...] = ()
    speeds: tuple[float, ...] = ()
    """Each robot's own, where `speed` is the team's."""
    map: fbr.Map | None = None
    """The world's walls, if it has any."""

    def own_copy(self) -> "TaskSettings":
        return replace(self, options=deepcopy(self.options))


class Task:
    """Keep station. Other tasks subclass this; each robot has an instance of its own.

    Positions are read-only arrays with one row for each robot in view, in order of id. Rows shift
    when a robot is lost. `self.settings` has the `seed`, `radius`, `speed`, `maintenance` and
    `map`, and the scenario's `task.options` as `options`.

    >>> import swarm
    >>> class East(swarm.Task):
    ...     def propose(self, positions):
    ...         return positions + (1, 0)
    >>> with swarm.Episode({"task.name": East}, backend="local") as episode:
    ...     step = next(episode)
    >>> (step.moved_to - step.truth.positions)[0].round(6).tolist()
    [0.2, 0.0]
    """

    _row_ids: tuple[int, ...] = ()

    def __init__(self, settings: TaskSettings) -> None:
        self.settings = settings

    def row_ids(self) -> tuple[int, ...]:
        """For each row of the positions just passed, the robot's index in the whole team."""
        return self._row_ids

    def row_names(self) -> list[str]:
        """For each row, the robot's id as typed."""
        return [self.settings.names[robot] for robot in self._row_ids]

    def row_speeds(self) -> Points:
        """For each row, the robot's speed."""
        return np.array([self.settings.speeds[robot] for robot in self._row_ids])

    def observe(self, positions: Points, step: int) -> None:
        """These positions were heard in this step. Called in both modes."""

    def propose(self, positions: Points) -> Points | None:
        """Where each robot should head for, or None to stay. Moves are cut to the speed."""
        return None

    def fall_back(
        self, positions: Points, proposal: Points, is_safe: Callable[[Points], bool]
    ) -> Points:
        """A joint move to replace a proposal that is not safe.

        A common direction is flown at the slowest robot's speed. A fixed robot cannot follow at
        all, so then each robot in turn takes its own move, if that is safe.
        """
        slowest = float(self._speeds_of_rows(positions).min())
        if self.settings.maintenance == "common-direction" and slowest:
            shifted: Points = positions + (proposal - positions).mean(axis=0)
            return toward(positions, shifted, slowest) if self._speeds_differ else shifted
        return in_turn(positions, proposal, is_safe)

    def latency(self) -> float | None:
        """The cost now. The coordinator asks an instance that observes the true positions."""
        return None

    @cached_property
    def _speeds_differ(self) -> bool:
        return any(speed != self.settings.speed for speed in self.settings.speeds)

    def _speeds_of_rows(self, positions: Points) -> Points:
        return (
            self.row_speeds()
            if self._speeds_differ
            else np.full(len(positions), self.settings.speed)
        )
