"""A robot's body as lines of JSON: positions come in, and goals go out.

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

from protocols.runtime.points import pack_points
from protocols.runtime.values import encode_message
from swarm.hosts.udp.member import Ending

_LONGEST_LINE = 1 << 18
_MOST_WAITING = 1000
_MOST_NOTES = 10
_FARTHEST = 1e15
_DEEPEST = 50


class Sensors:
    """The latest position and reading from a stream of lines."""

    def __init__(self, descriptor: int, dimension: int | None, note: Callable[[str], None]) -> None:
        """If `dimension` is None, the first position decides it."""
        self.dimension, self._note = dimension, note
        self._position: list[float] | None = None
        self._reading = b""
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

    def sensed(self) -> bytes:
        with self._lock:
            return pack_points(np.array(self._position, float)) + self._reading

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
        if not (isinstance(given, dict) and given and given.keys() <= {"position", "reading"}):
            raise ValueError('a line has "position", "reading" or both, and nothing else')
        with self._lock:
            reading = encode_message(given["reading"]) if "reading" in given else self._reading
            if "position" in given:
                self._position = self._point(given["position"])
                self.dimension = len(self._position)
                self._is_ready.set()
            self._reading = reading

    def _point(self, value: Any) -> list[float]:
        if not (
            isinstance(value, list)
            and len(value) in ((self.dimension,) if self.dimension else (2, 3))
            and all(type(x) in (int, float) and abs(x) <= _FARTHEST for x in value)
        ):
            raise ValueError(f"a position is {self.dimension or '2 or 3'} finite numbers")
        return [float(x) for x in value]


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
