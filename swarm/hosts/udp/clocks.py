"""A real robot's clock, and how far it is from its peers'. This module does no I/O.

The clock is set before the program starts. From then on it runs steadily, whatever a peer says and
however the machine's date is changed. Robots compare clocks as NTP does: each reading carries back
the stamp of the last one heard, which gives the round trip, and so a bound on the error.
"""

from collections.abc import Callable
from math import isfinite
from time import monotonic, time
from typing import Any, NamedTuple

GREETING_SECONDS = 0.5
"""How long a robot listens for a running team before it starts a clock of its own."""
_FRESH_SECONDS = 10.0
_LARGEST = 1e12


class Reading(NamedTuple):
    """What a robot tells a peer of its clock."""

    now: float
    is_running: bool
    date: float
    """The machine's Unix time."""
    stamp: float
    """The sender's steady time."""
    echo: float | None
    """The last stamp heard from the peer, plus the time since."""

    @classmethod
    def parse(cls, said: Any) -> "Reading | None":
        match said:
            case [float(now), bool(), float(date), float(stamp), float() | None as echo]:
                numbers = (now, date, stamp, echo or 0)
                if all(isfinite(number) and abs(number) < _LARGEST for number in numbers):
                    return cls(*said)
        return None


class Skew(NamedTuple):
    """How far a peer's clock is ahead of this robot's."""

    robot: int
    seconds: float
    within: float
    """The most by which `seconds` is wrong: half of the round trip."""

    def exceeds(self, seconds: float) -> bool:
        """Whether it is certain to."""
        return abs(self.seconds) - self.within > seconds


class _Comparison(NamedTuple):
    made: float
    programs: Skew
    dates: Skew


class RobotClock:
    def __init__(
        self,
        epoch: float | None,
        steady: Callable[[], float] = monotonic,
        date: Callable[[], float] = time,
    ) -> None:
        """`epoch` is the date at which `now` is 0. Without one, it joins the oldest clock heard."""
        self._epoch, self._steady, self._date = epoch, steady, date
        self._zero = steady() + GREETING_SECONDS
        self._is_running = False
        self._stamps: dict[int, tuple[int, float]] = {}
        """By peer: its boot, and its last stamp less the steady time at which that came."""
        self._comparisons: dict[int, _Comparison] = {}

    @property
    def zero(self) -> float:
        """The steady time at which `now` is 0."""
        if self._epoch is None or self._is_running:
            return self._zero
        return self._steady() - (self._date() - self._epoch)

    @property
    def now(self) -> float:
        return self._steady() - self.zero

    def start(self, zero: float) -> None:
        """Nothing moves it after this."""
        self._zero, self._is_running = zero, True

    def reading_for(self, peer: int, boot: int) -> Reading:
        steady = self._steady()
        heard_boot, lead = self._stamps.get(peer, (None, 0.0))
        echo = steady + lead if heard_boot == boot else None
        return Reading(steady - self.zero, self._is_running, self._date(), steady, echo)

    def hear(self, peer: int, boot: int, reading: Reading, may_join: bool = True) -> None:
        steady = self._steady()
        self._stamps[peer] = boot, reading.stamp - steady
        if not self._is_running:
            # A reading is older than it says, so taking the oldest never overshoots.
            if may_join:
                self._zero = min(self._zero, steady - reading.now)
        elif reading.is_running and reading.echo is not None:
            way = max(steady - reading.echo, 0) / 2
            self._comparisons[peer] = _Comparison(
                steady,
                Skew(peer, reading.now + way - (steady - self._zero), way),
                Skew(peer, reading.date + way - self._date(), way),
            )

    def skew(self) -> Skew | None:
        """The surest large difference in `now` from a peer that was heard lately."""
        return _largest([each.programs for each in self._fresh()])

    def date_skew(self) -> Skew | None:
        """The same for the machines' dates."""
        return _largest([each.dates for each in self._fresh()])

    def _fresh(self) -> list[_Comparison]:
        since = self._steady() - _FRESH_SECONDS
        return [each for each in self._comparisons.values() if each.made >= since]


def _largest(skews: list[Skew]) -> Skew | None:
    return max(skews, key=lambda skew: abs(skew.seconds) - skew.within, default=None)
