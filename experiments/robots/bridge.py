"""A robot's body as lines of JSON: positions come in, and setpoints go out.

Each direction has a thread, so that a slow or silent other end never holds up the robot.
"""

import json
import os
import reprlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from math import isfinite
from typing import Any

import numpy as np

from protocols.runtime.values import encode_message
from swarm.hosts.udp.autopilot import Senses
from swarm.hosts.udp.member import Ending

_LONGEST_LINE = 1 << 18
_MOST_WAITING = 1000
_MOST_NOTES = 10
_FARTHEST = 1e15
_DEEPEST = 50
_FIELDS = {"position", "velocity", "heading", "reading"}


class Sensors:
    """The latest position and reading from a stream of lines."""

    def __init__(self, descriptor: int, dimension: int | None, note: Callable[[str], None]) -> None:
        """If `dimension` is None, the first position decides it."""
        self.dimension, self._note = dimension, note
        self._position: list[float] | None = None
        self._reading = b""
        self._motion: tuple[list[float] | None, float | None] = None, None
        """The velocity and the heading that came with the position."""
        self._problems = 0
        self._lock = threading.Lock()
        self._is_ready = threading.Event()
        threading.Thread(target=self._read, args=(descriptor,), daemon=True).start()

    def wait(self, seconds: float) -> int:
        """For the first position, or the end of the input. Returns the dimension."""
        self._is_ready.wait(seconds)
        with self._lock:
            self.dimension = self.dimension or 2
            if self._position is None:
                self._position = [0.0] * self.dimension
                self._note("no position has come on standard input, so the robot starts at 0")
            return self.dimension

    def sensed(self) -> Senses:
        with self._lock:
            return Senses(self._position or [], self._reading, *self._motion)

    def _read(self, descriptor: int) -> None:
        for number, line in enumerate(_lines(descriptor), 1):
            try:
                if line.strip():
                    self._take(line)
            except (ValueError, TypeError, RecursionError) as error:
                self._problems += 1
                if self._problems <= _MOST_NOTES:
                    last = " (no more will be named)" if self._problems == _MOST_NOTES else ""
                    self._note(f"line {number} of standard input is skipped: {error}{last}")
        self._is_ready.set()

    def _take(self, line: bytes) -> None:
        if len(line) > _LONGEST_LINE:
            raise ValueError(f"it is past the limit of {_LONGEST_LINE:,} bytes")
        given = json.loads(line)
        if not (isinstance(given, dict) and given and given.keys() <= _FIELDS):
            raise ValueError(f"a line has some of {', '.join(sorted(_FIELDS))}, and nothing else")
        if "position" not in given and given.keys() != {"reading"}:
            raise ValueError("a velocity or a heading goes with a position")
        with self._lock:
            reading = encode_message(given["reading"]) if "reading" in given else self._reading
            if "position" in given:
                position = _point("position", given["position"], self.dimension)
                velocity, heading = given.get("velocity"), given.get("heading")
                if not (heading is None or _is_number(heading)):
                    raise ValueError("a heading is a finite number of radians")
                if velocity is not None:
                    velocity = _point("velocity", velocity, len(position))
                self._position, self._motion = position, (velocity, heading)
                self.dimension = len(position)
                self._is_ready.set()
            self._reading = reading


def _point(name: str, value: Any, dimension: int | None) -> list[float]:
    if not (
        isinstance(value, list)
        and len(value) in ((dimension,) if dimension else (2, 3))
        and all(map(_is_number, value))
    ):
        raise ValueError(f"a {name} is {dimension or '2 or 3'} finite numbers")
    return [float(x) for x in value]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= _FARTHEST


def _lines(descriptor: int) -> Iterator[bytes]:
    """A line that is too long is cut short, just past the limit."""
    rest = b""
    try:
        while chunk := os.read(descriptor, 1 << 16):
            *whole, rest = (rest + chunk).split(b"\n")
            yield from whole
            rest = rest[: _LONGEST_LINE + 1]
    except OSError:
        pass  # No input at all is like input that has ended.
    yield rest


class Motors:
    """Writes a line for each step. If they are not read, the oldest are given up."""

    def __init__(
        self, descriptor: int, note: Callable[[str], None], on_closed: Callable[[], object]
    ) -> None:
        self._descriptor, self._note, self._on_closed = descriptor, note, on_closed
        self._waiting: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self._changed = threading.Condition()
        self._is_writing = self._has_overflowed = False
        threading.Thread(target=self._write, daemon=True).start()

    def act(self, ending: Ending) -> None:
        line = json.dumps(as_json(ending._asdict())).encode() + b"\n"
        with self._changed:
            if len(self._waiting) == _MOST_WAITING and not self._has_overflowed:
                self._has_overflowed = True
                self._note("nothing reads standard output, so its oldest lines are dropped")
            self._waiting.append(line)
            self._changed.notify_all()

    def flush(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._waiting or self._is_writing), seconds)

    def _write(self) -> None:
        while True:
            with self._changed:
                self._is_writing = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting)
                line, self._is_writing = self._waiting.popleft(), True
            try:
                while line:
                    line = line[os.write(self._descriptor, line) :]
            except OSError:
                self._on_closed()
                return


def as_json(value: Any, depth: int = 0) -> Any:
    """Sets and arrays become lists, bytes hexadecimal, keys text, and NaN or infinity null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if isfinite(value) else None
    if isinstance(value, bytes | bytearray):
        return value.hex()
    if depth < _DEEPEST and isinstance(value, Mapping):
        return {str(key): as_json(item, depth + 1) for key, item in value.items()}
    if depth < _DEEPEST and isinstance(value, set | frozenset):
        try:
            value = sorted(value)
        except TypeError:
            value = list(value)
    if depth < _DEEPEST and isinstance(value, list | tuple | deque):
        return [as_json(item, depth + 1) for item in value]
    return reprlib.repr(value)
