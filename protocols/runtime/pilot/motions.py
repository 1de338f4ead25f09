"""How setpoints move: the only code on board that knows dynamics.

The speed changes evenly through a step, and braking is straight ahead. All is plain arithmetic and
square roots, which every host rounds alike.
"""

from math import sqrt
from typing import NamedTuple

from protocols.runtime.pilot.limits import Limits
from protocols.runtime.pilot.signals import AT_REST, Vector

_ROUNDING = 1e-9
_WIDEST_TURN = 1.5
"""In radians a step, so that a turn is always told from its opposite."""
_FOR_TURNING = 0.8
"""The share of a rover's acceleration that a turn may take from its change of speed."""


class State(NamedTuple):
    position: Vector
    velocity: Vector
    speed: float
    heading: tuple[float, float]
    rest: Vector
    """Where it stops if it brakes from now on."""
    mean_speed: float = 0.0
    """Over the last step."""


def distance(a: Vector, b: Vector) -> float:
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return sqrt(x * x + y * y + z * z)


def along(place: Vector, way: Vector, times: float) -> Vector:
    return place[0] + way[0] * times, place[1] + way[1] * times, place[2] + way[2] * times


def chord_of(angle: float) -> float:
    """Between two unit vectors at this angle: a series, as hosts' sines differ."""
    half = min(angle, _WIDEST_TURN) / 2
    term = total = half
    for n in range(2, 20, 2):
        term *= -half * half / (n * (n + 1))
        total += term
    return 2 * total


def turned(
    heading: tuple[float, float], toward: tuple[float, float], chord: float
) -> tuple[float, float]:
    """A unit vector, turned toward another by no more than that chord."""
    (x, y), (to_x, to_y) = heading, toward
    if (to_x - x) * (to_x - x) + (to_y - y) * (to_y - y) <= chord * chord:
        return toward
    cosine, sine = 1 - chord * chord / 2, chord * sqrt(1 - chord * chord / 4)
    if x * to_y - y * to_x < 0:
        sine = -sine
    x, y = x * cosine - y * sine, x * sine + y * cosine
    length = sqrt(x * x + y * y)
    return x / length, y / length


class Motion:
    """`toward` gives the boldest next state, `gentler` one nearer to braking."""

    def __init__(self, limits: Limits, seconds: float) -> None:
        self.seconds = seconds
        self.top_speed = limits.max_speed * limits.usable
        self._change = limits.max_acceleration * limits.usable * seconds
        """Of velocity, in one step."""
        self._speck = _ROUNDING * min(self.top_speed, self._change) * seconds

    def toward(self, state: State, aim: Vector, beyond: float) -> State:
        """`beyond` is how far past the aim it may come to rest."""
        raise NotImplementedError

    def gentler(self, state: State, bold: State, share: float) -> State:
        raise NotImplementedError

    def bend(self, state: State) -> Vector:
        """The next step's path lies between the position, this point and the next position."""
        return state.position

    def at(self, position: Vector, velocity: Vector, heading: tuple[float, float]) -> State:
        """The state that is most like a body's."""
        speed = distance(velocity, AT_REST)
        if speed > self.top_speed:
            velocity, speed = along(AT_REST, velocity, self.top_speed / speed), self.top_speed
        rest = along(position, velocity, self.stopping(speed) / speed) if speed else position
        return State(position, velocity, speed, heading, rest, speed)

    def braked(self, state: State, aim: Vector | None) -> State:
        """One step along the braking path."""
        position, velocity, speed, heading, rest, _ = state
        if speed <= self._change:
            return State(rest, AT_REST, 0.0, heading, rest, speed / 2)
        left = speed - self._change
        position = along(position, velocity, (speed + left) / speed * self.seconds / 2)
        velocity = along(AT_REST, velocity, left / speed)
        return State(position, velocity, left, heading, rest, (speed + left) / 2)

    def stopping(self, speed: float) -> float:
        """The length of the braking path."""
        steps = speed // self._change
        return self.seconds * ((steps + 0.5) * speed - self._change * steps * (steps + 1) / 2)

    def _speed_for(self, room: float) -> float:
        """The highest at which half a step and then braking take no more room than this."""
        if room <= self._speck:
            return 0.0
        room /= self.seconds
        steps = (sqrt(1 + 8 * room / self._change) - 1) // 2
        return min(room / (steps + 1) + self._change * steps / 2, self.top_speed)

    def _onto(self, aim: Vector, state: State) -> State:
        """Takes out the rounding, so that it stops exactly on its aim."""
        slack = self._speck + 1e-15 * (abs(aim[0]) + abs(aim[1]) + abs(aim[2]))
        if distance(state.rest, aim) > slack:
            return state
        if state.speed * self.seconds <= slack:
            return State(aim, AT_REST, 0.0, state.heading, aim, state.mean_speed)
        return state._replace(rest=aim)


class Multirotor(Motion):
    """It accelerates in any direction, so a step's path is a parabola."""

    def toward(self, state: State, aim: Vector, beyond: float) -> State:
        bend, (vx, vy, vz) = self.bend(state), state.velocity
        x, y, z = aim[0] - bend[0], aim[1] - bend[1], aim[2] - bend[2]
        length = sqrt(x * x + y * y + z * z)
        scale = self._speed_for(length + beyond) / length if length else 0.0
        x, y, z = x * scale, y * scale, z * scale
        dx, dy, dz = x - vx, y - vy, z - vz
        if (change := sqrt(dx * dx + dy * dy + dz * dz)) > self._change:
            scale = self._change / change
            x, y, z = vx + dx * scale, vy + dy * scale, vz + dz * scale
        return self._onto(aim, self._with(bend, (x, y, z), state.heading))

    def gentler(self, state: State, bold: State, share: float) -> State:
        kept = max(1 - self._change / state.speed, 0.0) if state.speed else 0.0
        velocity = along(along(AT_REST, bold.velocity, share), state.velocity, kept * (1 - share))
        return self._with(self.bend(state), velocity, state.heading)

    def bend(self, state: State) -> Vector:
        return along(state.position, state.velocity, self.seconds / 2)

    def _with(self, bend: Vector, velocity: Vector, heading: tuple[float, float]) -> State:
        x, y, z = velocity
        speed, position = sqrt(x * x + y * y + z * z), along(bend, velocity, self.seconds / 2)
        rest = along(position, velocity, self.stopping(speed) / speed) if speed else position
        return State(position, velocity, speed, heading, rest)


class Rover(Motion):
    """It turns as a step begins, and drives straight through it. It never reverses."""

    def __init__(self, limits: Limits, seconds: float) -> None:
        super().__init__(limits, seconds)
        self._chord = chord_of(limits.max_turn_rate * limits.usable * seconds)

    def toward(self, state: State, aim: Vector, beyond: float) -> State:
        speed, change, (x, y) = state.speed, self._change, state.heading
        length, (to_x, to_y) = self._bearing(state, aim)
        chord = min(self._chord, _FOR_TURNING * change / speed) if speed else self._chord
        sideways = speed * min(sqrt((to_x - x) * (to_x - x) + (to_y - y) * (to_y - y)), chord)
        x, y = turned((x, y), (to_x, to_y), chord)
        wanted = self._speed_for(length + beyond - speed * self.seconds / 2)
        if off := abs(x * to_y - y * to_x):
            # Slowly enough to face its aim well before it gets there, or it would spiral in.
            room = length / self.seconds
            turning = self._chord * room / (3 * off + 0.5)
            wanted = min(wanted, turning, sqrt(_FOR_TURNING * change * room / (3 * off)))
        wanted = min(wanted, self.top_speed * max(x * to_x + y * to_y, 0.0))
        change = sqrt(change * change - sideways * sideways)
        wanted = min(max(wanted, speed - change), speed + change)
        return self._onto(aim, self._with(state, wanted, (to_x, to_y)))

    def gentler(self, state: State, bold: State, share: float) -> State:
        least = max(state.speed - self._change, 0.0)
        return self._with(state, least + (bold.speed - least) * share, bold.heading)

    def at(self, position: Vector, velocity: Vector, heading: tuple[float, float]) -> State:
        x, y = heading
        speed = max(velocity[0] * x + velocity[1] * y, 0.0)
        return super().at(position, (x * speed, y * speed, 0.0), heading)

    def braked(self, state: State, aim: Vector | None) -> State:
        if state.speed or aim is None:
            return super().braked(state, aim)
        return self._with(state, 0.0, self._bearing(state, aim)[1])

    def _bearing(self, state: State, aim: Vector) -> tuple[float, tuple[float, float]]:
        x, y = aim[0] - state.position[0], aim[1] - state.position[1]
        length = sqrt(x * x + y * y)
        return length, (x / length, y / length) if length > self._speck else state.heading

    def _with(self, state: State, speed: float, toward: tuple[float, float]) -> State:
        """It turns as far as the acceleration that the change of speed leaves will allow."""
        mean, chord, change = (state.speed + speed) / 2, self._chord, self._change
        for before, after in ((state.speed, speed), (state.mean_speed, mean)):
            if before and after:
                spare = max(change * change - (after - before) * (after - before), 0.0)
                chord = min(chord, sqrt(spare / before / after))
        heading = x, y = turned(state.heading, toward, chord)
        position = along(state.position, (x, y, 0.0), mean * self.seconds)
        rest = along(position, (x, y, 0.0), self.stopping(speed))
        return State(position, (x * speed, y * speed, 0.0), speed, heading, rest, mean)
