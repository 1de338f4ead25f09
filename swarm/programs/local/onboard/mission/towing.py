"""Among walls, robots can lock by taking different ways round. There are two ways out.

In a *tow*, one robot flies on, and those that hold it back fly after it and pull in turn. That only
turns a loop of robots round its pillar. So in a *gathering*, one robot waits and those near it
close in, until the loop has links to spare. Afterwards each takes the shortest way from where it
has got to. The guard treats these moves like any others.
"""

from collections.abc import Mapping
from math import ceil
from typing import NamedTuple

from swarm.programs.local.onboard.vectors import Vector

TOW, GATHERING = "tow", "gathering"
_GATHERED_HOPS = 2


class Pull(NamedTuple):
    """What a hello says of it."""

    kind: str
    depth: int
    """0 for the robot that began it, 1 for those that this one pulls, and so on."""
    until: int
    robots: list[int]


class Towing:
    def __init__(self, robot: int, strides_per_radius: float) -> None:
        self._robot, self._strides = robot, strides_per_radius
        self._pull: Pull | None = None
        self._followed = robot

    @property
    def is_active(self) -> bool:
        return self._pull is not None

    def start(self, beat: int, kind: str, radii: float) -> None:
        """It lasts for as long as a flight of so many radii."""
        self._pull = Pull(kind, 0, beat + ceil(radii * self._strides), [])
        self._followed = self._robot

    def pull(self, taut: list[int], neighbours: list[int]) -> Pull | None:
        if (pull := self._pull) is None:
            return None
        robots = neighbours if pull.kind == GATHERING and pull.depth < _GATHERED_HOPS else taut
        return pull._replace(robots=robots) if robots else None

    def aim(
        self, beat: int, pulls: Mapping[int, Pull], places: Mapping[int, Vector]
    ) -> Vector | None:
        """Where to fly instead of its wish, given the last hellos. `places` has its own too."""
        if self._pull and (beat > self._pull.until or self._followed not in places):
            self._pull = None
        for robot, pull in sorted(pulls.items()):
            is_nearer = self._pull is None or pull.depth < self._pull.depth
            if self._robot in pull.robots and is_nearer and beat <= pull.until:
                self._pull, self._followed = pull._replace(depth=pull.depth + 1), robot
        return None if self._pull is None or self._pull[:2] == (TOW, 0) else places[self._followed]
