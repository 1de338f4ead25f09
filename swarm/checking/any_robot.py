"""The invariants that hold whatever the program. docs/reference/invariants.md states them.

An invariant is a function of a `Step`, or a class whose instances are; it returns a message if it
is violated, `Excused` if a stated exception covers the breach, and None otherwise.
"""

from functools import partial

import numpy as np

import fbr
from swarm.definition import Excused, Invariant
from swarm.motion import NOISE_BOUND, allowance, distances
from swarm.scenario.layout_among_walls import written
from swarm.scenario.preparation import Setup
from swarm.world.measures.approach import pairs_in_flight
from swarm.world.records import Step


def invariants_of_any_robot(setup: Setup) -> dict[str, Invariant]:
    team = setup.scenario.team
    invariants: dict[str, Invariant] = (
        {} if team.trajectories else {"speed-limit": SpeedLimit(setup)}
    )
    if team.separation:
        invariants["separation"] = Separation(setup)
    if site := setup.scenario.world.site:
        invariants["no-wall-crossed"] = partial(no_wall_crossed, site)
    return invariants


def blindsided(step: Step, cycle_steps: int) -> Excused | None:
    """What kept robots from knowing, when they moved, where the others would be."""
    if step.outages:
        return Excused("a radio is out")
    if step.stuck:
        return Excused("a motor is stuck")
    if step.quiet_for < cycle_steps - 1:
        return Excused("a fault struck after the robots last heard each other")
    return None


def no_wall_crossed(site: fbr.Map, step: Step) -> str | None:
    """Judges each straight stretch of each true flight."""
    flights = step.flights
    straight = np.setdiff1d(flights.movers, list(flights.turns), assume_unique=True)
    paths = [flights.path(row) for row in flights.turns]
    starts = np.concatenate([flights.points[straight], *(path[:-1] for path in paths)])
    ends = np.concatenate([flights.targets[straight], *(path[1:] for path in paths)])
    if (clear := site.sees_each(starts, ends)).all():
        return None
    rows = np.append(straight, np.repeat(list(flights.turns), [len(p) - 1 for p in paths] or 0))
    leg = clear.argmin()
    name = step.names[step.truth.ids[int(rows[leg])]]
    return f"robot {name} flew through a wall, from {written(starts[leg])} to {written(ends[leg])}"


class SpeedLimit:
    def __init__(self, setup: Setup) -> None:
        self._speeds = setup.speeds
        self._is_vehicle = None
        if setup.has_vehicles:
            self._is_vehicle = np.array([craft.limits.has_inertia for craft in setup.crafts])
            # A user's own may hurry after its setpoint.
            is_built_in = [isinstance(craft.model, str) for craft in setup.crafts]
            self._speeds = np.where(is_built_in, setup.speeds, np.inf)
        self._slowest = float(setup.speeds.min())

    def __call__(self, step: Step) -> str | None:
        start = step.truth.positions
        lengths = step.flights.lengths if step.turns else distances(start, step.commanded)
        if self._is_vehicle is not None:
            flown = distances(start, step.moved_to)
            lengths = np.where(self._is_vehicle[list(step.truth.ids)], flown, lengths)
        if lengths.max(initial=0) <= self._slowest * (1 + 1e-9):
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

    A program that keeps the separation answers only for robots that it could hear and steer.
    """

    def __init__(self, setup: Setup) -> None:
        team = setup.scenario.team
        self._separation = team.separation
        self._rounding = team.separation * 1e-6
        self._doubt = team.position_noise * NOISE_BOUND
        cycles = (each.steps_per_move for each in setup.definitions if each.use.is_whole_team)
        self._cycle_steps = max(filter(None, cycles), default=0)

    def __call__(self, step: Step) -> str | Excused | None:
        start = step.truth.positions
        if not len(start) or (step.moved_to == start).all():
            return None
        pairs, before, nearest = pairs_in_flight(step, self._separation)
        shortfall = np.minimum(before, self._separation) - self._rounding - nearest
        if not (shortfall > 0).any():
            return None
        if not (too_near := shortfall > self._doubt).any():
            return Excused("within the position noise")
        if self._cycle_steps and (excuse := blindsided(step, self._cycle_steps)):
            return excuse
        worst = int(np.where(too_near, nearest, np.inf).argmin())
        one, other = (step.names[step.truth.ids[row]] for row in pairs[worst])
        return (
            f"robots {one} and {other} came within {nearest[worst]:.6g} of each other, "
            f"where team.separation is {self._separation:g}"
        )
