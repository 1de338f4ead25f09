"""Time in whole ticks, so that the order of events never hangs on rounding."""

from dataclasses import dataclass
from functools import cached_property

TICKS_PER_ROUND = 10**9


@dataclass(frozen=True)
class Clock:
    step_seconds: float
    rounds_per_step: int

    @cached_property
    def ticks_per_step(self) -> int:
        return self.rounds_per_step * TICKS_PER_ROUND

    @cached_property
    def ticks_per_second(self) -> float:
        return self.ticks_per_step / self.step_seconds

    def seconds(self, ticks: int) -> float:
        return ticks / self.ticks_per_second

    def rounds(self, seconds: float) -> int:
        """The fewest whole rounds that last that long."""
        return -(-round(seconds * self.ticks_per_second) // TICKS_PER_ROUND)
