"""Bodies that follow recorded trajectories."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from protocols.runtime.points import Points
from swarm.scenario.recorded import Trajectories, place_on


class Playback:
    def __init__(self, recorded: Trajectories, names: Sequence[str]) -> None:
        self._routes = recorded.routes(names)
        self.overridden_steps = 0
        """Those in which a robot asked to move."""

    def places(self, now: float) -> Points:
        return np.array([place_on(route, now) for route in self._routes])

    def turns(self, robots: Sequence[int], began: float, ends: float) -> dict[int, Points]:
        """The waypoints that each robot passes between two times."""
        passed = {}
        for robot in robots:
            route = self._routes[robot]
            first, last = (
                bisect_right(route, time, key=lambda row: row[0]) for time in (began, ends)
            )
            if first < last:
                passed[robot] = np.array(route[first:last])[:, 1:]
        return passed
