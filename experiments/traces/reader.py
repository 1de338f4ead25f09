"""Reading a trace as plain data, a line at a time. The plug-ins stored in it are never loaded."""

import codecs
from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, Field, StrictBool, ValidationError, field_validator, model_validator
from pydantic_core import from_json

from experiments.errors import InputError
from experiments.traces.writer import FILE_NAME, FORMAT, VERSION
from swarm.onboard.tasks.terrain import Area
from swarm.scenario.fields import Length
from swarm.scenario.sections import MAX_ROBOTS, TaskSection

__all__ = ["MAX_BYTES", "Event", "Header", "RobotState", "StepLine", "Trace"]

MAX_BYTES = 256_000_000

Whole = Annotated[int, Field(strict=True, ge=0, le=2**53)]
Coordinate = Annotated[float, Field(strict=True, ge=-1e15, le=1e15)]
Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Line = TypeVar("Line", bound=BaseModel)


class _Team(BaseModel):
    speed: Length


class _Radio(BaseModel):
    radius: Length
    loss: float


class _Scenario(BaseModel):
    """The few keys that a reader needs. Tables that may hold plug-ins stay plain data."""

    seed: int
    team: _Team
    radio: _Radio
    task: dict[str, Any]
    protocol: dict[str, Any]
    repair: dict[str, Any]


class Header(BaseModel):
    scenario: _Scenario
    ids: Annotated[list[str], Field(min_length=1, max_length=MAX_ROBOTS)]
    positions: list[Point]
    area: Area | None

    @property
    def dimension(self) -> int:
        return len(self.positions[0])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.positions) != len(self.ids) or len(set(map(len, self.positions))) != 1:
            raise ValueError("positions must hold one point for each id")
        if area := self.area:
            TaskSection.model_validate(vars(area) | {"obstacles": len(area.obstacles)})
            if self.dimension != 2:
                raise ValueError("an area needs 2D positions")
            for x, y, width, depth in area.obstacles:
                if not (0 <= x < x + width <= area.cells and 0 <= y < y + depth <= area.cells):
                    raise ValueError("an obstacle lies outside the area")
        return self


class Event(BaseModel):
    kind: str
    robots: list[str]
    detail: str


class _Region(BaseModel):
    centre: Point
    radius: Length


class _Outage(BaseModel):
    cause: Literal["mute", "deaf", "partition", "jam"]
    robots: list[Whole]
    region: _Region | None


class RobotState(BaseModel):
    sent: tuple[Whole, Whole]
    heard: Whole
    mode: Literal["working", "repair", "waiting"]
    held: StrictBool = False
    rejected: Whole = 0
    term: Whole = 0
    leading: StrictBool = False
    unaware_of: tuple[Whole, ...] = ()
    # A faulty protocol can make a robot believe any finite position.
    misplaces: tuple[tuple[Whole, list[Annotated[float, Field(allow_inf_nan=False)]]], ...] = ()


class StepLine(BaseModel):
    step: Whole
    alive: list[Whole]
    positions: list[Point]
    moved_to: list[Point]
    mode: Literal["working", "repair"]
    latency: Annotated[float, Field(strict=True)] | None
    events: list[Event]
    outages: list[_Outage]
    stuck: list[Whole]
    repair_targets: list[tuple[Whole, Point]] | None
    robots: list[RobotState] = []

    @field_validator("latency")
    @classmethod
    def _drop_unless_finite(cls, latency: float | None) -> float | None:
        """A user's task may report any float as its cost."""
        return latency if latency is not None and isfinite(latency) else None

    def contradiction(self, header: Header, due: int) -> str | None:
        if self.step != due:
            return f"it holds step {self.step} where step {due} is due"
        if self.alive != sorted(set(self.alive)):
            return "alive is not in increasing order"
        counts = {len(self.positions), len(self.moved_to), len(self.robots or self.alive)}
        if counts != {len(self.alive)}:
            return "positions, moved_to and robots must each have one entry for each of alive"
        placed = list(self.repair_targets or ())
        named = self.alive + self.stuck + [r for outage in self.outages for r in outage.robots]
        for robot in self.robots:
            placed += robot.misplaces
            named += robot.unaware_of
        if (last := max(named + [robot for robot, _ in placed], default=0)) >= len(header.ids):
            return f"it names robot {last} in a team of {len(header.ids)}"
        points = self.positions + self.moved_to + [point for _, point in placed]
        if set(map(len, points)) - {header.dimension}:
            return f"every point must have {header.dimension} coordinates"
        return None


class _Result(BaseModel):
    outcome: str
    steps: Whole
    survivors: Whole
    disconnection_step: Whole | None
    disconnection_cause: str | None


class _ResultLine(BaseModel):
    result: _Result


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
        self.result: _Result | None = None
        self.steps_read = 0

    def __iter__(self) -> Iterator[StepLine]:
        self.result, self.steps_read = None, 0
        lines = self._lines()
        next(lines, None)
        played = 0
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
                self.result = self._parse(_ResultLine, number, fields).result
                if self.result.steps != played:
                    counts = f"{self.result.steps} steps, but the trace holds {played}"
                    raise self._damaged(number, f"the result counts {counts}")
                continue
            step = self._parse(StepLine, number, fields)
            if reason := step.contradiction(self.header, self.steps_read):
                raise self._damaged(number, reason)
            self.steps_read += 1
            played += bool(step.robots)
            yield step
        if not self.steps_read:
            raise InputError(f"{self.path} ends before its first whole step")

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        try:
            with self.path.open("rb") as file:
                for number, line in enumerate(file, 1):
                    if line.strip():
                        yield number, line.removeprefix(codecs.BOM_UTF8)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from None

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
        if version != VERSION:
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
