"""Time in whole ticks, so that the order of events never hangs on rounding."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import NamedTuple

TICKS_PER_ROUND = 10**9
LARGEST_OFFSET = 1e9
LARGEST_DRIFT = 0.5
_ROUNDING_STEPS = 1e-6


class Skew(NamedTuple):
    """How one robot's clock is wrong. Ticks always count true time."""

    offset: float = 0.0
    """What it reads at tick 0, in seconds."""
    drift: float = 0.0
    """The share that it gains, or if negative loses."""

    def reading(self, true_seconds: float) -> float:
        return self.offset + true_seconds * (1 + self.drift)


NO_SKEW = Skew()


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

    def own_step(self, drift: float) -> int:
        """The ticks in a step by a clock with that drift."""
        return round(self.ticks_per_step / (1 + drift)) if drift else self.ticks_per_step

    def next_own_step(self, skew: Skew, tick: int) -> tuple[int, int]:
        """The first step that a wrong clock begins from `tick` on: its number and its tick."""
        length, ahead = self.own_step(skew.drift), skew.offset / self.step_seconds
        first = ceil(ahead - _ROUNDING_STEPS)
        # An hour is a whole number of steps of 0.1 s, whatever floats make of it.
        begins = round((first - ahead) * length) if first - ahead > _ROUNDING_STEPS else 0
        later = -((begins - tick) // length)
        return first + later, begins + later * length
