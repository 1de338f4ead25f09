"""Effort is counted, never timed, so that a limit gives the same plan on every machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class Work:
    """What is left of a budget. The weights make a unit take roughly 30 microseconds."""

    left: float

    def __bool__(self) -> bool:
        return self.left > 0

    @contextmanager
    def share(self, most: float) -> Iterator["Work"]:
        """A smaller budget, which is paid for out of this one."""
        part = Work(given := min(most, self.left))
        yield part
        self.left -= given - part.left

    def on_program(self, constraints: int) -> None:
        """One cone program with so many links and planes."""
        self.left -= 10 + 2 * constraints

    def on_sight(self, lines: int) -> None:
        """One question to a map, about so many lines."""
        self.left -= 8 + lines / 16

    def on_graph(self, links: int, k: int) -> None:
        """One pass over a graph, such as a test for k-connectivity."""
        self.left -= 4 + links * max(1, k - 1) // 20

    def on_detours(self, links: int, k: int) -> None:
        """Looking for k ways round each of so many links."""
        self.left -= links * k / 4
