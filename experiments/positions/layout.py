"""A team's positions in metres, and the way back to its file's coordinates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from experiments.positions.frames import Array, Frame


@dataclass(frozen=True, eq=False)
class Layout:
    ids: tuple[str, ...]
    # Shape (n, 2) or (n, 3), in metres.
    positions: Array
    # Whatever was skipped, left out or assumed. Commands print these on standard error.
    notes: tuple[str, ...]
    # The positions as the file gives them, in the order of `axes`.
    coordinates: Array
    frame: Frame

    @property
    def axes(self) -> tuple[str, ...]:
        """Names of the file's coordinates, such as ("x", "y") or ("latitude", "longitude")."""
        return self.frame.axes

    def to_metres(self, coordinates: ArrayLike) -> Array:
        """Convert rows of the file's coordinates."""
        return self.frame.to_metres(np.asarray(coordinates, dtype=np.float64))

    def to_file(self, targets: ArrayLike) -> Array:
        """Convert one target per robot. Robots that stay keep their coordinates to the last bit."""
        metres = np.asarray(targets, dtype=np.float64)
        stays = (metres == self.positions).all(axis=1, keepdims=True)
        return np.where(stays, self.coordinates, self.frame.from_metres(metres))
