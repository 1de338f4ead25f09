"""How many short episodes go to a worker together.

A task costs the driver milliseconds, which for short episodes would leave a large cluster waiting.
"""

from collections.abc import Iterable
from itertools import accumulate, islice, takewhile
from math import inf

BATCH_SECONDS = 4.0
"""About the most work that a batch holds, and so that an interruption costs each worker."""
LARGEST_BATCH = 40
_LEAST_SHARE = 4
_SHORT_SECONDS = 0.4


class Batches:
    def __init__(self) -> None:
        self._seconds: dict[int, float] = {}
        """By cell, what its latest episode took."""

    def see(self, cell: int, seconds: float | None) -> None:
        self._seconds[cell] = seconds if seconds is not None and seconds < _SHORT_SECONDS else inf

    def size(self, cells: Iterable[int | None], share: int) -> int:
        """How many of the waiting episodes to take, given their cells, or None for one to go alone.

        `share` is a worker's fair part of them, so batches shrink as a campaign nears its end.
        """
        if share < _LEAST_SHARE:
            return 1
        first = islice(cells, min(share, LARGEST_BATCH))
        costs = (inf if cell is None else self._seconds.get(cell, inf) for cell in first)
        return max(1, len(list(takewhile(BATCH_SECONDS.__ge__, accumulate(costs)))))
