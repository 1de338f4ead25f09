"""How fast the team's clock runs. It follows the wall's for as long as the machine keeps up.

Late frames make robots ask again, which makes a busy machine later still. Slowing the clock breaks
that circle, and the result says that it was done.
"""

from swarm.hosts.udp.realtime import LATE_SHARE

_SLOWEST = 8
_LATE_IN_A_ROW = 2
_EASY_IN_A_ROW = 5


class Pace:
    def __init__(self, step_seconds: float) -> None:
        self._step_seconds = step_seconds
        self.stretch = 1
        """The wall's seconds to each of the team's."""
        self._late_run = self._easy_run = 0
        self._steps = self._late = self._slowed = 0
        self._worst = 0.0
        self._most_stretch = 1

    def after_step(self, lateness: float) -> None:
        """`lateness` is the most by which anything in it was overdue, in the wall's seconds."""
        allowed = LATE_SHARE * self._step_seconds * self.stretch
        self._steps += 1
        self._late += lateness > allowed
        self._slowed += self.stretch > 1
        self._worst = max(self._worst, lateness)
        self._most_stretch = max(self._most_stretch, self.stretch)
        self._late_run = self._late_run + 1 if lateness > allowed else 0
        self._easy_run = self._easy_run + 1 if lateness < allowed / 4 else 0
        if self._late_run == _LATE_IN_A_ROW:
            self.stretch, self._late_run = min(2 * self.stretch, _SLOWEST), 0
        elif self._easy_run == _EASY_IN_A_ROW:
            self.stretch, self._easy_run = max(self.stretch // 2, 1), 0

    def notes(self) -> list[str]:
        if not self._late:
            return []
        times, steps = self._most_stretch, self._slowed
        slowed = f", and the team's clock ran up to {times} times slower for {steps:,}"
        return [
            f"the machine could not keep time: {self._late:,} of {self._steps:,} steps ran late, "
            f"by up to {self._worst:.3g} s{slowed if self._slowed else ''}, which may have changed "
            "the result; raise step_seconds, or use fewer robots"
        ]
