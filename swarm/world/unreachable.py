"""The first goal from which walls kept each robot."""

from collections.abc import Sequence
from itertools import islice

import fbr
from protocols.runtime.points import Points
from swarm.scenario.layout_among_walls import written
from swarm.world.records import Event, Step


class Unreachable:
    def __init__(self, site: fbr.Map | None) -> None:
        self._site = site
        self._whys: dict[int, str] = {}
        self._reported = 0

    def add(self, robot: int, goal: Points, has_body: bool = False) -> None:
        if robot in self._whys or self._site is None:
            return
        if not self._site.free(goal):
            why = "it is in a wall" + " or off the map" * (self._site.boundary is not None)
        elif has_body:
            why = "the walls leave its body, with its errors, too little room"
        else:
            why = "walls seal it off"
        self._whys[robot] = f"{written(goal)}, as {why}"

    def report(self, step: Step) -> None:
        for robot, why in islice(self._whys.items(), self._reported, None):
            step.events.append(Event(step.number, "unreachable", (step.names[robot],), why))
        self._reported = len(self._whys)

    def notes(self, names: Sequence[str]) -> list[str]:
        if not self._whys:
            return []
        robot, why = next(iter(self._whys.items()))
        others = len(self._whys) - 1
        more = f" (and likewise {others:,} more robot{'s' * (others > 1)})" if others else ""
        return [f"robot {names[robot]} cannot reach {why}, so it went as near as it could{more}"]
