"""The scenario's tables. docs/scenarios.md explains each key."""

from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, JsonValue, model_validator

from swarm.onboard.choices import DISSEMINATIONS, PLANNERS, PLANNINGS
from swarm.onboard.tasks import TASKS
from swarm.registry import DEFAULT_PROGRAM, PROGRAMS
from swarm.scenario.fields import (
    AS_DATA,
    Coordinate,
    Count,
    Length,
    Positive,
    RobotName,
    Section,
    Share,
    code_choice,
)
from swarm.scenario.recorded import RecordedMotion

MAX_ROBOTS = 50_000
_MAX_FOOTPRINT_CELLS = 48
_MAX_SIGHT_LINES = 5e8

Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Distance = Annotated[float, Field(ge=0, le=1e9)]
Seconds = Annotated[float, Field(ge=0, le=1e6)]
ProgramChoice = Annotated[Any, code_choice(PROGRAMS), AS_DATA]
UsersCode = Annotated[Any, code_choice(()), AS_DATA]


def _as_lists(rows: Any) -> Any:
    if isinstance(rows, str):
        raise ValueError("names a file, which only experiments.load_scenario and the command read")
    if isinstance(rows, np.ndarray | list | tuple):
        if len(rows) > MAX_ROBOTS:
            raise ValueError(f"has {len(rows):,} robots; an episode takes at most {MAX_ROBOTS:,}")
        return [np.asarray(r).tolist() if isinstance(r, np.ndarray | tuple) else r for r in rows]
    return rows


class Team(Section):
    size: Annotated[int, Field(ge=2, le=MAX_ROBOTS)] | None = None
    positions: Annotated[list[Point], Field(min_length=2), BeforeValidator(_as_lists)] | None = None
    trajectories: RecordedMotion | None = None
    """An ns-2 or BonnMotion trace, or a log with a column of times, for the bodies to follow."""
    ids: list[RobotName] | None = None
    stop_at: Count | None = None
    speed: Length = 0.2
    spread: Length | None = None
    dimension: Literal[2, 3] | None = None
    position_noise: Distance = 0.0
    separation: Distance = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trajectories and self.positions:
            raise ValueError("trajectories says where the robots start, so it takes no positions")
        if self.trajectories and self.axes != self.trajectories.axes:
            raise ValueError(f"dimension is {self.axes}, but trajectories are {5 - self.axes}D")
        if self.positions is not None:
            if self.size not in (None, len(self.positions)):
                raise ValueError(f"size is {self.size} but positions has {len(self.positions)}")
            if set(map(len, self.positions)) != {self.axes}:
                raise ValueError(f"every position must have {self.axes} coordinates")
        if self.ids is not None and not len(self.ids) == len(set(self.ids)) == self.count:
            raise ValueError(f"ids must be {self.count} different names, one for each robot")
        if self.stop_at is not None and self.stop_at >= self.count:
            raise ValueError(f"stop_at ({self.stop_at}) must be below the size ({self.count})")
        return self

    @property
    def count(self) -> int:
        return len(self.positions) if self.positions else self.size or 16

    @property
    def axes(self) -> int:
        if self.trajectories and not self.dimension:
            return int(self.trajectories.axes)
        return self.dimension or (len(self.positions[0]) if self.positions else 2)


class RobotEntry(Section):
    """One robot's exceptions to the team's settings."""

    id: RobotName
    program: ProgramChoice | None = None
    options: dict[str, JsonValue] | None = None
    speed: Distance | None = None
    planning_seconds: Seconds | None = None


class TaskSection(Section):
    name: Annotated[Any, code_choice(TASKS), AS_DATA] | None = None
    maintenance: Literal["common-direction", "per-robot"] = "common-direction"
    side: Length = 32.0
    cells: Annotated[int, Field(ge=2, le=2048)] = 160
    obstacles: Annotated[int, Field(ge=0, le=10_000)] = 60
    obstacle_cover: Annotated[float, Field(gt=0, le=0.5)] = 0.15
    obstacle_height: Length = 2.5
    altitude: Length = 5.0
    footprint: Length = 3.0
    max_latency: Annotated[int, Field(ge=1, le=60_000)] = 100
    options: dict[str, JsonValue] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.obstacle_height >= self.altitude:
            raise ValueError("obstacle_height must be below the altitude, or robots would hit them")
        reach = self.footprint / self.side * self.cells
        sight_lines = (self.cells + 2 * reach) ** 2 * np.pi * reach**2
        if reach > _MAX_FOOTPRINT_CELLS or sight_lines > _MAX_SIGHT_LINES:
            raise ValueError(
                f"a footprint of {reach:.0f} cells on a grid of {self.cells} is past the limit of "
                f"{_MAX_FOOTPRINT_CELLS} cells and {_MAX_SIGHT_LINES:.0e} sight lines: "
                "lower cells or footprint"
            )
        return self


class ProtocolSection(Section):
    program: ProgramChoice = DEFAULT_PROGRAM
    dissemination: Annotated[Any, code_choice(DISSEMINATIONS), AS_DATA] = "flood"
    planning: Annotated[Any, code_choice(PLANNINGS), AS_DATA] = "replicated"
    confirm: bool = True
    timeout: Positive | None = None
    retries: Annotated[int, Field(ge=0, le=1000)] | None = None
    flood_rounds: Positive | None = None
    sizing: Literal["safe", "fast"] = "safe"
    """How `joint` sizes its phases on Wi-Fi. `safe` leaves time for nearly every cycle to succeed.
    `fast` has shorter floods and fewer retries: some cycles fail, but more end in each second."""
    gossip_probability: Share = 0.7
    planning_seconds: Seconds = 0.0
    options: dict[str, JsonValue] = Field(default_factory=dict)


class RepairSection(Section):
    planner: Annotated[Any, code_choice(PLANNERS), AS_DATA] = "opt"
    motion: Literal["synchronised", "full-speed"] = "synchronised"
    k: Annotated[int, Field(ge=1, le=16)] = 2
    margin: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    on_split: Literal["end", "rejoin"] = "end"


class Failures(Section):
    probability: Share = 0.001
    during: list[Literal["working", "repair"]] = Field(default=["working", "repair"])


FaultKind = Literal["crash", "restart", "mute", "deaf", "stuck", "partition", "jam", "blast"]
SettingKind = Literal["channel", "beat", "noise", "separation", "speeds"]
SETTING_KINDS = get_args(SettingKind)


class CheckSection(Section):
    steps: Annotated[int, Field(ge=2, le=10**9)] = 100
    faults: Annotated[int, Field(ge=0, le=1000)] = 4
    kinds: Annotated[list[FaultKind], Field(min_length=1)] = Field(
        default=["crash", "restart", "mute", "deaf", "stuck", "partition", "jam", "blast"]
    )
    draw: list[SettingKind] = Field(default=[])
    """The kinds of setting that `swarm check` draws for each seed. Keys that you set stay."""
    invariants: list[UsersCode] = Field(default=[])
    off: list[str] = Field(default=[])
