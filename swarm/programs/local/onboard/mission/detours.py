"""With a separation, robots that meet head on step aside."""

from collections.abc import Iterable
from math import ceil
from random import Random

from swarm.programs.local.onboard.guard import Limits
from swarm.programs.local.onboard.mission.intents import Intent
from swarm.programs.local.onboard.mission.sliding import slide
from swarm.programs.local.onboard.vectors import Vector, along, length, minus, scaled

_MOST = 24
"""Without headway, so that a robot with no way through comes to rest."""
_TO_ONE_SIDE = 6
_TURNS = ((0.6, 0.8), (0.0, 1.0), (-0.7, 0.7), (-1.0, 0.0))
"""Ahead and aside, in the order in which they are tried."""


class Detours:
    def __init__(self, separation: float, stride: float, random: Random) -> None:
        self._separation, self._stride, self._random = separation, stride, random
        self._count = self._beats_left = 0

    @property
    def are_spent(self) -> bool:
        return self._count >= _MOST

    def renew(self) -> None:
        self._count = 0

    def begin(self, own: Intent, others: Iterable[Intent]) -> None:
        """All keep to the right, so that a crowd turns like a roundabout."""
        if self._beats_left or self.are_spent:
            return
        separation, random = self._separation, self._random
        if length(minus(own.goal, own.place)) < 2 * separation and any(
            length(minus(own.goal, other.goal)) < separation for other in others
        ):
            self._count += _MOST // 3  # there is not room for both
        self._count += 1
        self._beats_left = ceil((0.3 + 0.7 * random.random()) * separation / self._stride)

    def next_move(self, wanted: Vector, limits: Limits) -> Vector | None:
        """The least turn that leaves it room to fly."""
        if not self._beats_left:
            return None
        self._beats_left -= 1
        x, y, *up = wanted
        right, stride = [y, -x, *scaled(up, 0)] if x or y else [*up, 0.0, 0.0], length(wanted)
        side = scaled(right, stride / length(right) * (-1) ** (self._count // _TO_ONE_SIDE))
        moves = (
            slide(along(scaled(wanted, ahead), side, aside), limits) for ahead, aside in _TURNS
        )
        return next((move for move in moves if length(move) > stride / 2), None)
