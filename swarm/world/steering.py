"""Points' motors among walls: each point flies the shortest way to its goal."""

from math import sqrt

import numpy as np

import fbr
from fbr.geometry import Ints, Mask
from protocols.runtime.points import Points
from swarm.motion import allowance, distances, toward
from swarm.world.unreachable import Unreachable

Place = list[float]


class Steering:
    """A way is found once, and kept until the robot is given another goal."""

    def __init__(
        self, site: fbr.Map, speeds: Points, axes: int, doubt: float, unreachable: Unreachable
    ) -> None:
        shape = len(speeds), axes
        self._speeds = speeds
        self._site = site
        self._doubt = doubt
        self._goals = np.full(shape, np.nan)
        self._next = np.full(shape, np.nan)
        """The point that each robot is flying straight at, if its way is known."""
        self._later: dict[int, list[Place]] = {}
        """The points after that one, the last first."""
        self.turns: dict[int, Points] = {}
        """The corners that each robot turned at in the last flight."""
        self._unreachable = unreachable

    def fly(self, robots: Ints, start: Points, goals: Points, aims: Points, held: Mask) -> Points:
        """Where each robot ends the step.

        `aims` are the goals as errors in sensing have moved them. A robot flies straight at its
        aim if it can, and otherwise it steers round the walls to the goal itself.
        """
        speeds, self.turns = self._speeds[robots], {}
        idle = (aims == start).all(axis=1)
        fresh = (goals != self._goals[robots]).any(axis=1) | idle
        if self._doubt:
            fresh |= ~np.isin(robots, list(self._later))
        for robot in self._later.keys() & set(robots[fresh].tolist()):
            del self._later[robot]
        self._goals[robots] = np.where(idle[:, None], np.nan, goals)
        self._next[robots[fresh]] = aims[fresh]
        asking = np.flatnonzero(fresh & ~idle)
        blocked = asking[~self._site.sees_each(start[asking], aims[asking])]
        if len(blocked):
            self._find_ways(robots[blocked], start[blocked], goals[blocked])

        heads = np.where(held[:, None], start, self._next[robots])
        ends = toward(start, heads, speeds).copy()
        arrived = np.flatnonzero((ends == heads).all(axis=1) & ~held & ~idle)
        spare, slack = speeds - distances(start, heads), (allowance(speeds, start) - speeds) / 2
        for row, robot in zip(arrived.tolist(), robots[arrived].tolist(), strict=True):
            if robot in self._later:
                left = float(spare[row]), float(slack[row])
                *corners, ends[row] = self._go_on(robot, heads[row].tolist(), *left)
                if corners:
                    self.turns[robot] = np.array(corners)
        return ends

    def _find_ways(self, robots: Ints, start: Points, goals: Points) -> None:
        reached = self._site.nearest_each(goals, start)
        for row in np.flatnonzero(distances(reached, goals) > self._doubt).tolist():
            self._unreachable.add(int(robots[row]), goals[row])
        for robot, way in zip(robots.tolist(), self._site.paths(start, reached), strict=True):
            assert way is not None
            self._next[robot] = way[1]
            if len(way) > 2:
                self._later[robot] = way[:1:-1].tolist()

    def _go_on(self, robot: int, corner: Place, left: float, slack: float) -> list[Place]:
        """The points that a robot passes from a corner that it has reached, and where it stops."""
        flown, later = [corner], self._later[robot]
        while later:
            head = later.pop()
            if left <= 0:
                break
            offsets, squares = [b - a for a, b in zip(flown[-1], head, strict=True)], 0.0
            for offset in offsets:
                squares += offset * offset
            if (length := sqrt(squares)) > left + slack:
                flown.append(
                    [a + o * (left / length) for a, o in zip(flown[-1], offsets, strict=True)]
                )
                break
            flown.append(head)
            left -= length
        self._next[robot] = head
        if not later:
            del self._later[robot]
        return flown
