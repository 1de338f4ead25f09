"""The most copies of frames that a team may have on their way at once."""

from collections import deque
from collections.abc import Mapping, Sized

from protocols.runtime.frames import Send
from swarm.errors import RunError

MAX_COPIES = 10_000_000
MORE_PER_ROBOT = 200
MORE_PER_LINK = 2


def most_copies(robots: int, links: int) -> int:
    return MAX_COPIES + MORE_PER_ROBOT * robots + MORE_PER_LINK * links


def copies_of(sends: list[Send], hearers: Mapping[int, Sized]) -> int:
    return sum([len(hearers[sender]) if to is None else 1 for sender, _, _, to in sends])


class CopyLimit:
    def __init__(self, rounds_on_the_way: int) -> None:
        self._window = rounds_on_the_way
        self._recent: deque[tuple[int, int]] = deque()
        self._copies = 0

    def add(self, number: int, sends: list[Send], hearers: Mapping[int, Sized]) -> None:
        """Count a round's sends before any copy is made. Raises RunError past the limit."""
        if self._window == 1 and len(sends) * len(hearers) <= MAX_COPIES:
            return  # Too few, even if everybody hears them all.
        copies, most = copies_of(sends, hearers), MAX_COPIES
        if self._copies + copies > most:
            most = most_copies(len(hearers), sum(map(len, hearers.values())))
        self.count(number, copies, most)

    def count(self, number: int, copies: int, most: int) -> None:
        recent = self._recent
        while recent and recent[0][0] <= number - self._window:
            self._copies -= recent.popleft()[1]
        recent.append((number, copies))
        self._copies += copies
        if copies and self._copies > most:
            raise RunError(
                f"the team's messages are past the limit of {most:,} copies on their way at "
                "once, one for each robot in range; do robots repeat what they have already "
                "passed on?"
            )
