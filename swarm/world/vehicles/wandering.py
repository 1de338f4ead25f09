"""What keeps a vehicle off its setpoint: bias, noise and wind, each bounded and smooth."""

from collections.abc import Sequence
from functools import lru_cache
from math import sqrt
from random import Random

import numpy as np

from fbr.geometry import Ints
from protocols.runtime.pilot.limits import HEADROOM, WORST_NOISE, Limits
from protocols.runtime.points import Points
from swarm.streams import stream

_NOISE_GAIN = 2 / (1 + WORST_NOISE * WORST_NOISE)
"""The weight of the newest reading, in an average with `WORST_NOISE` times less noise."""
_GUST_LENGTHS = 3, 6
"""In the time constants of a vehicle: long enough to push it most of the way to its bound."""


def in_ball(random: Random, axes: int) -> list[float]:
    """Uniform in the unit ball."""
    while True:
        point = [2 * random.random() - 1 for _ in range(axes)]
        if 0 < _square(point) < 1:
            return point


def _square(point: list[float]) -> float:
    total = 0.0
    for x in point:  # `sum` rounds differently from one Python to the next.
        total += x * x
    return total


class Bias:
    """Each robot's moves along a smoothstep from one point of a ball to the next."""

    def __init__(self, seed: int, most: float, seconds: float, shape: tuple[int, ...]) -> None:
        self._seed, self._most, self._seconds, self._shape = seed, most, seconds, shape

    def at(self, now: float) -> Points:
        number, share = divmod(now / self._seconds, 1)
        start, end = (_knots(self._seed, int(number) + i, *self._shape) for i in (0, 1))
        return self._most * (start + (end - start) * (share * share * (3 - 2 * share)))


@lru_cache(maxsize=4)
def _knots(seed: int, number: int, count: int, axes: int) -> Points:
    random = stream(seed, "position-bias", number)
    return np.array([in_ball(random, axes) for _ in range(count)])


class Smoothed:
    """Two first-order lags in a row. The value stays in any ball that holds all its inputs.

    With a gain g and inputs within E of 0, it changes by at most g E in a step, and that change by
    at most 2.5 g² E. So `gain_of` can keep it within the share of the limits that setpoints leave.
    """

    def __init__(self, start: Points) -> None:
        self.value, self._first = start.copy(), start.copy()

    def settle(self, rows: Ints, values: Points) -> None:
        self.value[rows] = self._first[rows] = values

    def follow(self, inputs: Points, gains: Points) -> Points:
        """Take one step. Returns the change that a gain of 1 would have made."""
        pull = self._first - self.value
        self.value += gains * pull
        self._first += gains * (inputs - self._first)
        return pull


def gain_of(limits: Limits, seconds: float) -> float:
    if not (limits.has_inertia and limits.error):
        return 0.0
    # A rover's slip also scales its setpoint's speed and turns, which takes half of the headroom.
    size = limits.error / (HEADROOM * (0.45 if limits.is_rover else 0.95))
    agility = min(limits.max_acceleration, limits.max_turn_rate * limits.max_speed)
    return min(seconds / max(size / limits.max_speed, sqrt(2.5 * size / agility)), 0.25)


class NoiseFilter:
    """What is left of the noise once a vehicle has averaged its readings, with its odometry."""

    def __init__(self) -> None:
        self.error: Points | None = None

    def add(self, noise: Points) -> Points:
        # It has been running since before the episode.
        if self.error is None:
            self.error = noise / WORST_NOISE
        else:
            self.error = self.error + _NOISE_GAIN * (noise - self.error)
        return self.error


class Gusts:
    """Where the wind is pushing each vehicle: always to the very edge of its tracking error."""

    def __init__(self, seed: int, bounds: Sequence[float], axes: int) -> None:
        self._bounds = bounds
        self._randoms = {r: stream(seed, "wind", r) for r, bound in enumerate(bounds) if bound}
        self._left = np.array([0.0 if bound else np.inf for bound in bounds])
        self._pushes = np.zeros((len(bounds), axes))

    def after(self, gains: Points) -> Points:
        self._left -= gains
        for robot in np.flatnonzero(self._left <= 0).tolist():
            random, (shortest, longest) = self._randoms[robot], _GUST_LENGTHS
            way = in_ball(random, self._pushes.shape[1])
            self._pushes[robot] = np.array(way) * (self._bounds[robot] / sqrt(_square(way)))
            self._left[robot] = shortest + (longest - shortest) * random.random()
        return self._pushes
