"""The invariants that hold a robot whatever its program. docs/checking.md states them.

An invariant is a function of a `Step`, or a class whose instances are; it returns a message if it
is violated and None otherwise.
"""

from collections.abc import Callable

import numpy as np

from swarm.motion import NOISE_BOUND, allowance, distances
from swarm.programs.local.settings import local_settings_in
from swarm.scenario.preparation import Setup
from swarm.world.measures.approach import pairs_in_flight
from swarm.world.records import Step

Invariant = Callable[[Step], str | None]


def invariants_of_any_robot(setup: Setup) -> dict[str, Invariant]:
    team = setup.scenario.team
    invariants: dict[str, Invariant] = {"speed-limit": SpeedLimit(setup)}
    if team.separation:
        invariants["separation"] = Separation(setup)
    return invariants


def is_blindsided(step: Step, cycle_steps: int) -> bool:
    """Whether a radio or motor is out, or a fault struck after the cycle's beacons."""
    return bool(step.outages or step.stuck) or step.quiet_for < cycle_steps - 1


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
    """A pair that starts a step too near, as at the start or after a restart, gets no nearer.

    The built-in programs answer only for the robots that they could hear and steer.
    """

    def __init__(self, setup: Setup) -> None:
        team, joint = setup.scenario.team, setup.robot_settings.joint
        self._separation = team.separation
        self._slack = team.separation * 1e-6 + team.position_noise * NOISE_BOUND
        self._built_in = isinstance(setup.program, str)
        local = local_settings_in(setup.robot_settings)
        self._cycle_steps = joint.timing.cycle_steps if joint else local.beat_steps if local else 1

    def __call__(self, step: Step) -> str | None:
        start = step.truth.positions
        if (step.moved_to == start).all():
            return None
        if self._built_in and is_blindsided(step, self._cycle_steps):
            return None
        pairs, before, nearest = pairs_in_flight(start, step.moved_to, self._separation)
        too_near = nearest < np.minimum(before, self._separation) - self._slack
        if not too_near.any():
            return None
        worst = int(np.where(too_near, nearest, np.inf).argmin())
        one, other = (step.names[step.truth.ids[row]] for row in pairs[worst])
        return (
            f"robots {one} and {other} came within {nearest[worst]:.6g} of each other, "
            f"where team.separation is {self._separation:g}"
        )
