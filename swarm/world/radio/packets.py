"""The packet log: what became of each copy of each frame."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from protocols.runtime.clock import Clock
from protocols.runtime.frames import Delivery

DELIVERED = "delivered"

Fate = tuple[str, int, int, int | None, Sequence[bytes]]
"""What befell some frames, at which tick, their sender, their receiver, and the frames."""


class Packet(NamedTuple):
    time: float
    """When the copy arrived or was lost, in seconds."""
    sender: int
    receiver: int | None
    """None for a broadcast that its transmitter refused."""
    frame: bytes
    fate: str
    """`delivered`, or its cause in the result's `traffic`."""


OnPackets = Callable[[Iterator[Packet]], object]


class PacketLog:
    """Hands on its packets in order of time, and holds little more than one round's."""

    def __init__(self, clock: Clock, write: OnPackets) -> None:
        self._clock = clock
        self._write = write
        self._fates: list[Fate] = []

    def add(self, fates: Iterable[Fate]) -> None:
        self._fates += fates

    def add_arrivals(self, mail: list[Delivery]) -> None:
        self._fates += [
            (DELIVERED, tick, sender, robot, frames)
            for (sender, frames, tick), receivers in mail
            for robot in receivers
        ]

    def flush(self) -> None:
        fates, self._fates = self._fates, []
        if fates:
            self._write(
                Packet(self._clock.seconds(tick), sender, receiver, frame, fate)
                for fate, tick, sender, receiver, frames in sorted(fates, key=itemgetter(1, 2))
                for frame in frames
            )
