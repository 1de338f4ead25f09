"""Named measurements, in memory that does not grow with the number of samples."""

from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

MAX_NAMES = 1000
MAX_NAME_LENGTH = 200


class Metrics:
    def __init__(self) -> None:
        self._tallies: dict[str, list[float]] = {}
        """Count, sum, least and greatest."""

    def __bool__(self) -> bool:
        return bool(self._tallies)

    def record(self, name: str, value: Any) -> None:
        if not isinstance(name, str):
            raise TypeError(f"a metric's name is text, not {name!r}")
        if not (isinstance(value, float | int | Real | np.bool_) and isfinite(value)):
            raise ValueError(f"the metric {name!r} takes a finite number, not {value!r}")
        number = float(value)
        self._add(name, 1, number, number, number)

    def merge(self, other: "Metrics") -> None:
        for name, tally in other._tallies.items():
            self._add(name, *tally)

    def to_dict(self) -> dict[str, dict[str, float]]:
        return {
            name: {"count": count, "sum": total, "mean": total / count, "min": low, "max": high}
            for name, (count, total, low, high) in sorted(self._tallies.items())
        }

    def _add(self, name: str, count: float, total: float, low: float, high: float) -> None:
        tally = self._tallies.get(name)
        if tally is None:
            self._check_new(name)
            self._tallies[str.__str__(name)] = [count, total, low, high]
            return
        tally[0] += count
        tally[1] += total
        if low < tally[2]:
            tally[2] = low
        if high > tally[3]:
            tally[3] = high
        if not isfinite(tally[1]):
            raise ValueError(f"the sum of the metric {name!r} is too large for a float")

    def _check_new(self, name: str) -> None:
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            raise ValueError(f"a metric's name has 1 to {MAX_NAME_LENGTH} characters")
        name.encode()  # A lone surrogate could not be stored.
        if len(self._tallies) == MAX_NAMES:
            raise ValueError(f"the metric {name!r} is past the limit of {MAX_NAMES:,} names")
