"""A trace that is still being written, as the records of a page that grows with it."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from experiments.errors import InputError
from experiments.replay.page import Records, as_line
from experiments.traces.reader import Trace
from swarm.errors import describe

_PAUSE = 0.1
"""Seconds between looks at a file that has no whole line to give."""
_BATCH_SECONDS = 0.5
_PATIENCE = 5.0
"""Seconds after a page last asked, past which no more of the trace is read."""


class GrowingTrace(Trace):
    """Its steps come as they are written. It calls `wait` until the next line is whole."""

    def __init__(self, path: Path, wait: Callable[[], None], is_over: Callable[[], bool]) -> None:
        self._wait, self._is_over = wait, is_over
        while not (is_over() or path.is_file()):
            wait()
        super().__init__(path)

    def _file_lines(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            line = b""
            while True:
                # Asked before reading, or the last line could be missed.
                is_over = self._is_over()
                line += file.readline()
                if line.endswith(b"\n") or is_over:
                    yield line
                    if not line or line.startswith(b'{"result":'):
                        return
                    line = b""
                elif not self._still_is(file.fileno(), file.tell()):
                    raise InputError(f"{self.path} was removed or replaced while it was followed")
                else:
                    self._wait()

    def _still_is(self, descriptor: int, read: int) -> bool:
        try:
            now = self.path.stat()
        except OSError:
            return False
        return os.path.samestat(now, os.fstat(descriptor)) and now.st_size >= read


class Feed:
    """Reads on a thread of its own, and only while some page is asking."""

    def __init__(self, path: Path, colour: str | None) -> None:
        self.writer_is_gone = threading.Event()
        """Once set, a trace with no result ends where it is."""
        self.error: str | None = None
        self._path, self._colour = path, colour
        self._lines: list[bytes] = []
        self._records: Records | None = None
        self._published: tuple[int, dict[str, Any], bool] = 0, {}, False
        """The lines that pages may have, the facts that go with them, and whether that is all."""
        self._asked_at = self._published_at = time.monotonic()
        threading.Thread(target=self._read, daemon=True).start()

    def since(self, start: int) -> tuple[bytes, bool]:
        """Lines of JSON, which are the scenes from `start` on and the facts; and if they end it."""
        self._asked_at = time.monotonic()
        count, facts, is_last = self._published
        lines = self._lines[start:count]
        feed = {"isLast": is_last, "error": self.error if is_last else None}
        return b"".join([*lines, as_line((facts if lines or is_last else {}) | feed)]), is_last

    def _read(self) -> None:
        try:
            trace = GrowingTrace(self._path, self._wait, self.writer_is_gone.is_set)
            self._records = Records(trace)
            for line in self._records:
                self._lines.append(line)
                if time.monotonic() - self._published_at > _BATCH_SECONDS:
                    self._publish()
                while time.monotonic() - self._asked_at > _PATIENCE:
                    time.sleep(_PAUSE)
            self._published = len(self._lines), self._records.facts(self._colour), True
        except Exception as error:  # Else the page would wait for ever.
            self.error = str(error) if isinstance(error, InputError) else describe(error)
            self._publish()
            self._published = *self._published[:2], True

    def _wait(self) -> None:
        self._publish()
        time.sleep(_PAUSE)

    def _publish(self) -> None:
        if self._records and len(self._lines) > self._published[0]:
            try:
                facts = self._records.facts(self._colour)
            except InputError:  # The field to colour by may yet appear.
                facts = self._records.facts("none")
            playing = {"ending": "still playing", "cutShort": False}
            self._published = len(self._lines), facts | playing, False
        self._published_at = time.monotonic()
