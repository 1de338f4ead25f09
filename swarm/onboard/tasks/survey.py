"""What a team's cameras see, and what each move would bring into sight. Geometry only."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.intp]
Array = TypeVar("Array", bound=NDArray[np.generic])


def read_only(array: Array) -> Array:
    """Robots in one process share these arrays, and users' tasks can reach them."""
    array.setflags(write=False)
    return array


@dataclass(frozen=True)
class Survey:
    """An option is one move of one robot, numbered `4 * robot + direction`."""

    ceiling: NDArray[np.unsignedinteger]
    """The most latency that each cell can have: 0 if a camera sees it."""
    moves: tuple[tuple[int, ...], ...]
    """For each robot, the directions that do not lead out of the area."""
    cells: Cells
    """What each option reveals, in one row. Each ends with cell 0, so that none is empty."""
    bounds: Cells
    """Where each option starts in `cells`, and where the last one ends."""

    def revealed(self, option: int) -> Cells:
        return self.cells[self.bounds[option] : self.bounds[option + 1]]

    def of_robot(self, robot: int) -> tuple[Cells, Cells]:
        """Its part of `cells`, and where each direction starts in it."""
        bounds = self.bounds[4 * robot : 4 * robot + 5]
        return self.cells[bounds[0] : bounds[4]], bounds[:4] - bounds[0]

    @cached_property
    def revealed_together(self) -> tuple[Cells, Cells]:
        """Each cell that is revealed if all take one direction, and that direction."""
        options = np.arange(len(self.bounds) - 1).repeat(self.bounds[1:] - self.bounds[:-1])
        pairs = self.cells << 2 | options & 3
        pairs.sort()
        pairs = pairs[1:][pairs[1:] != pairs[:-1]]
        return read_only(pairs >> 2), read_only(pairs & 3)
