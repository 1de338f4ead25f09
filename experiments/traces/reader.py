"""Reading a trace as plain data, a line at a time. The plug-ins stored in it are never loaded."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from experiments.errors import InputError
from experiments.traces.lines import (
    STEP_LINES,
    Ending,
    Header,
    ResultLine,
    StepLine,
)
from experiments.traces.sequence import Contradiction, StepSequence
from swarm.recording.format import FILE_NAME, FORMAT, VERSION

__all__ = ["MAX_BYTES", "Trace"]

MAX_BYTES = 256_000_000

Line = TypeVar("Line", bound=BaseModel)


class Trace:
    """Iterate for the steps. After that, `result` is None only if the trace was cut short."""

    def __init__(self, place: Path) -> None:
        self.path = place / FILE_NAME if place.is_dir() else place
        if not self.path.is_file():
            raise InputError(f"there is no trace at {self.path}; swarm run --out DIR writes one")
        if (size := self.path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{self.path} has {size:,} bytes, past the limit of {MAX_BYTES:,}; "
                f"a copy of its first {MAX_BYTES:,} bytes opens up to its last whole step"
            )
        self.header = self._header(*next(self._lines(), (1, b"")))
        self.result: Ending | None = None
        self.steps_read = 0

    def __iter__(self) -> Iterator[StepLine]:
        self.result, self.steps_read = None, 0
        lines = self._lines()
        next(lines, None)
        sequence, played, empty = StepSequence(self.header), 0, 0
        for number, line in lines:
            if self.result:
                raise self._damaged(number, "it follows the result")
            try:
                fields = from_json(line)
            except ValueError:
                if _is_cut(line) and next(lines, None) is None:
                    break
                raise self._damaged(number, "it is not valid JSON") from None
            if isinstance(fields, dict) and "result" in fields:
                self.result = self._parse(ResultLine, number, fields).result
                # A step with nobody on was played, unless its faults ended the episode.
                if not played <= self.result.steps <= played + empty:
                    counts = f"{self.result.steps} steps, but the trace holds {played}"
                    raise self._damaged(number, f"the result counts {counts}")
                continue
            step = self._parse(STEP_LINES[self.header.version], number, fields)
            try:
                sequence.add(step)
            except Contradiction as error:
                raise self._damaged(number, str(error)) from None
            self.steps_read += 1
            empty += not step.alive
            played += bool(step.robots)
            yield step
        if not self.steps_read:
            raise InputError(f"{self.path} ends before its first whole step")

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        try:
            for number, line in enumerate(self._file_lines(), 1):
                if line.strip():
                    yield number, line.removeprefix(codecs.BOM_UTF8)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None

    def _file_lines(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            yield from file

    def _header(self, number: int, line: bytes) -> Header:
        if not line:
            raise InputError(f"{self.path} is empty")
        if line.startswith(b"\x1f\x8b"):
            raise InputError(f"{self.path} is compressed; unpack it first")
        if line.replace(b"\0", b"").lstrip(b"\xff\xfe").startswith(b"{") and b"\0" in line[:4]:
            raise InputError(f"{self.path} is in UTF-16 or UTF-32; save it as UTF-8")
        try:
            fields = from_json(line)
        except ValueError:
            if FORMAT.encode() in line and b"\r{" in line:
                raise InputError(f"{self.path} ends its lines with CR; save it with LF") from None
            if FORMAT.encode() in line:
                reason = "it is cut short" if _is_cut(line) else "it is not valid JSON"
                raise self._damaged(number, reason) from None
            fields = None
        if not isinstance(fields, dict) or fields.get("format") != FORMAT:
            raise InputError(f"{self.path} is not a trace: its first line does not name {FORMAT}")
        version = fields.get("version")
        if type(version) is int and version > VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this swarm-fbr reads up to "
                f"{VERSION}; upgrade swarm-fbr"
            )
        if type(version) is not int or version not in STEP_LINES:
            raise self._damaged(number, "it has no valid format version")
        return self._parse(Header, number, fields)

    def _parse(self, model: type[Line], number: int, fields: Any) -> Line:
        if not isinstance(fields, dict):
            raise self._damaged(number, "it is not a JSON object")
        try:
            return model.model_validate(fields)
        except ValidationError as error:
            first = error.errors()[0]
            parts = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
            raise self._damaged(number, ": ".join(filter(None, parts))) from None

    def _damaged(self, number: int, reason: str) -> InputError:
        return InputError(f"{self.path} is damaged at line {number}: {reason}")


def _is_cut(line: bytes) -> bool:
    """Whether the line was never finished, even if an editor has since added a line end."""
    if not line.endswith(b"\n"):
        return True
    try:
        from_json(line.rstrip())
    except ValueError as error:
        return str(error).startswith("EOF")
    return False
