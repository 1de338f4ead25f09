"""Straight-line motion under a speed limit: one for all robots, or one for each."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np

import fbr
from fbr.arguments import as_floats
from fbr.problem import time_for
from protocols.runtime.points import Points

Speed = TypeVar("Speed", float, Points)

NOISE_BOUND = 7.5
"""In deviations of `team.position_noise`: a sensed distance is this wrong once in 10**7 times."""


def is_connected(positions: Points, radius: float, k: int) -> bool:
    """As `fbr.is_connected`. The layout that planners have just checked is the next one flown."""
    points = as_floats(positions, "positions")
    return _is_connected(points.tobytes(), points.shape, radius, k)


@lru_cache(maxsize=4)
def _is_connected(packed: bytes, shape: tuple[int, ...], radius: float, k: int) -> bool:
    return fbr.is_connected(np.ndarray(shape, float, packed), radius, k)


def distances(start: Points, end: Points) -> Points:
    offsets = end - start
    lengths: Points = np.sqrt(np.add.reduce(offsets * offsets, 1))
    return lengths


def allowance(speed: Speed, positions: Points) -> Speed:
    """The speed, plus the rounding error of a move between coordinates as large as these."""
    return speed * (1 + 1e-9) + float(np.abs(positions).max()) * 1e-15


def toward(start: Points, goals: Points, speed: float | Points) -> Points:
    """Each robot's position after one step at full speed; exactly its goal if that is in reach."""
    lengths = distances(start, goals)
    if (lengths <= speed * (1 + 1e-9)).all():
        return goals
    if not np.isfinite(lengths).all():
        raise ValueError("every target must be a finite position")
    speeds = np.broadcast_to(speed, lengths.shape)
    too_far = lengths > allowance(speeds, start) * (speeds > 0)
    fractions = speeds / np.where(too_far, lengths, 1)
    return np.where(too_far[:, None], start + (goals - start) * fractions[:, None], goals)


def together(start: Points, goals: Points, speed: float | Points) -> Points:
    """Positions after one step when all are to arrive at once, and the last flies flat out."""
    lengths = distances(start, goals)
    if isinstance(speed, np.ndarray):
        if (lengths <= allowance(speed, start)).all():
            return goals
        return start + (goals - start) / duration(start, goals, speed)
    longest = float(lengths.max())
    if longest <= allowance(speed, start):
        return goals
    return start + (goals - start) * (speed / longest)


def duration(start: Points, goals: Points, speeds: Points) -> float:
    """The steps that the last robot needs, as a fraction."""
    return float(time_for(distances(start, goals), speeds).max())


def in_turn(positions: Points, wanted: Points, is_safe: Callable[[Points], bool]) -> Points:
    """Each robot in turn takes the move that it wants if that is safe, and otherwise stays."""
    chosen = positions.copy()
    for row, target in enumerate(wanted):
        chosen[row] = target
        if not is_safe(chosen):
            chosen[row] = positions[row]
    return chosen
