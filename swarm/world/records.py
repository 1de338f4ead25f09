"""What the coordinator writes down: events, steps, repairs and the result."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from protocols.plans import Points, View
from swarm.onboard.robot import Report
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
    reports: Mapping[int, Report]
    sent: Mapping[int, Sequence[int]]
    """Each robot's frames and bytes."""
    events: list[Event]
    outages: Sequence[Outage]
    stuck: frozenset[int]
    quiet_for: int
    """Steps in a row, ending with this one, in which no fault struck or was in force."""
    repairing: bool
    """Whether the team was not biconnected before moving."""
    connected: bool
    """Whether it is connected after moving."""
    latency: float | None


@dataclass
class Repair:
    """A stretch of steps in which one set of robots was connected but not biconnected."""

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
    plans_computed: int
    repair_plans_computed: int
    disagreements: int
    false_suspicions: int
    held_steps: int
    outage_steps: int
    elections: int
    violations: list[Violation]
    seed: int
    digest: str
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
