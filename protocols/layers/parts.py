"""Small mechanisms that several protocols need."""

from collections.abc import Callable
from functools import partial
from typing import Any

from protocols.program import Program

_BACKING_OFF = 1.3
_LEAST_JUMP = 1e-6


class LastHeard(dict[int, float]):
    """A failure detector's memory: when each robot was last heard, in any unit of time."""

    def silent_since(self, time: float) -> list[int]:
        """Those not heard at that time or after."""
        return [robot for robot, last in self.items() if last < time]


def repeat(program: Program, period: float, action: Callable[[], object]) -> None:
    """Call `action` at least once a period, at uneven times so that robots stay out of step."""
    program.after(period * program.random.random(), partial(_repeat, program, period, action))


# Timers hold no closures, which a copy of the program would share with the original.
def _repeat(program: Program, period: float, action: Callable[[], object]) -> None:
    wait = period * (1 - program.random.random() / 5)
    program.after(wait, partial(_repeat, program, period, action))
    action()


def retry(program: Program, again: Callable[[], bool], wait: float, longest: float) -> None:
    """After `wait`, call `again`; and so on, ever more slowly, for as long as it returns True."""
    seconds = min(wait, longest)
    program.after(seconds, partial(_retry, program, again, seconds * _BACKING_OFF, longest))


def _retry(program: Program, again: Callable[[], bool], wait: float, longest: float) -> None:
    if again():
        retry(program, again, wait, longest)


class SteadyClock:
    """Reads what the program's `now` would, had its clock never jumped."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._switched_on: float = program.now - program.uptime

    @property
    def now(self) -> float:
        now, steady = self._program.now, self._switched_on + self._program.uptime
        # The two differ by rounding, which would show in frames, and so in released digests.
        return now if abs(now - steady) < _LEAST_JUMP else float(steady)


class StepLog:
    """Lists in a program's `state` of what it did in the world's present step.

    Invariants and replays see each entry once, however the robot's own steps fall.
    """

    def __init__(self, program: Program, *keys: str) -> None:
        self._state, self._keys = program.state, keys
        program._on_sensing(self._clear)

    def _clear(self) -> None:
        for key in self._keys:
            self._state.pop(key, None)

    def add(self, key: str, entry: Any) -> None:
        self._state.setdefault(key, []).append(entry)
