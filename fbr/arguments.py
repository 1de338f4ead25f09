"""Checks on what callers pass in."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from fbr.errors import InputError
from fbr.geometry import Floats

# Squares of lengths between these neither overflow nor vanish.
SMALLEST = 1e-100
LARGEST = 1e100


def as_floats(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must hold real numbers only, in rows of equal length")


def as_points(positions: ArrayLike, name: str = "positions") -> Floats:
    points = as_floats(positions, name)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"{name} must have shape (n, 2) or (n, 3), not {points.shape}")
    if len(points) and not abs(points).max() <= LARGEST:
        row = int(np.argmin((abs(points) <= LARGEST).all(axis=1)))
        raise InputError(
            f"{name} must be finite and at most {LARGEST:g}: row {row} is {points[row].tolist()}"
        )
    return points


def as_radius(radius: float) -> float:
    if isinstance(radius, bool) or not isinstance(radius, (float, numbers.Real)):
        raise InputError(f"radius must be a number, not {radius!r}")
    plain = radius.item() if isinstance(radius, np.generic) else radius
    if not SMALLEST <= plain <= LARGEST:
        raise InputError(
            f"radius must be positive and finite ({SMALLEST:g} to {LARGEST:g}), not {radius}"
        )
    return float(radius)


def as_count(value: int, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) or value < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)
