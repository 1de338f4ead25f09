"""What a program has asked for and not yet had: sends, timers, a move and metrics."""

from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from heapq import heapify, heappop, heappush
from math import inf, isfinite
from numbers import Real
from typing import Any

import numpy as np

from protocols.runtime.agenda import Agenda
from protocols.runtime.allowance import Allowance
from protocols.runtime.clock import NO_SKEW, TICKS_PER_ROUND, Clock, Skew
from protocols.runtime.metrics import Metrics
from protocols.runtime.pilot import Pilot
from protocols.runtime.points import COORDINATE, Points
from protocols.runtime.samples import LONGEST_LOG, Samples, added_up
from protocols.runtime.values import decode_message

MAX_SENDS = 100_000
MAX_SENT_BYTES = 16 << 20
MAX_TIMERS = 100_000
_LOT, _LOT_BYTES = 32, 1 << 14
"""How many sends or timers, and how many bytes, a robot reports to the allowance at a time."""
_LONGEST_WAIT = 1e15
_NEGLIGIBLE_SECONDS = 1e-12
_ROUNDING_TICKS = 500
_FARTHEST = 1e15
_NUMBERS = (float, int, Real)
_PLAIN_NUMBERS = (float, int, np.float64)


class Timer:
    __slots__ = ("action", "due")

    action: Callable[[], object] | None
    due: float
    """In seconds. The program's clock reads no less when it fires."""

    def cancel(self) -> None:
        """Harmless if it has fired or been cancelled already."""
        self.action = None


def check_finished(result: object) -> None:
    """Calling a generator or coroutine function runs none of its body."""
    if isinstance(result, Generator | Coroutine | AsyncGenerator):
        name = getattr(result, "__qualname__", "the function")
        if isinstance(result, Coroutine):
            result.close()
        raise TypeError(
            f"{name} is a generator or a coroutine, so it would never run: "
            "write a plain function, and wait with self.after"
        )


def check_address(to: Any, robot: int, team_size: int) -> int:
    if isinstance(to, bool) or not isinstance(to, int | np.integer):
        raise TypeError(f"send needs a robot's index, as in `id` and `sender`, not {to!r}")
    if not 0 <= to < team_size:
        raise ValueError(f"there is no robot {to}: indices run to {team_size - 1}")
    if to == robot:
        raise ValueError("a robot cannot send to itself")
    return int(to)


class Ports:
    __slots__ = (
        "__weakref__", "_allowance", "_byte_room", "_checked_in", "_dimension", "_logs",
        "_next_check", "_send_room", "_sent", "_sent_bytes", "_set_before_round", "_team_size",
        "_timers_set", "agenda", "alarm", "drift", "goal", "heard", "now", "offset", "on_sensing",
        "pilot", "reading", "robot", "samples", "seconds", "sends", "sensed", "sensed_before",
        "step", "switched_on", "ticks_per_second", "timers", "wish",
    )  # fmt: skip

    def __init__(
        self,
        robot: int,
        team_size: int,
        dimension: int,
        clock: Clock,
        allowance: Allowance | None = None,
        samples: Samples | None = None,
        agenda: Agenda | None = None,
        skew: Skew = NO_SKEW,
    ) -> None:
        """The robots of one process share `allowance`, `samples` and `agenda`."""
        self.agenda = agenda or Agenda()
        self.agenda.sleepers[robot] = self
        self.alarm = 0
        """A timer that is due from this tick on needs no booking in the agenda."""
        self.heard = 0
        self.offset, self.drift = skew
        self.ticks_per_second = clock.own_step(skew.drift) / clock.step_seconds
        """In a second of its own clock, which reads `tick / ticks_per_second + offset`."""
        self.samples = samples or Samples()
        self.samples.enrol(robot)
        self._logs = self.samples.logs
        self.robot = robot
        self.now = self.switched_on = 0
        """In ticks."""
        self.seconds = skew.offset
        """The program's clock. A timer's due time can put it a rounding error ahead of `now`."""
        self.step = 0
        """The number of its latest step, by its own clock."""
        self.sensed = self.sensed_before = b""
        """The position, packed."""
        self.pilot: Pilot
        """The kernel sets it."""
        self.reading: Any = None
        self.on_sensing: tuple[Callable[[], object], ...] = ()
        """Called as each of the world's steps begins, whatever the robot's own clock reads."""
        self.sends = self.agenda.sends
        self.timers: list[tuple[int, int, Timer]] = []
        """A heap, by tick and then by the order of setting."""
        self.goal: list[float] | None = None
        self.wish: Points | None = None
        """Where the program asked to go, if one of its layers steers for it."""
        self._team_size = team_size
        self._dimension = dimension
        self._allowance = allowance or Allowance(team_size)
        self._sent = self._sent_bytes = 0
        self._send_room, self._byte_room, self._next_check = _LOT, _LOT_BYTES, _LOT
        self._timers_set = self._set_before_round = self._checked_in = 0

    @property
    def metrics(self) -> Metrics:
        """What has been recorded in this step, if the robot has `samples` of its own."""
        return added_up(self.samples.tallies())

    def record(self, name: str, value: Any) -> None:
        # The usual case is spelt out, as it may run for every message heard.
        if type(value) in _PLAIN_NUMBERS and isfinite(value):
            try:
                log = self._logs[name]
            except (KeyError, TypeError):
                pass
            else:
                if len(log) < LONGEST_LOG:
                    log.append(self.robot)
                    log.append(value)
                    return
        self.samples.add(self.robot, name, value)

    def begin_step(self, now: int, sensed: bytes) -> None:
        """A robot that is switched on in mid-step has its `now` set already.

        `sensed` is the position, followed by the reading if there is one.
        """
        self.reading, size = None, self._dimension * COORDINATE.itemsize
        if len(sensed) > size:
            sensed, self.reading = sensed[:size], decode_message(sensed[size:])
        self.sensed_before, self.sensed = self.sensed, sensed
        if now > self.now:
            self.now = now
        if (seconds := self.now / self.ticks_per_second + self.offset) > self.seconds:
            self.seconds = seconds
        self._sent = self._sent_bytes = 0
        self._send_room, self._byte_room, self.alarm = _LOT, _LOT_BYTES, 0
        for action in self.on_sensing:
            action()

    @property
    def velocity(self) -> Points:
        return np.array(self.pilot.velocity())

    @property
    def uptime(self) -> float:
        return (self.now - self.switched_on) / self.ticks_per_second

    def jump(self, seconds: float) -> None:
        """Set the clock forward, or back. Timers still wait as long as they were to."""
        self.offset += seconds
        self.seconds += seconds
        for _, _, timer in self.timers:
            timer.due += seconds

    def address(self, to: Any) -> int:
        return check_address(to, self.robot, self._team_size)

    def send(self, frame: bytes, to: int | None) -> None:
        self._sent += 1
        self._sent_bytes += len(frame)
        if self._sent > self._send_room or self._sent_bytes > self._byte_room:
            self._report_sends()
        self.sends.append((self.robot, (frame,), self.now, to))

    def after(self, wait: Any, action: Callable[[], object]) -> Timer:
        if not (type(wait) is float and 0.0 <= wait <= _LONGEST_WAIT):
            wait = self._checked_wait(wait)
        if not callable(action):
            raise TypeError(f"after needs a function to call, not {action!r}")
        if self._timers_set >= self._next_check:
            self._check_timers()
        per_second, due = self.ticks_per_second, self.seconds + wait
        ticks = round(wait * per_second)
        tick = self.now + ticks
        # The nearest tick may be early. The clock makes up for that if it is by very little.
        if wait - ticks / per_second > _NEGLIGIBLE_SECONDS:
            tick += 1
        next_round = (tick // TICKS_PER_ROUND + 1) * TICKS_PER_ROUND
        if due >= next_round / per_second + self.offset and wait:
            tick = next_round
        return self.at(tick, action, due)

    def at(self, tick: int, action: Callable[[], object], due: float = -inf) -> Timer:
        timer = Timer()
        timer.action, timer.due = action, due
        self._timers_set = serial = self._timers_set + 1
        heappush(self.timers, (tick, serial, timer))
        if tick < self.alarm:
            self.agenda.book(self, tick)
        return timer

    def first_at(self, tick: int, action: Callable[[], object]) -> None:
        """Ahead of any other timer for that tick. A robot has at most one of these."""
        timer = Timer()
        timer.action, timer.due = action, -inf
        heappush(self.timers, (tick, 0, timer))
        if tick < self.alarm:
            self.agenda.book(self, tick)

    def first_timer(self) -> int | None:
        """The tick of the first that has not been cancelled."""
        timers = self.timers
        while timers:
            if timers[0][2].action is not None:
                return timers[0][0]
            heappop(timers)
        return None

    def head_for(self, point: Any) -> None:
        self.goal = None if point is None else self.point(point)

    def point(self, point: Any) -> list[float]:
        try:
            goal = np.asarray(point, float)
        except (TypeError, ValueError):
            goal = np.empty(0)
        coordinates: list[float] = goal.tolist()
        if goal.shape != (self._dimension,) or not all(map(isfinite, coordinates)):
            raise ValueError(f"move_to needs {self._dimension} finite numbers, not {point!r}")
        if max(map(abs, coordinates)) > _FARTHEST:
            raise ValueError(f"move_to takes coordinates up to ±{_FARTHEST:g}, not {point!r}")
        return coordinates

    def _checked_wait(self, seconds: Any) -> float:
        """One that is negative only by rounding counts as 0."""
        slack = _ROUNDING_TICKS / self.ticks_per_second + 1e-12 * abs(self.seconds)
        if not (isinstance(seconds, _NUMBERS) and -slack <= float(seconds) <= _LONGEST_WAIT):
            raise ValueError(f"after needs from 0 to {_LONGEST_WAIT:g} seconds, not {seconds!r}")
        return max(0.0, float(seconds))

    def drop_cancelled(self) -> int:
        self.timers[:] = [entry for entry in self.timers if entry[2].action is not None]
        heapify(self.timers)
        return len(self.timers)

    def _check_timers(self) -> None:
        if (number := self.now // TICKS_PER_ROUND) != self._checked_in:
            self._checked_in, self._set_before_round = number, self._timers_set
        if self._timers_set - self._set_before_round >= MAX_TIMERS:
            raise ValueError(
                f"its timers are past the limit of {MAX_TIMERS:,} set in one round; "
                "does one set itself again with no delay?"
            )
        if len(self.timers) >= 2 * MAX_TIMERS and self.drop_cancelled() > MAX_TIMERS:
            raise ValueError(f"its timers are past the limit of {MAX_TIMERS:,} waiting at once")
        self._next_check = self._timers_set + _LOT
        self._allowance.reserve(self, _LOT)

    def _report_sends(self) -> None:
        sent, size = self._sent, self._sent_bytes
        if sent > MAX_SENDS or size > MAX_SENT_BYTES:
            raise ValueError(
                f"its sends are past the limit of {MAX_SENDS:,} messages or "
                f"{MAX_SENT_BYTES:,} bytes in one step"
            )
        self._send_room = min(sent + _LOT, MAX_SENDS)
        self._byte_room = min(size + _LOT_BYTES, MAX_SENT_BYTES)
        self._allowance.check_round(len(self.sends), self.agenda.sent_bytes())
