"""With a separation, robots that meet head on step aside."""

from collections.abc import Iterable
from math import ceil
from random import Random

from swarm.programs.local.onboard.mission.intents import Intent
from swarm.programs.local.onboard.vectors import Vector, along, length, minus, scaled

_MOST = 24
"""Without headway, so that a robot with no way through comes to rest."""
_FIRST_TO_THE_RIGHT = 4


class Detours:
    def __init__(self, separation: float, stride: float, random: Random) -> None:
        self._separation, self._stride, self._random = separation, stride, random
        self._count = self._beats_left = 0
        self._side, self._ahead = 1.0, 0.0

    @property
    def are_spent(self) -> bool:
        return self._count >= _MOST

    def renew(self) -> None:
        self._count = 0

    def begin(self, own: Intent, others: Iterable[Intent]) -> None:
        """All keep to the right, so that a crowd turns like a roundabout. Later they back off."""
        if self._beats_left or self.are_spent:
            return
        separation, random = self._separation, self._random
        if length(minus(own.goal, own.place)) < 2 * separation and any(
            length(minus(own.goal, other.goal)) < separation for other in others
        ):
            self._count += _MOST // 3  # there is not room for both
        self._count += 1
        longest = min(1 + self._count / 4, 4) * separation / self._stride
        self._beats_left = ceil(random.random() * longest)
        self._side, self._ahead = 1.0, 0.5
        if self._count > _FIRST_TO_THE_RIGHT:
            self._side, self._ahead = random.choice((1.0, 1.0, -1.0)), 0.5 - 3 * random.random()

    def next_move(self, wanted: Vector) -> Vector | None:
        if not self._beats_left:
            return None
        self._beats_left -= 1
        x, y, *up = wanted
        right = [y, -x, *scaled(up, 0)] if x or y else [*up, 0.0, 0.0]
        way = along(scaled(wanted, self._ahead / length(wanted)), right, self._side / length(right))
        return scaled(way, length(wanted) / length(way))
