"""Running one of the user's `Vehicle`s."""

from copy import deepcopy
from math import atan2, cos, isfinite, sin
from numbers import Real
from random import Random
from typing import Any, NamedTuple

import numpy as np

from protocols.runtime.pilot.motions import distance
from protocols.runtime.points import Points
from swarm.errors import RunError, describe
from swarm.vehicle import Vehicle

_FARTHEST = 1e15
# Angles are rounded this finely, which hides the last bits of each host's trigonometry.
_GRAIN = 2.0**32


def angle_of(heading: Points) -> float:
    return round(atan2(heading[1], heading[0]) * _GRAIN) / _GRAIN


class Motion(NamedTuple):
    position: Points
    velocity: Points
    heading: Points


class OwnVehicle:
    def __init__(
        self, kind: type[Vehicle], robot: str, options: dict[str, Any], random: Random
    ) -> None:
        self._kind, self._options, self._random = kind, options, random
        self._name = f"vehicle {kind.__name__} of robot {robot}"
        self._own: Vehicle | None = None
        self._first_heading = 0.0
        self._sets_velocity = self._sets_heading = False

    def stop(self) -> None:
        self._own = None

    def fly(self, start: Motion, setpoint: Motion, seconds: float) -> tuple[Motion, Points]:
        """How it ends the step, and the bow of its path."""
        position, velocity, heading = setpoint
        try:
            own = self._own or self._made(start.position, angle_of(start.heading))
            own.wanted_heading = angle_of(heading)
            result = own.fly(position.copy(), velocity.copy(), seconds)  # type: ignore[func-returns-value]
        except (Exception, SystemExit) as error:
            raise RunError(f"{self._name} raised {describe(error)}") from error
        if result is not None:
            raise RunError(f"{self._name}: fly must set self.position, and return nothing")
        end, velocity = (self._vector(name, len(position)) for name in ("position", "velocity"))
        if not (isinstance(own.heading, Real) and isfinite(own.heading)):
            raise RunError(f"{self._name}: heading must be a finite number, not {own.heading!r}")
        self._sets_heading |= own.heading != self._first_heading
        self._sets_velocity |= bool(velocity.any())
        if self._sets_heading:
            x, y = (round(part(own.heading) * _GRAIN) for part in (cos, sin))
            heading = np.array([x, y]) / distance((x, y, 0), (0, 0, 0))
        if self._sets_velocity:
            return Motion(end, velocity, heading), (start.velocity - velocity) * (seconds / 2)
        return Motion(end, (end - start.position) / seconds, heading), np.zeros(len(end))

    def _made(self, position: Points, heading: float) -> Vehicle:
        self._own = own = self._kind.__new__(self._kind)
        self._first_heading = own.heading = own.wanted_heading = heading
        own.position, own.velocity = position.copy(), np.zeros(len(position))
        own.random, own.options = self._random, deepcopy(self._options)
        own.__init__()  # type: ignore[misc]
        return own

    def _vector(self, name: str, axes: int) -> Points:
        given = getattr(self._own, name, None)
        try:
            vector = np.array(given, float)
        except (TypeError, ValueError):
            vector = np.empty(0)
        if vector.shape != (axes,) or not (abs(vector) <= _FARTHEST).all():
            raise RunError(f"{self._name}: {name} must be {axes} finite numbers, not {given!r}")
        return vector
