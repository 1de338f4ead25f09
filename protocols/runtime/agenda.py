"""What the robots of one process have sent in this round, and whom to wake in which round."""

from heapq import heappop, heappush
from operator import itemgetter
from typing import Protocol

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Arrival, Send

Inboxes = dict[int, list[Arrival]]
"""The robots that are woken in one round, each with the arrivals that wait for it."""

_sender = itemgetter(0)


class Sleeper(Protocol):
    robot: int
    alarm: int

    def first_timer(self) -> int | None: ...


class Agenda:
    """It holds one step. A robot is booked for its first timer, and after that for its next."""

    def __init__(self) -> None:
        self.sends: list[Send] = []
        self._measured = self._sent_bytes = 0
        self.sleepers: dict[int, Sleeper] = {}
        self.end = 0
        """The first tick of the next step."""
        self._woken: dict[int, Inboxes] = {}
        self._rounds: list[int] = []
        """The keys of `_woken`, as a heap."""

    def begin_step(self, end: int) -> None:
        self.end, self._woken, self._rounds = end, {}, []

    def book(self, sleeper: Sleeper, tick: int | None) -> None:
        if tick is None or tick >= self.end:
            sleeper.alarm = self.end
            return
        number = tick // TICKS_PER_ROUND
        sleeper.alarm = number * TICKS_PER_ROUND
        if (inboxes := self._woken.get(number)) is None:
            inboxes = self.woken_in(number)
        inboxes[sleeper.robot] = []

    def woken_in(self, number: int) -> Inboxes:
        """Until the round is closed, robots that set a timer in it are added."""
        if number not in self._woken:
            self._woken[number] = {}
            heappush(self._rounds, number)
        return self._woken[number]

    def close_round(self, number: int) -> None:
        rounds = self._rounds
        while rounds and rounds[0] <= number:
            del self._woken[heappop(rounds)]

    def next_round(self) -> int:
        """The next with a timer that has not been cancelled, or the first of the next step."""
        while self._rounds:
            number = self._rounds[0]
            ends = (number + 1) * TICKS_PER_ROUND
            for robot in self._woken[number]:
                sleeper = self.sleepers[robot]
                if (tick := sleeper.first_timer()) is not None and tick < ends:
                    return number
                self.book(sleeper, tick)
            self.close_round(number)
        return self.end // TICKS_PER_ROUND

    def sent_bytes(self) -> int:
        for _, frames, _, _ in self.sends[self._measured :]:
            self._sent_bytes += sum(map(len, frames))
        self._measured = len(self.sends)
        return self._sent_bytes

    def take_sends(self) -> list[Send]:
        """By sender, and then by time."""
        sends = sorted(self.sends, key=_sender)
        self.sends.clear()
        self._measured = self._sent_bytes = 0
        return sends
