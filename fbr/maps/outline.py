"""The outline of the free space, as plain arrays. Points are columns, as in `edges`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fbr.geometry import Floats, Ints
from fbr.maps.edges import Edges, dot, unit

_LONGEST_MITRE = 30
OPEN_GROUND = 0
"""The region around all walls, on a map with no boundary."""


@dataclass(frozen=True, eq=False)
class Outline:
    """Rings that neither touch nor cross, each with the wall on its left."""

    points: Floats
    sizes: Ints
    """How many points each ring has."""
    ring_regions: Ints
    """The free region that each ring borders. A region's outer ring comes before its islands."""
    tolerance: float
    """How deep a point or a segment may enter a wall and still count as touching it."""

    def __reduce__(self) -> tuple[object, ...]:
        return Outline, (self.points, self.sizes, self.ring_regions, self.tolerance)

    @cached_property
    def following(self) -> Ints:
        following, stops = np.arange(1, self.points.shape[1] + 1), self.sizes.cumsum()
        following[stops - 1] = stops - self.sizes
        return following

    @cached_property
    def preceding(self) -> Ints:
        return self.following.argsort()

    @cached_property
    def regions(self) -> Ints:
        """Of each point, and of the edge that begins there."""
        return self.ring_regions.repeat(self.sizes)

    @cached_property
    def leaving(self) -> Floats:
        """The direction of the edge that begins at each point."""
        return unit(self.points[:, self.following] - self.points)

    @cached_property
    def inward(self) -> Floats:
        """The move of each point that takes both of its edges one unit into the wall."""
        after = np.array([-self.leaving[1], self.leaving[0]])
        between = after + after[:, self.preceding]
        halved = np.sqrt(dot(between, between)) / 2
        moves: Floats = unit(between) / np.maximum(halved, 1 / _LONGEST_MITRE)
        return moves

    @cached_property
    def cores(self) -> Edges:
        """The walls less their tolerance. Touching a wall stays clear of these, however rounded."""
        return Edges(self.points + self.inward * self.tolerance, self.following, self.tolerance)

    def rings(self) -> list[Floats]:
        """Each as rows of x and y."""
        return np.split(self.points.T, self.sizes.cumsum()[:-1]) if len(self.sizes) else []
