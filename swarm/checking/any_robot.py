"""The invariants that hold a robot whatever its program. docs/checking.md states them.

An invariant is a function of a `Step`, or a class whose instances are; it returns a message if it
is violated and None otherwise.
"""

from collections.abc import Callable

import numpy as np

from swarm.motion import allowance, distances
from swarm.scenario.preparation import Setup
from swarm.world.measures.approach import pairs_in_flight
from swarm.world.records import Step

Invariant = Callable[[Step], str | None]

# Two robots' errors along the line between them pass this many deviations once in 10**7 times.
_NOISE_ALLOWED = 7.5


def invariants_of_any_robot(setup: Setup) -> dict[str, Invariant]:
    team = setup.scenario.team
    invariants: dict[str, Invariant] = {"speed-limit": SpeedLimit(setup)}
    if team.separation:
        invariants["separation"] = Separation(team.separation, team.position_noise)
    return invariants


class SpeedLimit:
    def __init__(self, setup: Setup) -> None:
        self._speeds = setup.speeds
        self._slowest = float(setup.speeds.min())

    def __call__(self, step: Step) -> str | None:
        lengths = distances(step.truth.positions, step.commanded)
        if lengths.max() <= self._slowest * (1 + 1e-9):
            return None
        speeds = self._speeds[list(step.truth.ids)]
        excess = lengths - allowance(speeds, np.vstack([step.commanded, step.sensed]))
        row = int(excess.argmax())
        if excess[row] <= 0:
            return None
        name = step.names[step.truth.ids[row]]
        return f"robot {name} commanded a move of {lengths[row]:.6g} at speed {speeds[row]:g}"


class Separation:
    """A pair that starts a step too near, as at the start or after a restart, gets no nearer."""

    def __init__(self, separation: float, noise: float) -> None:
        self._separation = separation
        self._slack = separation * 1e-6 + noise * _NOISE_ALLOWED

    def __call__(self, step: Step) -> str | None:
        start = step.truth.positions
        if (step.moved_to == start).all():
            return None
        pairs, before, nearest = pairs_in_flight(start, step.moved_to, self._separation)
        too_near = (nearest < self._separation - self._slack) & (
            nearest < before - self._separation * 1e-6
        )
        if not too_near.any():
            return None
        worst = int(np.where(too_near, nearest, np.inf).argmin())
        one, other = (step.names[step.truth.ids[row]] for row in pairs[worst])
        return (
            f"robots {one} and {other} came within {nearest[worst]:.6g} of each other, "
            f"where team.separation is {self._separation:g}"
        )
