"""The most copies of frames that a team may have on their way at once."""

from collections import deque
from collections.abc import Mapping, Sized

from protocols.runtime.frames import Send
from swarm.errors import RunError

MAX_COPIES = 10_000_000
MORE_PER_ROBOT = 200
MORE_PER_LINK = 2


def most_copies(hearers: Mapping[int, Sized]) -> int:
    links = sum(map(len, hearers.values()))
    return MAX_COPIES + MORE_PER_ROBOT * len(hearers) + MORE_PER_LINK * links


class CopyLimit:
    def __init__(self, rounds_on_the_way: int, most: int | None = None) -> None:
        """`most` is for a part of the team, which cannot work it out."""
        self._window, self._most = rounds_on_the_way, most
        self._recent: deque[tuple[int, int]] = deque()
        self._copies = 0

    def add(self, number: int, sends: list[Send], hearers: Mapping[int, Sized]) -> None:
        """Count a round's sends before any copy is made. Raises RunError past the limit."""
        if self._window == 1 and len(sends) * len(hearers) <= MAX_COPIES:
            return  # Too few, even if everybody hears them all.
        recent = self._recent
        while recent and recent[0][0] <= number - self._window:
            self._copies -= recent.popleft()[1]
        copies = sum([len(hearers[sender]) if to is None else 1 for sender, _, _, to in sends])
        recent.append((number, copies))
        self._copies += copies
        if self._copies > MAX_COPIES and self._copies > (
            most := self._most or most_copies(hearers)
        ):
            raise RunError(
                f"the team's messages are past the limit of {most:,} copies on their way at "
                "once, one for each robot in range; do robots repeat what they have already "
                "passed on?"
            )
