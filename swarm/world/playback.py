"""Bodies that follow recorded trajectories."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from protocols.runtime.points import Points
from swarm.scenario.recorded import Trajectories, outside_recording, place_on
from swarm.scenario.scenario import Scenario


class Playback:
    def __init__(self, scenario: Scenario, names: Sequence[str]) -> None:
        recorded: Trajectories = scenario.value("team.trajectories")
        self._routes = recorded.routes(names)
        switches = scenario.team.outside_recording == "off"
        self._recorded = recorded.recorded_steps(names, scenario.step_seconds) if switches else []
        self.overridden_steps = 0
        """Those in which a robot asked to move."""

    def off(self, step: int) -> set[int]:
        """The robots that `team.outside_recording` keeps off."""
        return outside_recording(self._recorded, step)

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
            if any(row[1:] != place_on(route, began) for row in route[first:last]):
                passed[robot] = np.array(route[first:last])[:, 1:]
        return passed
