"""Faults that silence links which are within range."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from protocols.runtime.points import Points
from swarm.motion import distances


@dataclass(frozen=True)
class Disc:
    centre: tuple[float, ...]
    radius: float

    def robots_inside(self, positions: Points) -> list[int]:
        inside = distances(np.array([self.centre]), positions) <= self.radius
        return [int(robot) for robot in np.flatnonzero(inside)]


@dataclass(frozen=True)
class Outage:
    cause: str
    """`mute`, `deaf`, `partition` or `jam`."""
    robots: frozenset[int]
    """For a partition, one side. For a jam, those now inside the region."""
    region: Disc | None = None

    def blocks(self, sender: int, receiver: int) -> bool:
        return bool(self.cuts(sender in self.robots, receiver in self.robots))

    def stops(self, sender: int, receiver: int) -> bool:
        """Whether it stops a frame that had already left its sender."""
        if self.cause == "partition":
            return self.blocks(sender, receiver)
        return bool(self.cuts(False, receiver in self.robots))

    def cuts(self, sends: Any, receives: Any) -> Any:
        """Given whether each end is among `robots`, as booleans or as arrays of them."""
        if self.cause == "partition":
            return sends != receives
        return (sends & (self.cause != "deaf")) | (receives & (self.cause != "mute"))
