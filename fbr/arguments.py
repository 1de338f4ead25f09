"""Checks on what callers pass in."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from fbr.errors import InputError
from fbr.geometry import Floats

# Squares of lengths between these neither overflow nor vanish.
SMALLEST = 1e-100
LARGEST = 1e100
_MAX_SPEED_RATIO = 1_000_000_000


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


def as_speeds(speeds: ArrayLike | None, count: int | None = None) -> Floats | None:
    if speeds is None:
        return None
    values = as_floats(speeds, "speeds").copy()
    if values.ndim != 1 or count not in (None, len(values)):
        robots = "robot" if count is None else f"of the {count} robots"
        raise InputError(f"speeds must hold one number for each {robots}, not shape {values.shape}")
    valid = (values == 0) | ((values >= SMALLEST) & (values <= LARGEST))
    if not valid.all():
        robot = int(valid.argmin())
        raise InputError(
            f"speeds must be 0, or positive and finite ({SMALLEST:g} to {LARGEST:g}): "
            f"speed {robot} is {values[robot]}"
        )
    moving = values[values > 0]
    if len(moving) and moving.max() > _MAX_SPEED_RATIO * moving.min():
        raise InputError(
            f"speeds range from {moving.min():g} to {moving.max():g}, over {_MAX_SPEED_RATIO:,} "
            "to 1, which is the limit; give speed 0 to a robot that hardly moves"
        )
    return values


def as_separation(separation: float, radius: float) -> float:
    if isinstance(separation, bool) or not isinstance(separation, (float, numbers.Real)):
        raise InputError(f"separation must be a number, not {separation!r}")
    plain = separation.item() if isinstance(separation, np.generic) else separation
    if not 0 <= plain < radius:
        raise InputError(
            f"separation must be at least 0 and less than the radius ({radius:g}), "
            f"or no new link could be made; not {separation}"
        )
    return float(separation)
