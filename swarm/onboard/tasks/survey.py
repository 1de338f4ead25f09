"""What a team's cameras see, and what each move would bring into sight. Geometry only."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.intp]
Array = TypeVar("Array", bound=NDArray[np.generic])
RIVAL_BITS = 64


def read_only(array: Array) -> Array:
    """Robots in one process share these arrays, and users' tasks can reach them."""
    array.setflags(write=False)
    return array


@dataclass(frozen=True)
class Survey:
    """An option is one move of one robot, numbered `4 * robot + direction`."""

    unseen: NDArray[np.uint8]
    """1 for each cell that no camera sees, else 0."""
    moves: tuple[tuple[int, ...], ...]
    """For each robot, the directions that do not lead out of the area."""
    cells: Cells
    """What each option reveals, in one row. Each ends with cell 0, so that none is empty."""
    bounds: Cells
    """Where each option starts in `cells`, and where the last one ends."""

    @cached_property
    def revealed(self) -> tuple[Cells, ...]:
        """`cells`, option by option."""
        return tuple([self.cells[start:end] for start, end in pairwise(self.bounds.tolist())])

    @cached_property
    def by_robot(self) -> tuple[tuple[Cells, Cells], ...]:
        """Each robot's part of `cells`, and where each direction starts in it."""
        starts = self.bounds[:-1].reshape(-1, 4)
        parts = [self.cells[start:end] for start, end in pairwise(self.bounds[::4].tolist())]
        return tuple(zip(parts, read_only(starts - starts[:, :1]), strict=True))

    @cached_property
    def rivals(self) -> tuple[int, ...]:
        """For each option, bit `other % RIVAL_BITS` is set for every option that shares a cell."""
        numbers = np.arange(len(self.bounds) - 1, dtype=np.uint64)
        bits = np.uint64(1) << numbers % np.uint64(RIVAL_BITS)
        revealed_by = np.zeros(len(self.unseen), np.uint64)
        np.bitwise_or.at(revealed_by, self.cells, bits.repeat(np.diff(self.bounds)))
        revealed_by[0] = 0
        return tuple(np.bitwise_or.reduceat(revealed_by[self.cells], self.bounds[:-1]).tolist())

    @cached_property
    def revealed_together(self) -> Mapping[int, Cells]:
        """For each direction, the cells revealed if all take it."""
        together = {}
        for move in range(4):
            cells = np.sort(np.concatenate(self.revealed[move::4]))
            together[move] = read_only(cells[1:][cells[1:] != cells[:-1]])
        return MappingProxyType(together)
