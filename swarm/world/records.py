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
from protocols.runtime.values import decode_message, restore
from swarm.network import Network
from swarm.world.message_log import MessageLog
from swarm.world.radio.outages import Outage
from swarm.world.summary import as_html, as_text, rows_of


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

    >>> import swarm
    >>> scenario = {"max_steps": 2, "task.name": "hold", "faults": [{"step": 1, "crash": "3"}]}
    >>> with swarm.Episode(scenario, backend="local") as episode:
    ...     [(step.number, len(step.truth.ids)) for step in episode]
    [(0, 16), (1, 15)]
    """

    number: int
    """Steps count from 0."""
    names: Sequence[str]
    """The ids of the whole team, the dead included."""
    truth: View
    """The living after this step's faults, as `ids`, and their `positions` before moving."""
    commanded: Points
    """Where the motor of each of the living was told to go, by its row in `truth`. For a vehicle
    it is the setpoint, in true coordinates."""
    moved_to: Points
    """Where each of the living ended, by its row in `truth`."""
    reports: Reports
    """By robot: copies of its `state` and `disk`, its `metrics`, and the frames that it `heard` and
    `rejected`. Under `joint`, its `decision` has its `view`, its `plan`, whether it `flies`, its
    `term`, whether it is `leading`, and whom it newly `suspected`."""
    sent: Mapping[int, Sequence[int]]
    """Each robot's frames and bytes."""
    events: list[Event]
    """Faults, repairs and splits, each with its `step`, `kind`, `robots` and `detail`."""
    outages: Sequence[Outage]
    """The radio faults in force, each with its `cause`, `robots` and `region`."""
    stuck: frozenset[int]
    """The robots whose motor is stuck."""
    quiet_for: int
    """Steps in a row, ending with this one, in which no fault struck or was in force."""
    repairing: bool
    """Whether the team was not k-connected before moving."""
    connected: bool
    """Whether it is connected after moving."""
    latency: float | None
    """The task's cost in this step, if it has one."""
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
    """The first frames that each robot sent and heard, if `Episode.messages_kept` asks for any."""
    network: Network = field(kw_only=True)
    """Who was linked to whom before moving, and so while the robots talked."""
    network_after: Network = field(kw_only=True)
    """The same after moving."""
    turns: Mapping[int, Points] = field(default_factory=dict)
    """For each robot that flew round a wall in this step, the corners that it turned at."""
    packed_readings: Mapping[int, bytes] = field(default_factory=dict)
    """`readings`, as the bytes that each robot was given."""
    velocities: Points | None = None
    """In m/s, before moving, by row in `truth`. None in a team with no vehicles."""
    headings: Points | None = None
    """Likewise, the way that each rover faces, in radians from the x axis. NaN for the others."""
    bows: Points | None = None
    """Likewise, how each path curves. At a share t of the step, a body is t (1 - t) times this
    from where a straight, even flight would have it."""
    strayed: Mapping[int, float] = field(default_factory=dict)
    """For each vehicle that ended past its `tracking_error`, how far it was from its setpoint."""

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
        packed = self.reports.given("packed_state")
        return {robot: restore(packed.get(robot, b"")) for robot in self.reports}


@dataclass
class Split:
    """A stretch of steps in which the team was in pieces."""

    step: int
    """The step in which it fell apart."""
    cause: str
    """As a result's `disconnection_cause`. It is "start" if the team began in pieces."""
    steps: int = 0
    """Those that it began in pieces."""
    rejoined: bool = False
    """Whether the pieces met again, which they have not if all but one were lost."""


@dataclass
class Repair:
    """A stretch of steps in which one set of robots was connected but not k-connected.

    A further crash or restart ends it, and begins another.
    """

    step: int
    """Its first step."""
    cause: str
    """What began it: start, failure, restart, move, rejoin, links or recording."""
    steps: int = 0
    """Its length."""
    completed: bool = False
    """Whether its own moves ended it."""
    max_move: float | None = None
    """The largest move of the first plan made for the true team, or None if there was none. Under
    `local` it is the largest move ordered."""
    flown: float = 0.0
    """The farthest that any robot ended from where it began."""
    amended: bool = False
    """Whether a published procedure needed finishing to give that plan."""
    optimal: bool = False
    """Whether that plan was proved the best."""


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


@dataclass(frozen=True, repr=False)
class Result:
    """What happened in an episode. It reads as a summary at a prompt and in a notebook.

    >>> import swarm
    >>> result = swarm.run({"max_steps": 3, "task.name": "hold"}, backend="local")
    >>> result.outcome, result.steps, result.survivors
    ('max-steps', 3, 16)
    >>> print(result)
    outcome       max-steps
    steps         3 in ... s
    survivors     16, after 0 failures
    ...
    """

    outcome: str
    """Either "success", if the team was still connected with `team.stop_at` robots left,
    "disconnected" or "max-steps"; "running" before the end. With
    `repair.on_split = "rejoin"`, only losing everyone is "disconnected"."""
    steps: int
    """Steps played. One whose faults end the episode is not played."""
    survivors: int
    """Robots alive at the end, with those that `team.outside_recording` keeps off."""
    disconnection_step: int | None
    """The step in which the team split for good, or None."""
    disconnection_cause: str | None
    """None, or why it split: failure-during-repair, simultaneous-failures, move, move-under-fault
    (an outage or a stuck motor), restart-out-of-range, no-survivors, links (measured links
    changed), recording (a robot's began or ended), or with `repair.k = 1`, failure."""
    failures: int
    """Crashes."""
    repairs: list[Repair]
    """Each stretch of steps in which one set of robots was connected, but not k-connected. They are
    recorded for any program, and summaries show them if `measures` has "repairs"."""
    mean_latency: float | None
    """The task's cost, as a mean over the steps; None if it has none."""
    frames: int
    """Frames sent, each counted once however many robots heard it."""
    bytes: int
    """Bytes in those frames."""
    traffic: dict[str, Any]
    """Frames and bytes by type: sent, delivered, duplicated, corrupted, and dropped by cause.
    docs/reference/traffic.md lists the causes."""
    rejected_frames: int
    """Copies that were delivered, but damaged, malformed or unexpected."""
    rounds: int
    """Radio rounds in which anything happened."""
    plans_computed: int | None
    """Plans for one step of the whole team, summed over robots. None if no program counts them."""
    repair_plans_computed: int | None
    """Calls of the repair planner. None if no program counts them."""
    disagreements: int | None
    """Steps in which two robots held different plans. None if no program counts them."""
    false_suspicions: int | None
    """Times that a robot gave up on one that was alive. None if no program counts them."""
    held_steps: int | None
    """Cycles in which some robot had no agreed plan to fly. None if no program counts them."""
    outage_steps: int
    """Steps in which radio faults split a team that was otherwise connected."""
    elections: int | None
    """Terms of leadership opened. None if no program counts them."""
    violations: list[Violation]
    """The first breach of each invariant, with its `step`, `invariant` and `message`."""
    seed: int
    """The scenario's."""
    digest: str | None
    """A hash of every position and frame. It is the same for one scenario on every host.
    None on the backend `udp`, since real time does not repeat."""
    seconds: float
    """Time spent stepping, without start-up."""
    metrics: dict[str, dict[str, float]] = field(default_factory=dict)
    """By name, the count, sum, mean, min and max of what robots and observers recorded."""
    splits: list[Split] = field(default_factory=list)
    """Each stretch of steps in which the team was in pieces."""
    closest_approach: float | None = None
    """The least distance between two living robots, in flight too."""
    channel: dict[str, Any] | None = None
    """On Wi-Fi, its air time, queueing delay and load; otherwise None. See
    docs/reference/traffic.md."""
    derived: dict[str, Any] = field(default_factory=dict)
    """The values in force that follow from other keys unless they are set, such as `spread`."""
    notes: list[str] = field(default_factory=list)
    """What you might not expect, such as a key that nothing reads or a fault that never struck."""
    overridden_steps: int | None = None
    """Steps in which the team's safety, or a recording, overrode the moves that were asked for."""
    excused: dict[str, int] = field(default_factory=dict)
    """For each stated exception to an invariant, the steps in which a breach fell under it."""
    measures: list[str] = field(default_factory=list)
    """Of the fields that mean something only for some programs, those that do for these."""
    collisions: int | None = None
    """Times that two living bodies came to overlap. None in a team with no vehicles."""
    wall_collisions: int | None = None
    """Times that a body ran into a wall. None in a team with no vehicles."""
    strayed_steps: int | None = None
    """Steps in which a vehicle ended past its `tracking_error`. None in a team with none."""

    def to_dict(self) -> dict[str, Any]:
        """Every field as JSON data, which is what `swarm run --json` prints."""
        return asdict(self)

    def __repr__(self) -> str:
        return as_text(rows_of(self))

    def _repr_html_(self) -> str:
        return as_html(rows_of(self))
