"""What every format of recorded motion is read into."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from experiments.errors import InputError
from experiments.inputs.tables.table import shown

Route = list[list[float]]
"""Rows of a time and a position."""


class Motion(NamedTuple):
    routes: dict[str, Route]
    recorded: list[list[float]] | None = None
    """As in `Trajectories`: for each route, when its recording begins and ends."""


def finite_numbers(cells: Iterable[str], place: str) -> list[float]:
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"{place}: {shown(cell)} is not a finite number")
    return numbers
