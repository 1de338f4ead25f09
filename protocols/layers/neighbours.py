"""Who is in range, and where: beacons, and a failure detector."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from protocols.layers.options import read_options, usual_timeout
from protocols.layers.parts import LastHeard, repeat
from protocols.program import Program
from protocols.runtime.points import Points

_BEACONS_PER_TIMEOUT = 6


class Settings(NamedTuple):
    period: float
    timeout: float


class Neighbours(Program):
    """A layer that knows which robots are in range, and where they are.

    It emits `(robot, True)` when it first hears a robot, and `(robot, False)` when that robot has
    fallen silent, which it notices within `timeout` seconds and one `period`. If every beacon of a
    `timeout` is lost, a neighbour that is still there is reported gone, and then back.

    Options, in seconds: `timeout`, by default 6 steps and at least 1; and `period`, the longest
    time between beacons, by default a sixth of `timeout` and at most a step.

    >>> from protocols import Bench
    >>> robot = Bench(Neighbours, options={"timeout": 3.0})
    >>> robot.receive(1, [4.0, 2.0])
    >>> robot.program.positions
    {1: array([4., 2.])}
    >>> robot.advance(3.5)
    >>> [values for time, values in robot.emitted]
    [(1, True), (1, False)]
    """

    positions: dict[int, Points]
    """By robot, for those that are present: the position in its latest beacon."""

    @classmethod
    def _settings_from(cls, options: Mapping[str, Any], step_seconds: float) -> Settings:
        given = read_options(cls, options, *Settings._fields)
        usual = max(usual_timeout(step_seconds), _BEACONS_PER_TIMEOUT * given.get("period", 0))
        timeout = given.get("timeout", usual)
        period = given.get("period", min(step_seconds, timeout / _BEACONS_PER_TIMEOUT))
        if period >= timeout:
            raise ValueError(f"Neighbours needs a period below its timeout of {timeout:g} s")
        return Settings(period, timeout)

    def on_start(self) -> None:
        period, self._timeout = self._settings_from(self.options, self.step_seconds)
        self.positions = {}
        self._last_heard = LastHeard()
        self.state["present"] = []
        repeat(self, period, self._beat)

    def on_message(self, sender: int, message: Any) -> None:
        is_new = sender not in self._last_heard
        self._last_heard[sender] = self.uptime
        self.positions[sender] = np.array(message)
        if is_new:
            self._report(sender, True)

    def _beat(self) -> None:
        self.broadcast(self.position)
        for robot in self._last_heard.silent_since(self.uptime - self._timeout):
            del self._last_heard[robot]
            self.positions.pop(robot, None)
            self._report(robot, False)

    def _report(self, robot: int, present: bool) -> None:
        self.state["present"] = sorted(self._last_heard)
        self.emit(robot, present)
