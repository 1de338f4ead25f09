"""Counting the rounds of a cycle on a robot's own clock."""

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.ports import Ports


class OwnRounds:
    """Round `n` begins at the tick `zero + n * length`."""

    __slots__ = ("_ports", "length", "zero")

    def __init__(self, ports: Ports) -> None:
        self._ports = ports
        self.zero = 0
        self.length = round(TICKS_PER_ROUND / (1 + ports.drift))

    @property
    def now(self) -> int:
        return (self._ports.now - self.zero) // self.length

    def begin(self, number: int) -> None:
        """That round begins at this moment."""
        self.zero = self._ports.now - number * self.length

    def tick(self, number: int) -> int:
        """When that round begins, or now if it has begun."""
        return max(self.zero + number * self.length, self._ports.now)
