"""The space and the colours that the page and the figures share."""

from dataclasses import dataclass
from math import floor, log10
from typing import Self

import numpy as np

from experiments.replay.walls import rings_within, window
from experiments.traces.lines import Header
from protocols.runtime.points import Points

COLOURS = {
    "seen": "#2fb344",
    "robot": "#1f6fff",
    "cut": "#ff9f1a",
    "leader": "#ffe14d",
    "coordinator": "#f2f7ff",
    "held": "#ff4d4d",
    "turn": "#b6f23d",
    "body": "#7fb0ff",
    "velocity": "#d98cff",
    "collision": "#ff2d2d",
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
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_WALL_HEIGHT = 1 / 50
"""As drawn, in widths of the stage. In truth walls have no top."""


@dataclass(frozen=True)
class Stage:
    """A box that holds the whole episode. Its bottom is the ground."""

    low: list[float]
    high: list[float]
    altitude: float
    """The height at which 2D positions are drawn."""
    grid: float
    """A round distance, for grid lines and the scale bar."""
    obstacles: list[list[list[float]]]
    """The outlines of obstacles or walls, and of their holes, each with the solid on its left."""
    roof: float
    """The height up to which they are drawn."""

    @classmethod
    def around(cls, header: Header, visited: Points) -> Self:
        if area := header.area:
            cell = area.side / area.cells
            outlines = [
                ((np.array([x, y]) + _SQUARE * (width, depth)) * cell).tolist()
                for x, y, width, depth in area.obstacles
            ]
            corner, grid = [area.side, area.side, area.altitude], _round_below(area.side / 5)
            return cls([0.0, 0.0, 0.0], corner, area.altitude, grid, outlines, area.obstacle_height)
        low, high = np.zeros(3), np.zeros(3)
        low[: header.dimension], high[: header.dimension] = visited.min(0), visited.max(0)
        span = max(float((high - low).max()), header.scenario.radio.radius)
        margin = np.maximum(span / 3 - (high - low)[:2], 0) / 2 + span / 12
        low[:2] -= margin
        high[:2] += margin
        # The true ground is shown if it is near; a team far above it would shrink to a dot.
        low[2] = 0 if 0 <= low[2] <= span / 2 else low[2] - span / 10
        if not (site := header.link_rule.site):
            return cls(low.tolist(), high.tolist(), 0.0, _round_below(span / 4), [], 0.0)
        low[:2], high[:2] = window(site, low[:2], high[:2])
        span = float((high - low).max())
        # Robots in 2D are drawn level with the roofs, so that no link seems to cross one.
        roof = float(low[2]) + span * _WALL_HEIGHT
        high[2] = max(high[2], roof)
        outlines = rings_within(site, low[:2], high[:2])
        return cls(low.tolist(), high.tolist(), roof, _round_below(span / 4), outlines, roof)


def _round_below(length: float) -> float:
    power = 10.0 ** floor(log10(length))
    return power * (5 if length >= 5 * power else 2 if length >= 2 * power else 1)
