"""Conversion between a file's coordinates and metres."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from experiments.errors import InputError
from experiments.inputs.tables.headings import METRES

Array = NDArray[np.float64]

# At this distance from the centre the projection stretches lengths by 0.1%.
MAX_REACH = 400_000.0

# WGS 84
_EQUATOR = 6_378_137.0
_POLE = _EQUATOR * (1 - 1 / 298.257223563)
_SEMI_AXES = np.array([_EQUATOR, _EQUATOR, _POLE])
_DIAMETER = 2 * 6_371_000.0


def _with_unit(name: str, unit: str) -> str:
    return name if unit == "m" else f"{name}_{unit}"


class Cartesian:
    """x, y and perhaps z, each in its own unit of length."""

    def __init__(self, units: Sequence[str], third: str = "z") -> None:
        self.axes = tuple(map(_with_unit, ("x", "y", third), units))
        self._scale: Array = np.array([METRES[unit] for unit in units])

    def to_metres(self, coordinates: Array) -> Array:
        return coordinates * self._scale

    def from_metres(self, metres: Array) -> Array:
        return metres / self._scale


class Geographic:
    """Latitude, longitude and perhaps altitude, as metres east, north and up.

    The ellipsoid is projected stereographically: onto the plane that touches it at the layout's
    centre, as seen from one Earth diameter below. A length at distance d from the centre grows
    by (d / diameter)² and never shrinks, so a link in the plane is a link on the ground. Working
    on vectors makes the poles and the antimeridian ordinary places.
    """

    def __init__(
        self,
        coordinates: Array,
        altitude_unit: str | None,
        third: str = "altitude",
        centre: tuple[float, float] | None = None,
    ) -> None:
        altitude = (_with_unit(third, altitude_unit),) if altitude_unit else ()
        self.axes = ("latitude", "longitude", *altitude)
        self._altitude_scale = METRES[altitude_unit or "m"]
        self._least_longitude = 0 if coordinates[:, 1].max() > 180 else -180
        points = _on_ellipsoid(coordinates)
        # Rounded, so that a layout and its repaired version nearly always share a plane.
        middle = _degrees((points.min(axis=0) + points.max(axis=0))[None] / 2)[0].round(2)
        self.centre = middle if centre is None else np.array(centre)
        self._origin = _on_ellipsoid(self.centre[None])[0]
        longitude = np.radians(self.centre[1])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        up = _normals(self.centre[None])[0]
        self._basis = np.array([east, np.cross(up, east), up])
        self.stretch = float((self._reach(points) / _DIAMETER) ** 2)

    def to_metres(self, coordinates: Array) -> Array:
        points = _on_ellipsoid(coordinates)
        self._reach(points)
        local = _turn(points - self._origin, self._basis)
        plane = local[:, :2] * (_DIAMETER / (_DIAMETER + local[:, 2:]))
        return np.hstack([plane, coordinates[:, 2:] * self._altitude_scale])

    def from_metres(self, metres: Array) -> Array:
        offset = _turn(metres[:, :2], self._basis[:2].T)
        on_plane, ray = self._origin + offset, offset + _DIAMETER * self._basis[2]
        # Follow each ray from the plane to the ellipsoid: the small root of a t² + 2 b t + c.
        a = ((ray / _SEMI_AXES) ** 2).sum(axis=1)
        b = (on_plane * ray / _SEMI_AXES**2).sum(axis=1)
        c = ((offset / _SEMI_AXES) ** 2).sum(axis=1)
        degrees = _degrees(on_plane - ray * (c / (b + np.sqrt(b * b - a * c)))[:, None])
        degrees[degrees[:, 1] < self._least_longitude, 1] += 360
        return np.hstack([degrees, metres[:, 2:] / self._altitude_scale])

    def _reach(self, points: Array) -> float:
        reach = float(np.linalg.norm(points - self._origin, axis=1).max())
        if reach > MAX_REACH:
            raise InputError(
                f"a position lies {reach / 1000:,.0f} km from the layout's centre; past "
                f"{MAX_REACH / 1000:.0f} km a flat map distorts distances by more than 0.1%"
            )
        return reach


Frame = Cartesian | Geographic


def _turn(vectors: Array, rows: Array) -> Array:
    """`vectors @ rows.T` without BLAS, whose last bit can depend on a vector's place."""
    return np.asarray((vectors[:, None, :] * rows).sum(axis=2))


def _normals(coordinates: Array) -> Array:
    latitude, longitude = np.radians(coordinates[:, :2]).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def _on_ellipsoid(coordinates: Array) -> Array:
    scaled = _normals(coordinates) * _SEMI_AXES
    return np.asarray(scaled * _SEMI_AXES / np.linalg.norm(scaled, axis=1, keepdims=True))


def _degrees(points: Array) -> Array:
    x, y, z = (points / _SEMI_AXES**2).T
    angles = np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return np.asarray(np.degrees(angles))
