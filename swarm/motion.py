"""Straight-line motion under a speed limit."""

import numpy as np

from protocols.plans import Points


def distances(start: Points, end: Points) -> Points:
    offsets = end - start
    lengths: Points = np.sqrt(np.add.reduce(offsets * offsets, 1))
    return lengths


def allowance(speed: float, positions: Points) -> float:
    """The speed, plus the rounding error of a move between coordinates as large as these."""
    return speed * (1 + 1e-9) + float(np.abs(positions).max()) * 1e-15


def toward(start: Points, goals: Points, speed: float) -> Points:
    """Each robot's position after one step at full speed; exactly its goal if that is in reach."""
    lengths = distances(start, goals)
    longest = np.maximum.reduce(lengths)
    if longest <= speed * (1 + 1e-9) or longest <= (limit := allowance(speed, start)):
        return goals
    if not np.isfinite(longest):
        raise ValueError("every target must be a finite position")
    fractions = speed / np.maximum(lengths, speed)
    return np.where((lengths > limit)[:, None], start + (goals - start) * fractions[:, None], goals)


def together(start: Points, goals: Points, speed: float) -> Points:
    """Positions after one step when all are to arrive at once and the farthest flies flat out."""
    longest = float(distances(start, goals).max())
    if longest <= allowance(speed, start):
        return goals
    return start + (goals - start) * (speed / longest)
