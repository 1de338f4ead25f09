"""What the robots of one process record in a step.

Samples are written down in one place and added up together. A tally beside each robot would have
to be fetched from memory for every sample, which in a large team costs more than all the rest.
"""

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.metrics import Metrics, check_new_name, checked_sample

Tallies = NDArray[np.float64]
"""One metric's rows of robot, count, sum, least and greatest, in order of robot."""

LONGEST_LOG = 1 << 15
_EMPTY_TALLY = (0.0, 0.0, np.inf, -np.inf)


class Samples:
    def __init__(self) -> None:
        self.logs: dict[str, array[float]] = {}
        """By name: a robot's slot and then its sample, again and again."""
        self._slots: dict[int, int] = {}
        self._folded: dict[str, NDArray[np.float64]] = {}
        """By name: the count, sum, least and greatest of each slot."""

    def slot_for(self, robot: int) -> int:
        return self._slots.setdefault(robot, len(self._slots))

    def add(self, slot: int, name: str, value: Any) -> None:
        number = checked_sample(name, value)
        if name not in self.logs:
            check_new_name(name, len(self.logs))
            self.logs[str.__str__(name)] = array("d")
        self.logs[name].extend((slot, number))
        if len(self.logs[name]) >= LONGEST_LOG:
            self._fold(name)

    def tallies(self) -> dict[str, Tallies]:
        if not self.logs:
            return {}
        robots, found = np.fromiter(self._slots, float), {}
        by_robot = robots.argsort(kind="stable")
        for name in self.logs:
            columns = self._fold(name)
            slots = by_robot[columns[0, by_robot] > 0]
            found[name] = np.column_stack([robots[slots], columns[:, slots].T])
        return found

    def clear(self) -> None:
        self.logs.clear()
        self._folded.clear()

    def _fold(self, name: str) -> NDArray[np.float64]:
        """`at` takes the samples in order, so each robot's sum rounds as a running one would."""
        if name not in self._folded:
            self._folded[name] = np.repeat(_EMPTY_TALLY, len(self._slots)).reshape(4, -1)
        counts, sums, lows, highs = self._folded[name]
        log, self.logs[name] = np.frombuffer(self.logs[name]), array("d")
        slots, values = log[::2].astype(np.intp), log[1::2]
        np.add.at(counts, slots, 1.0)
        with np.errstate(over="ignore"):
            np.add.at(sums, slots, values)
        np.minimum.at(lows, slots, values)
        np.maximum.at(highs, slots, values)
        return self._folded[name]


def added_up(tallies: Mapping[str, Tallies]) -> Metrics:
    """Sums run in order of robot, so they round alike however the team was packed."""
    team = Metrics()
    for name in sorted(tallies):
        _, counts, sums, lows, highs = tallies[name].T
        with np.errstate(over="ignore", invalid="ignore"):
            total = float(np.add.accumulate(sums)[-1])
        team.add(name, int(counts.sum()), total, float(lows.min()), float(highs.max()))
    return team
