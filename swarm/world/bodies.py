"""The truth, which only the coordinator sees."""

from collections.abc import Sequence

import fbr
from protocols.plans import Points


class Bodies:
    def __init__(self, names: Sequence[str], positions: Points, radius: float) -> None:
        self.names = names
        self.radius = radius
        self.places = positions.copy()
        """Every robot's position; the dead stay where they fell."""
        self.alive: tuple[int, ...] = tuple(range(len(names)))
        self.leader: int | None = None
        self._assess()

    def set_alive(self, robot: int, alive: bool) -> None:
        others = set(self.alive) - {robot}
        self.alive = tuple(sorted(others | {robot} if alive else others))
        self._assess()

    def move(self, positions: Points) -> None:
        self.places[list(self.alive)] = positions
        self._assess()

    def cut_vertices(self) -> list[int]:
        if self.biconnected or not self.alive:
            return []
        return [self.alive[index] for index in fbr.cut_vertices(self.positions, self.radius)]

    def _assess(self) -> None:
        self.positions: Points = self.places[list(self.alive)]
        """Of the living."""
        self.biconnected = bool(self.alive) and fbr.is_connected(self.positions, self.radius, k=2)
        self.connected = self.biconnected or (
            bool(self.alive) and fbr.is_connected(self.positions, self.radius)
        )
