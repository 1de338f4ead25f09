"""What the coordinator writes down: events, steps, repairs and the result."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fbr.flights import Flights
from protocols.runtime.points import Points, View
from protocols.runtime.reports import Reports
from protocols.runtime.values import decode_message
from swarm.network import Network
from swarm.world.message_log import MessageLog
from swarm.world.radio.outages import Outage


@dataclass(frozen=True)
class Event:
    step: int
    kind: str
    robots: tuple[str, ...] = ()
    detail: str = ""

    def __str__(self) -> str:
        robots = " " + ", ".join(self.robots) if self.robots else ""
        detail = f" ({self.detail})" if self.detail else ""
        return f"step {self.step}: {self.kind}{robots}{detail}"


@dataclass(frozen=True)
class Violation:
    step: int
    invariant: str
    message: str

    def __str__(self) -> str:
        return f"step {self.step}: {self.invariant}: {self.message}"


@dataclass
class Step:
    """One step, as the coordinator saw it. A robot is its index in `names`.

    If the step's faults end the episode, no robot acts in it and `reports` is empty.
    """

    number: int
    names: Sequence[str]
    truth: View
    """The living after this step's faults, and where they were before moving."""
    commanded: Points
    moved_to: Points
    reports: Reports
    sent: Mapping[int, Sequence[int]]
    """Each robot's frames and bytes."""
    events: list[Event]
    outages: Sequence[Outage]
    stuck: frozenset[int]
    quiet_for: int
    """Steps in a row, ending with this one, in which no fault struck or was in force."""
    repairing: bool
    """Whether the team was not k-connected before moving."""
    connected: bool
    """Whether it is connected after moving."""
    latency: float | None
    time: float = 0.0
    """When it began, in seconds."""
    split: bool = False
    """Whether the team was in pieces before moving."""
    sensed: Points = field(default_factory=lambda: np.empty((0, 2)))
    """Where the living believed that they were."""
    metrics: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """What was recorded in this step alone."""
    load: Mapping[int, float] | None = None
    """The share of the step in which each robot found the channel busy; None if it is ideal."""
    messages: MessageLog | None = None
    network: Network = field(kw_only=True)
    """Who was linked to whom before moving, and so while the robots talked."""
    network_after: Network = field(kw_only=True)
    """The same after moving."""
    turns: Mapping[int, Points] = field(default_factory=dict)
    """For each robot that flew round a wall in this step, the corners that it turned at."""
    packed_readings: Mapping[int, bytes] = field(default_factory=dict)

    @cached_property
    def readings(self) -> dict[int, Any]:
        """What the environment gave each robot to read, for those that got anything."""
        return {robot: decode_message(packed) for robot, packed in self.packed_readings.items()}

    @cached_property
    def flights(self) -> Flights:
        """How the living flew, by their rows in `truth`."""
        ids = self.truth.ids
        turns = {bisect_left(ids, robot): corners[:, :2] for robot, corners in self.turns.items()}
        return Flights(self.truth.positions, self.moved_to, turns)

    @cached_property
    def states(self) -> dict[int, dict[Any, Any]]:
        """A copy of each living robot's `state`, as it ended the step."""
        return {robot: report.state for robot, report in self.reports.items()}


@dataclass
class Split:
    """A stretch of steps in which the team was in pieces."""

    step: int
    cause: str
    steps: int = 0
    """Those that it began in pieces."""
    rejoined: bool = False


@dataclass
class Repair:
    """A stretch of steps in which one set of robots was connected but not k-connected."""

    step: int
    cause: str
    steps: int = 0
    completed: bool = False
    max_move: float | None = None
    """Of the first plan made for the true team; None if there was none."""
    flown: float = 0.0
    """The farthest that any robot ended from where it began."""
    amended: bool = False
    optimal: bool = False


PROGRAM_COUNTS = (
    "plans_computed",
    "repair_plans_computed",
    "disagreements",
    "false_suspicions",
    "held_steps",
    "elections",
    "overridden_steps",
)
"""The fields of a result that are None unless a program's definition counts them."""


@dataclass(frozen=True)
class Result:
    """docs/running.md defines each field."""

    outcome: str
    steps: int
    survivors: int
    disconnection_step: int | None
    disconnection_cause: str | None
    failures: int
    repairs: list[Repair]
    mean_latency: float | None
    frames: int
    bytes: int
    traffic: dict[str, Any]
    rejected_frames: int
    rounds: int
    plans_computed: int | None
    repair_plans_computed: int | None
    disagreements: int | None
    false_suspicions: int | None
    held_steps: int | None
    outage_steps: int
    elections: int | None
    violations: list[Violation]
    seed: int
    digest: str
    seconds: float
    metrics: dict[str, dict[str, float]] = field(default_factory=dict)
    splits: list[Split] = field(default_factory=list)
    closest_approach: float | None = None
    channel: dict[str, Any] | None = None
    derived: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    overridden_steps: int | None = None
    """Steps in which keeping the team safe overrode what its task or mission asked for."""
    excused: dict[str, int] = field(default_factory=dict)
    """For each stated exception to an invariant, the steps in which a breach fell under it."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
