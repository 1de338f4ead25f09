"""Named measurements, in memory that does not grow with the number of samples."""

from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

MAX_NAMES = 1000
MAX_NAME_LENGTH = 200
_NUMBERS = (float, int, Real, np.bool_)


class Metrics:
    __slots__ = ("tallies",)

    def __init__(self) -> None:
        self.tallies: dict[str, list[float]] = {}
        """Count, sum, least and greatest."""

    def __bool__(self) -> bool:
        return bool(self.tallies)

    def record(self, name: str, value: Any) -> None:
        number = checked_sample(name, value)
        self.add(name, 1, number, number, number)

    def merge(self, other: "Metrics") -> None:
        for name, tally in other.tallies.items():
            self.add(name, *tally)

    def to_dict(self) -> dict[str, dict[str, float]]:
        return {
            name: {"count": count, "sum": total, "mean": total / count, "min": low, "max": high}
            for name, (count, total, low, high) in sorted(self.tallies.items())
        }

    def add(self, name: str, count: float, total: float, low: float, high: float) -> None:
        tally = self.tallies.get(name)
        if tally is None:
            check_new_name(name, len(self.tallies))
            tally = self.tallies[str.__str__(name)] = [count, total, low, high]
        else:
            tally[:] = tally[0] + count, tally[1] + total, min(tally[2], low), max(tally[3], high)
        if not isfinite(tally[1]):
            raise ValueError(f"the sum of the metric {name!r} is too large for a float")


def checked_sample(name: str, value: Any) -> float:
    if not isinstance(name, str):
        raise TypeError(f"a metric's name is text, not {name!r}")
    if not (isinstance(value, _NUMBERS) and isfinite(value)):
        raise ValueError(f"the metric {name!r} takes a finite number, not {value!r}")
    return float(value)


def check_new_name(name: str, names_so_far: int) -> None:
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a metric's name has 1 to {MAX_NAME_LENGTH} characters")
    name.encode()  # A lone surrogate could not be stored.
    if names_so_far == MAX_NAMES:
        raise ValueError(f"the metric {name!r} is past the limit of {MAX_NAMES:,} names")
