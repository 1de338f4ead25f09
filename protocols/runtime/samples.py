"""What the robots of one process record in a step.

Samples are written down in one place and added up together. A tally beside each robot would have
to be fetched from memory for every sample, which in a large team costs more than all the rest.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.metrics import Metrics, check_new_name, checked_sample

Tallies = NDArray[np.float64]
"""One metric's rows of robot, count, sum, least and greatest, in order of robot."""

LONGEST_LOG = 1 << 12
_EMPTY_TALLY = (0.0, 0.0, np.inf, -np.inf)


class Samples:
    def __init__(self) -> None:
        self.logs: dict[str, list[float]] = {}
        """By name: a robot and then its sample, again and again."""
        self._size = 0
        self._folded: dict[str, NDArray[np.float64]] = {}
        """By name: the count, sum, least and greatest of each robot."""

    def enrol(self, robot: int) -> None:
        self._size = max(self._size, robot + 1)

    def add(self, robot: int, name: str, value: Any) -> None:
        number = checked_sample(name, value)
        if name not in self.logs:
            check_new_name(name, len(self.logs))
            self.logs[str.__str__(name)] = []
        self.logs[name].extend((robot, number))
        if len(self.logs[name]) >= LONGEST_LOG:
            self._fold(name)

    def tallies(self) -> dict[str, Tallies]:
        found = {}
        for name in self.logs:
            columns = self._fold(name)
            robots = np.flatnonzero(columns[0])
            found[name] = np.column_stack([robots, columns[:, robots].T])
        return found

    def clear(self) -> None:
        self.logs.clear()
        self._folded.clear()

    def _fold(self, name: str) -> NDArray[np.float64]:
        """`at` takes the samples in order, so each robot's sum rounds as a running one would."""
        if name not in self._folded:
            self._folded[name] = np.repeat(_EMPTY_TALLY, self._size).reshape(4, -1)
        counts, sums, lows, highs = self._folded[name]
        log = np.fromiter(self.logs[name], float, len(self.logs[name]))
        self.logs[name] = []
        robots, values = log[::2].astype(np.intp), log[1::2]
        np.add.at(counts, robots, 1.0)
        with np.errstate(over="ignore"):
            np.add.at(sums, robots, values)
        np.minimum.at(lows, robots, values)
        np.maximum.at(highs, robots, values)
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
