"""Sets of whole numbers as sorted bounds, `[start, stop, start, stop, ...]`.

A plain list fits on a disk and in a message, and stays short while few numbers are missing.
"""

from bisect import bisect_right
from collections.abc import Iterator


def contains(bounds: list[int], number: int) -> bool:
    return bisect_right(bounds, number) % 2 == 1


def add(bounds: list[int], number: int) -> None:
    at = bisect_right(bounds, number)
    if at % 2:
        return
    joins_before = at > 0 and bounds[at - 1] == number
    joins_after = at < len(bounds) and bounds[at] == number + 1
    new = [number] * (not joins_before) + [number + 1] * (not joins_after)
    bounds[at - joins_before : at + joins_after] = new


def missing(bounds: list[int], start: int, stop: int) -> Iterator[int]:
    """The numbers from `start` up to `stop` that are not in the set."""
    while start < stop:
        at = bisect_right(bounds, start)
        if at % 2:
            start = bounds[at]
        else:
            yield start
            start += 1
