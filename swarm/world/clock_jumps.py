"""How far faults have set each robot's clock, which runs on while the robot is down."""

from collections import defaultdict
from collections.abc import Container, Iterator
from math import inf

from swarm.world.host import Host


class ClockJumps:
    def __init__(self, host: Host, living: Container[int]) -> None:
        self._host = host
        self._living = living
        self._total: defaultdict[int, float] = defaultdict(float)
        self._to_undo: defaultdict[float, list[tuple[int, float]]] = defaultdict(list)

    def jump(self, robot: int, seconds: float, until: float = inf) -> str:
        """It is undone at the step `until`. Returns how it reads in the record."""
        self._total[robot] += seconds
        if until < inf:
            self._to_undo[until].append((robot, seconds))
        if robot in self._living:
            self._host.jump_clock(robot, seconds)
        return f"{seconds:+g} s"

    def expire(self, step: int) -> Iterator[tuple[int, str]]:
        for robot, seconds in self._to_undo.pop(step, ()):
            yield robot, self.jump(robot, -seconds)

    def after_boot(self, robot: int) -> None:
        if seconds := self._total.get(robot):
            self._host.jump_clock(robot, seconds)
