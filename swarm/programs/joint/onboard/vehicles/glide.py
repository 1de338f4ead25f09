"""One vehicle's part in its team's flight: the setpoints from the last agreed plan to rest."""

from struct import pack
from typing import NamedTuple

import numpy as np

import fbr
from protocols.runtime.pilot import Pilot, VehiclePilot
from protocols.runtime.pilot.motions import State, along, distance, turned
from protocols.runtime.pilot.signals import AT_REST, Vector, in_space
from protocols.runtime.points import Points
from swarm.programs.joint.onboard.vehicles.formation import EACH_ITS_OWN, TURN, Fleet, Formation


class _Leg(NamedTuple):
    start: State
    velocity: Vector
    """At the end of the first cycle."""
    braking: int


class Glide:
    def __init__(self, pilot: Pilot, robot: int, fleet: Fleet, ground: fbr.Map | None) -> None:
        self._pilot = pilot if isinstance(pilot, VehiclePilot) else None
        self._robot, self._fleet, self._ground = robot, fleet, ground
        place = pilot.braking_path()[0]
        self._axes, here = len(place), in_space(place)
        self._state = State(here, AT_REST, 0.0, (1.0, 0.0), here)
        """Its `rest` is where the team has agreed that it goes, even while it is still turning."""
        self._leg: _Leg | None = None
        self._steps = 0
        self._is_loose = False
        """Whether it is flying by itself, after it was blown off course or to get off a wall."""

    @property
    def is_flying(self) -> bool:
        return self._is_loose or self._leg is not None

    def beacon(self) -> bytes:
        """Its point of rest, and its motion at the moment when this cycle's plan takes effect."""
        self._catch_up()
        state = self._state
        for step in range(1, self._fleet.cycle_steps if self._leg else 0):
            state = self._after(state, self._steps + step)
        return pack(f"<{self._axes}d", *state.rest[: self._axes]) + self._motion(state)

    def steer(self, goal: Points | None, braking: int) -> bytes | None:
        """End a step, with the plan that has just been agreed if there is one."""
        if self._pilot is None:
            return None
        self._catch_up()
        if self._is_loose:
            ground, rest = self._ground, self._state.rest[: self._axes]
            is_clear = ground is None or ground.free(rest)
            return self._pilot.steer(
                None if is_clear or not ground else ground.nearest(rest).tolist()
            )
        if goal is not None:
            self._take(goal, braking)
        if self._leg:
            self._steps += 1
            self._state = state = self._after(self._state, self._steps)
            if not state.speed and state.position == state.rest:
                self._leg = None
        return self._pilot.follow(self._state)

    def _catch_up(self) -> None:
        """The pilot starts afresh from the body's own motion when that has strayed."""
        if self._pilot and (self._is_loose or self._pilot.state is not self._state):
            self._state = state = self._pilot.state
            is_clear = self._ground is None or self._ground.free(state.position[: self._axes])
            self._leg, self._is_loose = None, bool(state.speed) or not is_clear

    def _take(self, goal: Points, braking: int) -> None:
        """A plan that was made from a stale beacon may be past its limits, and is then left."""
        state, goals = self._state, goal[None]
        rests = np.array([state.rest[: self._axes]])
        own = Formation(self._fleet, (self._robot,), rests, self._motion(state))
        steps: int | None = braking
        if braking == EACH_ITS_OWN:
            steps = (
                None if (goals == rests).all() and own.would_turn_back() else own.braking_to(goals)
            )
        if steps is None or (own.is_moving if steps == TURN else not own.can_fly(goals, steps)):
            return
        velocity = (
            AT_REST if steps == TURN else in_space(own.velocities_to(goals, steps)[0].tolist())
        )
        self._state = state._replace(rest=in_space(goal.tolist()))
        self._leg, self._steps = _Leg(self._state, velocity, steps), 0

    def _after(self, state: State, steps: int) -> State:
        """The state that many steps into the leg, given the one before."""
        assert self._leg
        (start, velocity, braking), fleet = self._leg, self._fleet
        seconds, left = fleet.step_seconds, fleet.cycle_steps + braking - steps
        heading = self._turned(state) if braking == TURN or steps == 1 else state.heading
        if braking == TURN:
            return state._replace(heading=heading, mean_speed=0.0)
        if left <= 0:
            position, velocity = start.rest, AT_REST
        elif left <= braking:
            velocity = along(AT_REST, velocity, left / braking)
            position = along(start.rest, velocity, -left * seconds / 2)
        else:
            share = steps / fleet.cycle_steps
            velocity = along(along(AT_REST, velocity, share), start.velocity, 1 - share)
            position = along(
                start.position, along(start.velocity, velocity, 1), steps * seconds / 2
            )
        speed = distance(velocity, AT_REST)
        return State(position, velocity, speed, heading, start.rest, (state.speed + speed) / 2)

    def _turned(self, state: State) -> tuple[float, float]:
        """A rover at rest turns toward its point of rest."""
        assert self._leg
        chord, way = float(self._fleet.turns[self._robot]), along(state.rest, state.position, -1)
        length = distance(way, AT_REST)
        is_going = self._leg.braking == TURN or any(self._leg.velocity)
        if state.speed or not (chord and length and is_going):
            return state.heading
        return turned(state.heading, (way[0] / length, way[1] / length), chord)

    def _motion(self, state: State) -> bytes:
        axes = self._axes
        values = *state.position[:axes], *state.velocity[:axes], *state.heading, self._is_loose
        return pack(f"<{len(values)}d", *values)
