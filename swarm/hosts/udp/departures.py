"""When frames that came over a real socket are handed to the emulated radio."""

from heapq import heappop, heappush
from itertools import count
from math import ceil
from operator import itemgetter

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Send


class Departures:
    """A frame reaches the host after the time at which it was sent, and often with others.

    Were they all to leave at once, they would collide on Wi-Fi. So each is put off by a whole
    number of periods, which keeps frames that were sent apart from each other apart.
    """

    def __init__(self, clock: Clock, period_seconds: float | None) -> None:
        """With no period they do leave at once, which costs less where nothing collides."""
        self._per_step = clock.ticks_per_step
        self._period = ceil((period_seconds or 0) * clock.ticks_per_second)
        self._arrived: list[tuple[int, int | None, float, bytes]] = []
        self._waiting: list[tuple[int, int, Send]] = []
        self._order = count()
        self._latest: dict[int, int] = {}

    def add(self, robot: int, to: int | None, share: float, frame: bytes) -> None:
        """`share` is how much of the step had passed when it was sent."""
        self._arrived.append((robot, to, share, frame))

    def next_round(self, limit: int) -> int:
        return min(self._waiting[0][0] // TICKS_PER_ROUND, limit) if self._waiting else limit

    def take(self, number: int) -> list[Send]:
        """That round's, by sender and then by time. A step's last round takes all that are left."""
        now, sends = number * TICKS_PER_ROUND, []
        first = now - now % self._per_step
        for robot, to, share, frame in self._arrived:
            tick = first + int(share * self._per_step)
            if not self._period:
                tick = now
            elif tick < now:
                tick = now + (tick - now) % self._period
            tick = min(max(tick, self._latest.get(robot, 0)), first + self._per_step - 1)
            self._latest[robot] = tick
            heappush(self._waiting, (tick, next(self._order), (robot, (frame,), tick, to)))
        self._arrived.clear()
        while self._waiting and self._waiting[0][0] < now + TICKS_PER_ROUND:
            sends.append(heappop(self._waiting)[2])
        return sorted(sends, key=itemgetter(0))
