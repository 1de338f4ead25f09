"""A team's positions in metres, and the way back to its file's coordinates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from experiments.errors import InputError
from experiments.inputs.positions.frames import Array, Frame
from experiments.inputs.tables.numerals import parse_number
from experiments.inputs.tables.table import listed, shown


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
    # By id, for the robots that the file gives a speed. A fixed robot has 0.
    own_speeds: Mapping[str, float] = field(default_factory=dict)

    @property
    def speeds(self) -> Array | None:
        """A speed for each robot, as `fbr.plan` takes them, or None if the file gives none.

        Where robots are only fixed or not, the others get 1, so a duration is a distance.
        """
        if not self.own_speeds:
            return None
        lacking = [shown(robot) for robot in self.ids if robot not in self.own_speeds]
        if lacking and any(self.own_speeds.values()):
            raise InputError(
                f"some robots have a speed, but not {listed(lacking)}; give theirs with --speed V"
            )
        return np.array([self.own_speeds.get(robot, 1.0) for robot in self.ids])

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

    def parse_point(self, text: str, flag: str) -> Array:
        """Convert a point typed in the file's coordinates, such as "1.5,2" or "1,5;2", to metres.

        In a level layout the height may be left out.
        """
        bare = text.strip(" ()[]")
        mark, cells = (",", bare.split(";")) if ";" in bare else (".", re.split(r" *, *| +", bare))
        values = [parse_number(c.strip().replace(mark, "."), ".", "x") for c in cells]
        heights = self.coordinates[:, 2:]
        if len(values) == 2 and (heights == heights[0]).all():
            values += heights[0].tolist()
        if None in values or len(values) != len(self.axes):
            raise InputError(f"{flag} must be numbers for {','.join(self.axes)}, not {shown(text)}")
        try:
            return np.asarray(self.to_metres(np.array([values]))[0])
        except InputError as error:
            raise InputError(f"{flag} is {','.join(self.axes)}, but {error}") from None
