"""A robot's pilot. It takes only setpoints from which it can still stop inside its fences."""

from collections.abc import Callable
from math import sqrt
from struct import Struct
from typing import TYPE_CHECKING, Any

from protocols.runtime.pilot.limits import WORST_NOISE, Limits
from protocols.runtime.pilot.motions import Multirotor, Rover, State, along, distance
from protocols.runtime.pilot.route import Route
from protocols.runtime.pilot.signals import AT_REST, NAVIGATION, SETPOINT, Place, Vector, in_space

if TYPE_CHECKING:
    from protocols.runtime.ports import Ports

Fence = Callable[[list[Place]], bool]
"""Whether the setpoint may go anywhere in the convex hull of these points."""

_PLACES = {axes: Struct(f"<{axes}d") for axes in (2, 3)}
_GENTLE, _LESS_GENTLE, _GENTLEST = 0.25, 0.6, 0.04
"""Shares of the way from braking to the boldest choice."""


class Pilot:
    """That of a point, which stops at once, and so has no need of its fence."""

    __slots__ = ("_axes", "_ports", "_reach", "_seconds", "fence", "limits")

    def __init__(
        self, limits: Limits, ports: "Ports", axes: int, step_seconds: float, reach: float
    ) -> None:
        """`reach` is the farthest that it sends the motor in one step."""
        self.limits = limits
        self.fence: Fence | None = None
        self._ports, self._axes, self._seconds, self._reach = ports, axes, step_seconds, reach

    @property
    def body_radius(self) -> float:
        return self.limits.body_radius

    @property
    def max_speed(self) -> float:
        return self.limits.max_speed

    @property
    def max_acceleration(self) -> float:
        return self.limits.max_acceleration

    @property
    def error(self) -> float:
        return self.limits.error

    @property
    def lookahead(self) -> float:
        """A goal that is this far ahead of the setpoint is followed at full speed."""
        return self.limits.max_speed * self._seconds

    def goal_for(self, share: Place) -> Place:
        """The goal that asks for this velocity, given as a share of the top speed."""
        here = _PLACES[self._axes].unpack(self._ports.sensed)
        return [a + part * self.lookahead for a, part in zip(here, share, strict=True)]

    def steer(self, goal: Place | None) -> bytes | None:
        """The report's `target`: the next position, packed, unless it stays."""
        if goal is None or not self._reach:
            return None
        form = _PLACES[self._axes]
        here = form.unpack(self._ports.sensed)
        offsets = [b - a for a, b in zip(here, goal, strict=True)]
        squares = 0.0
        for offset in offsets:
            squares += offset * offset
        if not squares:
            return None
        if (share := self._reach / sqrt(squares)) < 1:
            goal = [a + offset * share for a, offset in zip(here, offsets, strict=True)]
        return form.pack(*goal)

    def braking_path(self) -> list[Place]:
        """Points whose convex hull holds all that the setpoint can reach if told to stop now.

        The first is the setpoint, and the last is where it would come to rest.
        """
        return [list(_PLACES[self._axes].unpack(self._ports.sensed))]

    def velocity(self) -> Place:
        """The body's, as this step began. A point's is its last move, as it sensed it."""
        ports, form = self._ports, _PLACES[self._axes]
        now, before = form.unpack(ports.sensed), form.unpack(ports.sensed_before or ports.sensed)
        return [(b - a) / self._seconds for a, b in zip(before, now, strict=True)]


class VehiclePilot(Pilot):
    """For each step: `sense` as it begins, and `steer` as it ends."""

    def __init__(
        self, limits: Limits, ports: "Ports", axes: int, step_seconds: float, site: Any = None
    ) -> None:
        super().__init__(limits, ports, axes, step_seconds, limits.max_speed * step_seconds)
        self._motion = motion = (Rover if limits.is_rover else Multirotor)(limits, step_seconds)
        self._lookahead = motion.top_speed * step_seconds + motion.stopping(motion.top_speed)
        self._route = None if site is None else Route(site, limits, self.lookahead)
        self._state = self._before = motion.at(AT_REST, AT_REST, (1.0, 0.0))
        self._has_started = self._in_real_time = False
        self._velocity = AT_REST
        self._at_pace: State | None = None
        """For a body that has just fallen behind: where it is, at the setpoint's speed."""
        self._tolerance = limits.tracking_error + 1e-9 * self.lookahead

    @property
    def lookahead(self) -> float:
        return self._lookahead

    @property
    def state(self) -> State:
        """The setpoint's. It is a new one if the body has strayed."""
        return self._state

    def goal_for(self, share: Place) -> Place:
        state, motion, way = self._state, self._motion, in_space(share)
        length = distance(way, AT_REST)
        speed = length * motion.top_speed
        room = speed * self._seconds / 2 + motion.stopping(speed)
        midstep = along(state.position, state.velocity, self._seconds / 2)
        return list(along(midstep, way, room / length if length else 0.0)[: self._axes])

    def fly_in_real_time(self) -> None:
        """The body flies each setpoint in the step after it, and its readings come unfiltered."""
        self._in_real_time = True
        self._tolerance += self.limits.noise * (1 + WORST_NOISE)

    def braking_path(self) -> list[Place]:
        state, axes = self._state, self._axes
        if self._in_real_time and self._before.position != state.position:
            points = state.position, self._before.position, self._motion.bend(self._before)
            return [list(point[:axes]) for point in (*points, state.rest)]
        if not state.speed:
            return [list(state.position[:axes])]
        return [list(state.position[:axes]), list(state.rest[:axes])]

    def velocity(self) -> Place:
        return list(self._velocity[: self._axes])

    def sense(self, sensed: bytes) -> bytes:
        """Take the `Navigation` out of what the robot senses, and return the rest."""
        size = 8 * self._axes
        values = NAVIGATION.unpack_from(sensed, size)
        estimate, self._velocity = values[:3], values[3:6]
        self._at_pace = None
        if not self._has_started or self._has_strayed(estimate):
            heading = values[6:] if any(values[6:]) else self._state.heading
            if pace := _kept_pace(self._velocity, self._state):
                self._at_pace = self._motion.at(estimate, pace, heading)
            self._state = self._before = self._motion.at(estimate, self._velocity, heading)
            self._has_started = True
            if self._route:
                self._route.take_up(self._state)
        return sensed[:size] + sensed[size + NAVIGATION.size :]

    def steer(self, goal: Place | None) -> bytes:
        """The next `Setpoint`, packed."""
        # Starting from a lagging body's own speed in every step would slow it to a crawl.
        if (paced := self._at_pace) and goal is not None and self._may_start_from(paced, goal):
            self._state = paced
        state = self._next(self._state, None if goal is None else in_space(goal))
        return self.follow(state, goal if self._route and self._route.falls_short else None)

    def follow(self, state: State, short: Place | None = None) -> bytes:
        """In place of `steer`, for a program that plans setpoints and answers for their safety.

        `short` is a goal from which walls keep it.
        """
        self._before, self._state = self._state, state
        from_rest = not self._before.speed
        packed = SETPOINT.pack(
            *state.position, *state.velocity, *state.heading, from_rest, bool(short)
        )
        return packed + _PLACES[self._axes].pack(*short) if short else packed

    def _next(self, state: State, goal: Vector | None) -> State:
        motion, route = self._motion, self._route
        bend = motion.bend(state)
        aim = None if goal is None else (goal, 0.0)
        if route:
            aim = route.aim(state, bend, goal)
        if aim is None or (not state.speed and aim[0] == state.position):
            return motion.braked(state, None)
        bold = motion.toward(state, *aim)
        if self._is_allowed(state, bend, bold):
            return bold
        if route:
            route.hindered(bend)
        if aim[1]:
            bold = motion.toward(state, aim[0], 0.0)
            if self._is_allowed(state, bend, bold):
                return bold
        gentle = motion.gentler(state, bold, _GENTLE)
        fits = self._is_allowed(state, bend, gentle)
        other = motion.gentler(state, bold, _LESS_GENTLE if fits else _GENTLEST)
        if self._is_allowed(state, bend, other):
            return other
        return gentle if fits else motion.braked(state, aim[0])

    def _may_start_from(self, state: State, goal: Place) -> bool:
        """Whether it can still stop short of its goal, and inside its fences."""
        if distance(state.position, state.rest) > distance(state.position, in_space(goal)):
            return False
        return self._is_allowed(state, self._motion.bend(state), state)

    def _is_allowed(self, state: State, bend: Vector, then: State) -> bool:
        fence, route, axes = self.fence, self._route, self._axes
        if fence is None and route is None:
            return True
        # The next position lies between the bend and the point of rest.
        points = [list(state.position[:axes]), list(then.rest[:axes])]
        if bend != state.position:
            points.insert(1, list(bend[:axes]))
        return (route is None or route.allows(points)) and (fence is None or fence(points))

    def _has_strayed(self, estimate: Vector) -> bool:
        nearest = self._state.position
        if self._in_real_time:
            nearest = _nearest_between(self._before.position, nearest, estimate)
        slack = 1e-14 * (abs(nearest[0]) + abs(nearest[1]) + abs(nearest[2]))
        if self._in_real_time:
            # A parabola bows this far from its chord.
            slack += distance(self._before.velocity, self._state.velocity) * self._seconds / 8
        return distance(estimate, nearest) > self._tolerance + slack


def pilot_for(
    limits: Limits, ports: "Ports", axes: int, step_seconds: float, reach: float, site: Any
) -> Pilot:
    if limits.has_inertia:
        return VehiclePilot(limits, ports, axes, step_seconds, site)
    return Pilot(limits, ports, axes, step_seconds, reach)


def _kept_pace(velocity: Vector, setpoint: State) -> Vector | None:
    """The velocity of a body that follows too slowly, plus what it lacks. None for any other."""
    (x, y, z), squared = setpoint.velocity, setpoint.speed * setpoint.speed
    share = (velocity[0] * x + velocity[1] * y + velocity[2] * z) / (squared or 1.0)
    return along(velocity, setpoint.velocity, 1 - share) if 0 < share < 1 else None


def _nearest_between(start: Vector, end: Vector, point: Vector) -> Vector:
    (x, y, z), (to_x, to_y, to_z) = along(end, start, -1.0), along(point, start, -1.0)
    share = (x * to_x + y * to_y + z * to_z) / (x * x + y * y + z * z or 1.0)
    return along(start, (x, y, z), min(max(share, 0.0), 1.0))
