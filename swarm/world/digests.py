"""What an episode's digest takes of the frames that are sent."""

from hashlib import sha256
from itertools import groupby
from operator import itemgetter

from msgpack import Packer

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Send

_sender = itemgetter(0)


class FrameSum:
    """A sum of one hash for each sender in each round, so that tiles can add up their own."""

    def __init__(self) -> None:
        self._pack = Packer().pack
        self.total = 0

    def add(self, sends: list[Send]) -> None:
        for _, own in groupby(sends, _sender):
            self.total += int.from_bytes(sha256(self._pack(list(own))).digest())

    def take(self) -> int:
        total, self.total = self.total, 0
        return total % (1 << 256)


def in_order(now: int, sends: list[Send]) -> object:
    """One round's. Times and addressees count only where there are any, as released digests ask."""
    start = now * TICKS_PER_ROUND
    if sends[0][2] == start:
        plain = {who: frames for who, frames, tick, to in sends if tick == start and to is None}
        if len(plain) == len(sends):
            return now, plain
    return now, [(sender, frames, tick - start, to) for sender, frames, tick, to in sends]
