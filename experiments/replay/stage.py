"""The space and the colours that the page and the figures share."""

from dataclasses import dataclass
from math import floor, log10
from typing import Self

import numpy as np

from experiments.traces.lines import Header
from protocols.runtime.points import Points

COLOURS = {
    "seen": "#2fb344",
    "robot": "#1f6fff",
    "cut": "#ff9f1a",
    "leader": "#ffe14d",
    "failed": "#ff5fc8",
    "target": "#3fe0ff",
    "wish": "#19b87a",
    "kept": "#ff5a2e",
    "outage": "#c9a2ff",
    # Obstacles are scenery, so they are grey and leave the colours to the robots.
    "roof": "#4d5663",
    "wall": "#3a424d",
    "shade": "#2a3039",
}
# The perspective view: degrees round from south and up from the ground, and diagonals away.
TURN, TILT, DISTANCE = 22.0, 36.0, 1.5


@dataclass(frozen=True)
class Stage:
    """A box that holds the whole episode. Its bottom is the ground."""

    low: list[float]
    high: list[float]
    altitude: float
    """The height at which 2D positions are drawn."""
    grid: float
    """A round distance, for grid lines and the scale bar."""
    boxes: list[list[float]]
    """Each obstacle's west, south, east and north edge, and its height."""

    @classmethod
    def around(cls, header: Header, visited: Points) -> Self:
        if area := header.area:
            cell = area.side / area.cells
            boxes = [
                [x * cell, y * cell, (x + width) * cell, (y + depth) * cell, area.obstacle_height]
                for x, y, width, depth in area.obstacles
            ]
            corner = [area.side, area.side, area.altitude]
            return cls([0.0, 0.0, 0.0], corner, area.altitude, _round_below(area.side / 5), boxes)
        low, high = np.zeros(3), np.zeros(3)
        low[: header.dimension], high[: header.dimension] = visited.min(0), visited.max(0)
        span = max(float((high - low).max()), header.scenario.radio.radius)
        margin = np.maximum(span / 3 - (high - low)[:2], 0) / 2 + span / 12
        low[:2] -= margin
        high[:2] += margin
        # The true ground is shown if it is near; a team far above it would shrink to a dot.
        low[2] = 0 if 0 <= low[2] <= span / 2 else low[2] - span / 10
        return cls(low.tolist(), high.tolist(), 0.0, _round_below(span / 4), [])


def _round_below(length: float) -> float:
    power = 10.0 ** floor(log10(length))
    return power * (5 if length >= 5 * power else 2 if length >= 2 * power else 1)
