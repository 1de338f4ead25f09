"""What a program has asked for and not yet had: sends, timers, a move and metrics."""

from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from heapq import heapify, heappush
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from protocols.runtime.allowance import Allowance
from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Send
from protocols.runtime.metrics import Metrics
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
    __slots__ = ("_ports", "action", "due")

    def __init__(self, ports: "Ports", action: Callable[[], object], due: float) -> None:
        self._ports = ports
        self.action: Callable[[], object] | None = action
        self.due = due
        """In seconds. The program's clock reads no less when it fires."""

    def cancel(self) -> None:
        """Harmless if it has fired or been cancelled already."""
        self.action, self._ports.changed = None, True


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
    def __init__(
        self,
        robot: int,
        team_size: int,
        dimension: int,
        clock: Clock,
        allowance: Allowance | None = None,
        samples: Samples | None = None,
    ) -> None:
        # What every arrival touches comes first, so that it lies together in memory.
        self.changed = False
        """Whether it has sent, or set or cancelled a timer, since the kernel last looked."""
        self.ticks_per_second = clock.ticks_per_second
        self.samples = samples or Samples()
        self.samples.enrol(robot)
        self.robot = robot
        self.now = 0
        """In ticks."""
        self.seconds = 0.0
        """The program's clock. A timer's due time can put it a rounding error ahead of `now`."""
        self.step = 0
        self.sensed = b""
        """The position, packed."""
        self.reading: Any = None
        self.sends: list[Send] = []
        self.timers: list[tuple[int, int, Timer]] = []
        """A heap, by tick and then by the order of setting."""
        self.goal: list[float] | None = None
        self.wish: Points | None = None
        """Where the program asked to go, if one of its layers steers for it."""
        self._team_size = team_size
        self._dimension = dimension
        self._allowance = allowance or Allowance(team_size)
        self._sent = self._sent_bytes = 0
        self._reported = (0, 0)
        self._send_room, self._byte_room, self._timer_room = _LOT, _LOT_BYTES, _LOT
        self._timers_set = self._set_before_round = self._round_ends = 0

    @property
    def metrics(self) -> Metrics:
        """What has been recorded in this step, if the robot has `samples` of its own."""
        return added_up(self.samples.tallies())

    def record(self, name: str, value: Any) -> None:
        # The usual case is spelt out, as it may run for every message heard.
        if type(name) is str and type(value) in _PLAIN_NUMBERS and isfinite(value):
            log = self.samples.logs.get(name)
            if log is not None and len(log) < LONGEST_LOG:
                log.append(self.robot)
                log.append(value)
                return
        self.samples.add(self.robot, name, value)

    def begin_step(self, step: int, now: int, sensed: bytes) -> None:
        """A robot that is switched on in mid-step has its `now` set already.

        `sensed` is the position, followed by the reading if there is one.
        """
        self.reading, size = None, self._dimension * COORDINATE.itemsize
        if len(sensed) > size:
            sensed, self.reading = sensed[:size], decode_message(sensed[size:])
        self.step, self.sensed = step, sensed
        if now > self.now:
            self.now = now
        if (seconds := self.now / self.ticks_per_second) > self.seconds:
            self.seconds = seconds
        self._sent = self._sent_bytes = 0
        self._reported, self._send_room, self._byte_room = (0, 0), _LOT, _LOT_BYTES

    def address(self, to: Any) -> int:
        return check_address(to, self.robot, self._team_size)

    def send(self, frame: bytes, to: int | None) -> None:
        self._sent += 1
        self._sent_bytes += len(frame)
        if self._sent > self._send_room or self._sent_bytes > self._byte_room:
            self._report_sends()
        self.changed = True
        self.sends.append((self.robot, (frame,), self.now, to))

    def after(self, seconds: Any, action: Callable[[], object]) -> Timer:
        if not (isinstance(seconds, _NUMBERS) and 0 <= float(seconds) <= _LONGEST_WAIT):
            seconds = self._zero_by_rounding(seconds)
        if not callable(action):
            raise TypeError(f"after needs a function to call, not {action!r}")
        if self.now >= self._round_ends:
            self._round_ends = (self.now // TICKS_PER_ROUND + 1) * TICKS_PER_ROUND
            self._set_before_round = self._timers_set
        if self._timers_set - self._set_before_round >= MAX_TIMERS:
            raise ValueError(
                f"its timers are past the limit of {MAX_TIMERS:,} set in one round; "
                "does one set itself again with no delay?"
            )
        if len(self.timers) >= self._timer_room:
            self._make_room_for_timers()
        wait, per_second = float(seconds), self.ticks_per_second
        ticks, due = round(wait * per_second), self.seconds + wait
        # The nearest tick may be early. The clock makes up for that if it is by very little.
        tick = self.now + ticks + (wait - ticks / per_second > _NEGLIGIBLE_SECONDS)
        next_round = (tick // TICKS_PER_ROUND + 1) * TICKS_PER_ROUND
        if wait and due >= next_round / per_second:
            tick = next_round
        return self.at(tick, action, due)

    def at(self, tick: int, action: Callable[[], object], due: float = 0.0) -> Timer:
        timer = Timer(self, action, due)
        self.changed = True
        self._timers_set += 1
        heappush(self.timers, (tick, self._timers_set, timer))
        return timer

    def head_for(self, point: Any) -> None:
        self.goal = None if point is None else self.point(point)

    def point(self, point: Any) -> list[float]:
        try:
            goal = np.asarray(point, float)
        except (TypeError, ValueError):
            goal = np.empty(0)
        if goal.shape != (self._dimension,) or not all(
            isfinite(x) and abs(x) <= _FARTHEST for x in goal.tolist()
        ):
            raise ValueError(f"move_to needs {self._dimension} finite numbers, not {point!r}")
        coordinates: list[float] = goal.tolist()
        return coordinates

    def _zero_by_rounding(self, seconds: Any) -> float:
        slack = _ROUNDING_TICKS / self.ticks_per_second + 1e-12 * self.seconds
        if not (isinstance(seconds, _NUMBERS) and -slack <= float(seconds) < 0):
            raise ValueError(f"after needs from 0 to {_LONGEST_WAIT:g} seconds, not {seconds!r}")
        return 0.0

    def drop_cancelled(self) -> int:
        self.timers[:] = [entry for entry in self.timers if entry[2].action]
        heapify(self.timers)
        self._timer_room = max(len(self.timers), _LOT)
        return len(self.timers)

    def _make_room_for_timers(self) -> None:
        if len(self.timers) >= 2 * MAX_TIMERS and self.drop_cancelled() > MAX_TIMERS:
            raise ValueError(f"its timers are past the limit of {MAX_TIMERS:,} waiting at once")
        self._timer_room = min(len(self.timers) + _LOT, 2 * MAX_TIMERS)
        self._allowance.reserve(self, _LOT)

    def _report_sends(self) -> None:
        sent, size = self._sent, self._sent_bytes
        if sent > MAX_SENDS or size > MAX_SENT_BYTES:
            raise ValueError(
                f"its sends are past the limit of {MAX_SENDS:,} messages or "
                f"{MAX_SENT_BYTES:,} bytes in one step"
            )
        (sent_before, size_before), self._reported = self._reported, (sent, size)
        self._send_room = min(sent + _LOT, MAX_SENDS)
        self._byte_room = min(size + _LOT_BYTES, MAX_SENT_BYTES)
        # No more than this round's own: the rest of the lot went out in earlier rounds.
        count = min(sent - sent_before, len(self.sends) + 1)
        share = (size - size_before) * count // (sent - sent_before)
        self._allowance.spend(self.now // TICKS_PER_ROUND, count, share)
