"""What all the robots of one process may send and hoard together.

Each robot has limits of its own, but hundreds that stay within them can still fill the memory.
A robot reports here only once in many sends or timers, so ordinary ones cost nothing.
"""

from typing import Any, Protocol
from weakref import WeakSet

MAX_SENDS = MAX_TIMERS = 1_000_000
MAX_BYTES = 256 << 20
MORE_PER_ROBOT = 20
MORE_BYTES_PER_ROBOT = 10_000


class Hoarder(Protocol):
    def drop_cancelled(self) -> int:
        """Returns how many timers still wait."""


class Allowance:
    def __init__(self, team_size: int) -> None:
        self._most_sends = MAX_SENDS + MORE_PER_ROBOT * team_size
        self._most_bytes = MAX_BYTES + MORE_BYTES_PER_ROBOT * team_size
        self._most_timers = MAX_TIMERS + MORE_PER_ROBOT * team_size
        self._timers = 0
        self._hoarders: WeakSet[Hoarder] = WeakSet()

    def __getstate__(self) -> dict[str, Any]:
        """A weak set can be neither pickled nor rightly copied."""
        return vars(self) | {"_hoarders": list(self._hoarders)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _hoarders=WeakSet(state["_hoarders"]))

    def check_round(self, sends: int, size: int) -> None:
        if sends > self._most_sends or size > self._most_bytes:
            raise ValueError(
                f"the team's sends are past the limit of {self._most_sends:,} messages or "
                f"{self._most_bytes:,} bytes in one round; do robots repeat what they have "
                "already passed on?"
            )

    def reserve(self, hoarder: Hoarder, timers: int) -> None:
        self._hoarders.add(hoarder)
        self._timers += timers
        # The sum ignores those that have fired or been cancelled, so count before refusing.
        if self._timers > 1.5 * self._most_timers:
            self._timers = sum(each.drop_cancelled() for each in self._hoarders)
            if self._timers > self._most_timers:
                raise ValueError(
                    f"the team's timers are past the limit of {self._most_timers:,} waiting at "
                    "once; cancel those that are no longer needed"
                )
