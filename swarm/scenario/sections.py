"""The scenario's tables. docs/reference/scenario-keys.md is written from their docstrings."""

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
from swarm.scenario.vehicle import PositionBias, VehicleSection

MAX_ROBOTS = 200_000
_MAX_FOOTPRINT_CELLS = 48
_MAX_SIGHT_LINES = 5e8

Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Distance = Annotated[float, Field(ge=0, le=1e9)]
Seconds = Annotated[float, Field(ge=0, le=1e6)]
Hours = Annotated[float, Field(ge=1e-9, le=1e15)]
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
    """The robots, and where they start.

    A scenario file may also have `columns`, `decimal`, `encoding`, `ignore`, `only`, `at` and
    `skip_unplaced` here. They say how to read a file, like the flags of the same names.
    """

    size: Annotated[int, Field(ge=2, le=MAX_ROBOTS)] | None = None
    """By default 16. Robots start at random, biconnected. The program `joint` takes up to 4,096."""
    positions: Annotated[list[Point], Field(min_length=2), BeforeValidator(_as_lists)] | None = None
    """A position file or a list of points, instead of a random start."""
    trajectories: RecordedMotion | None = None
    """An ns-2 or BonnMotion trace, or a log with a column of times, for the bodies to follow."""
    outside_recording: Literal["on", "off"] | None = None
    """With `off`, a robot is switched off before its part of `trajectories` begins and after it
    ends, which is no failure. With `on`, the default, it waits there and its program runs."""
    ids: list[RobotName] | None = None
    """By default those of the file, or "0", "1" and so on. Robots are ordered by id, with digits
    compared as numbers."""
    stop_at: Count | None = None
    """The episode is a success once only this many robots are left, if they are connected. By
    default half the team."""
    speed: Length = 0.2
    """The longest move in one step. A vehicle may have `max_speed` instead."""
    spread: Length | None = None
    """The side of the square or cube of a random start. By default `task.side`; without `joint`, it
    grows as needed to keep about 20 neighbours each."""
    dimension: Literal[2, 3] | None = None
    """2 or 3. By default that of the positions, or else 2."""
    position_noise: Distance = 0.0
    """The standard deviation of a robot's error in sensing its position. The error is drawn afresh
    for each axis in each step."""
    position_bias: PositionBias | None = None
    """An error in sensing that wanders slowly, such as `{ most = 2.0, seconds = 60 }`."""
    separation: Distance = 0.0
    """The least distance to keep between robots."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trajectories and self.positions:
            raise ValueError("trajectories says where the robots start, so it takes no positions")
        if self.outside_recording and not self.trajectories:
            raise ValueError("outside_recording needs trajectories")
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
    """Each entry makes one robot an exception.

    A position file's speeds and fixed robots become entries too, and your own entries win.
    """

    id: RobotName
    """The robot's."""
    program: ProgramChoice | None = None
    """In place of `protocol.program`."""
    options: dict[str, JsonValue] | None = None
    """Laid over `protocol.options`, key by key."""
    speed: Distance | None = None
    """In place of `team.speed`. 0 fixes the robot in place."""
    planning_seconds: Seconds | None = None
    """In place of `protocol.planning_seconds`."""
    mtbf_hours: Hours | None = None
    """In place of `failures.mtbf_hours` or `failures.probability`."""
    vehicle: VehicleSection | None = None
    """Laid over `[vehicle]`, key by key. With a `preset` of its own it replaces that table."""

    @property
    def has_own_motor(self) -> bool:
        return self.vehicle is not None or self.speed is not None


class TaskSection(Section):
    """What a team of `joint` does while it needs no repair."""

    name: Annotated[Any, code_choice(TASKS), AS_DATA] | None = None
    """`monitoring`, `hold` (keep station) or `FILE.py:NAME`. By default `monitoring` for `joint`
    with a random start in the open, and otherwise `hold`."""
    maintenance: Literal["common-direction", "per-robot"] = "common-direction"
    """What the team flies when the task's move is not safe: `common-direction` or `per-robot`."""
    side: Length = 32.0
    """The side of the square that is monitored."""
    cells: Annotated[int, Field(ge=2, le=2048)] = 160
    """The cells along that side, at most 2,048."""
    obstacles: Annotated[int, Field(ge=0, le=10_000)] = 60
    """The number of boxes that block the cameras' sight."""
    obstacle_cover: Annotated[float, Field(gt=0, le=0.5)] = 0.15
    """The share of the ground that they cover."""
    obstacle_height: Length = 2.5
    """Their height."""
    altitude: Length = 5.0
    """The cameras' height."""
    footprint: Length = 3.0
    """The radius that a camera sees, at most 48 cells."""
    max_latency: Annotated[int, Field(ge=1, le=60_000)] = 100
    """Where a cell's latency, the steps since it was last seen, stops rising."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """A table for your own task."""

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
    """What the robots run. All but `program` and `options` are settings of the built-in programs.

    The radio counts as lossy on Wi-Fi, and if `loss`, `burst`, `edge_loss`, `corruption`,
    `bytes_per_round` or `links` is set. The result's `derived` gives the values in force.
    """

    program: ProgramChoice = DEFAULT_PROGRAM
    """`joint`, `local`, or your own as `FILE.py:NAME`."""
    dissemination: Annotated[Any, code_choice(DISSEMINATIONS), AS_DATA] = "flood"
    """How `joint` spreads a message: `flood`, `gossip`, `mpr`, `bundle` or `FILE.py:NAME`."""
    planning: Annotated[Any, code_choice(PLANNINGS), AS_DATA] = "replicated"
    """Who plans in `joint`: `replicated` (everyone), `leader` or `FILE.py:NAME`."""
    confirm: bool = True
    """Whether `joint` moves only on a unanimous vote. With `false`, robots fly whatever they
    planned, as in the paper."""
    timeout: Positive | None = None
    """The cycles or beats of silence before a robot is suspected. By default 1, or 3 on a lossy
    radio."""
    retries: Annotated[int, Field(ge=0, le=1000)] | None = None
    """The requests for what went missing. For `joint` the default is 12 in each phase, 8 on Wi-Fi,
    and 0 where nothing can go missing. `local` works it out from the loss."""
    flood_rounds: Positive | None = None
    """The rounds allowed for one flood. By default `(size + 3) * (1 + delay + jitter)`; on Wi-Fi it
    follows from the air time."""
    sizing: Literal["safe", "fast"] = "safe"
    """How `joint` sizes its phases on Wi-Fi. `safe` leaves time for nearly every cycle to succeed.
    `fast` has shorter floods and fewer retries: some cycles fail, but more end in each second.
    A sparse team is then more likely to stall or split."""
    gossip_probability: Share = 0.7
    """The chance that `gossip` relays a message."""
    planning_seconds: Seconds = 0.0
    """The emulated time that one plan takes."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """A table for the program. A table in it that has the name of a layer is for that layer."""


class RepairSection(Section):
    """How the built-in programs repair the network, and what a split means."""

    planner: Annotated[Any, code_choice(PLANNERS), AS_DATA] = "opt"
    """One of `fbr.PLANNERS`, or `FILE.py:NAME`."""
    motion: Literal["synchronised", "full-speed"] = "synchronised"
    """With `synchronised`, all robots arrive together. With `full-speed` each flies flat out, as in
    the paper."""
    k: Annotated[int, Field(ge=1, le=16)] = 2
    """The team is to survive the loss of any k - 1 robots."""
    margin: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    """The share of the radius that plans leave unused."""
    on_split: Literal["end", "rejoin"] = "end"
    """With `end`, a split ends the episode. With `rejoin` it goes on, and the team may also start
    in pieces."""


class Failures(Section):
    """Crashes at random."""

    probability: Share = 0.001
    """Of a crash, for each robot in each step."""
    mtbf_hours: Hours | None = None
    """Each robot's mean time between failures, in place of `probability`. The chance of a crash in
    a step then follows `step_seconds`."""
    during: list[Literal["working", "repair"]] = Field(default=["working", "repair"])
    """When robots crash: while the team is k-connected (`working`), and while it is not
    (`repair`)."""


FaultKind = Literal[
    "crash", "restart", "mute", "deaf", "stuck", "partition", "jam", "blast", "clock_jump"
]
SettingKind = Literal["channel", "beat", "noise", "separation", "speeds", "clocks"]
SETTING_KINDS = get_args(SettingKind)


class CheckSection(Section):
    """Invariants, and what `swarm check` tries."""

    steps: Annotated[int, Field(ge=2, le=10**9)] = 100
    """The longest episode that `swarm check` plays."""
    faults: Annotated[int, Field(ge=0, le=1000)] = 4
    """The most random faults that it adds to each episode."""
    kinds: Annotated[list[FaultKind], Field(min_length=1)] = Field(
        default=["crash", "restart", "mute", "deaf", "stuck", "partition", "jam", "blast"]
    )
    """The verbs from which it draws those faults."""
    draw: list[SettingKind] = Field(default=[])
    """The kinds of setting that `swarm check` draws for each seed, of `channel`, `beat`, `noise`,
    `separation`, `speeds` and `clocks`, which includes jumps. Keys that you set stay."""
    invariants: list[UsersCode] = Field(default=[])
    """Your own, as a list of `FILE.py:NAME`. They are checked in every run."""
    off: list[str] = Field(default=[])
    """The names of the programs' invariants to switch off."""
