"""What the core may know of a program."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from protocols.runtime.composition import joined, state_of
from swarm.errors import ScenarioError

if TYPE_CHECKING:
    from protocols.runtime.points import Points
    from swarm.onboard.settings import Role
    from swarm.scenario.scenario import Scenario
    from swarm.world.records import Result, Step

_MARKS = ("leading", "coordinating", "target", "wish", "kept", "held_by", "waits_for", "turn")


@dataclass(frozen=True)
class Excused:
    """What an invariant returns for a breach that falls under one of its stated exceptions.

    It is no violation, and the result's `excused` counts it under `reason`.

    >>> import swarm
    >>> def everyone_moves(step):
    ...     return swarm.Excused("a motor is stuck") if step.stuck else None
    >>> scenario = {"max_steps": 2, "faults": [{"step": 0, "stuck": 3}]}
    >>> swarm.run({**scenario, "check.invariants": [everyone_moves]}, backend="local").excused
    {'everyone_moves: a motor is stuck': 2}
    """

    reason: str


Invariant = Callable[["Step"], str | Excused | None]
"""Returns a message if it is violated. One that waits for something has a `patience`, in steps."""


@dataclass(frozen=True)
class Use:
    """Where a program runs in a team."""

    path: str
    """For a layer, the attributes that lead to it, as in `chief.peers`. Otherwise empty."""
    programs: Sequence[type]
    """The classes that run there."""
    roles: Mapping[int, Role]
    """By robot, for those that run it. A role's `options` are those of this layer."""
    is_whole_team: bool

    def metric(self, name: str) -> str:
        """The full name of one that it records."""
        return joined(self.path, name)

    def states(self, step: Step) -> dict[int, dict[Any, Any]]:
        """Its own `state` on each living robot that runs it."""
        return {
            r: state_of(state, self.path) for r, state in step.states.items() if r in self.roles
        }

    def recorded(self, step: Step, name: str) -> list[dict[str, float]]:
        """That metric's tallies in a step, one for each of its own robots that recorded any."""
        name = self.metric(name)
        recorded = step.reports.recorded(name)
        return [own.to_dict()[name] for robot, own in recorded.items() if robot in self.roles]


class Planned(NamedTuple):
    """What robots planned for the repair under way, for the result's `repairs`."""

    max_move: float | None
    amended: bool = False
    optimal: bool = False
    obstacle: str | None = None
    """Why they hold instead."""
    is_partial: bool = False
    """Whether it is one of several plans that make up the repair."""


@dataclass
class Overlay:
    """What a trace keeps of one step for a replay to draw.

    >>> Overlay(targets={3: [10.0, 0.0]}).targets
    {3: [10.0, 0.0]}
    """

    targets: Mapping[int, Sequence[float]] = field(default_factory=dict)
    """By robot: where a repair that was planned in this step takes it."""
    marks: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """By robot: more fields for its row of the trace."""
    views: Sequence[Mapping[str, Any]] = ()
    """The wrong beliefs to which the marks refer."""

    @classmethod
    def of_all(cls, overlays: Iterable[Overlay | None]) -> Overlay:
        """Those of several programs as one."""
        whole = cls()
        for overlay in filter(None, overlays):
            for name, part in vars(overlay).items():
                so_far = getattr(whole, name)
                joined = {**so_far, **part} if isinstance(part, Mapping) else [*so_far, *part]
                setattr(whole, name, joined)
        return whole


class Definition:
    """A program's side in the world. Subclass it, and name it in the program's `definition`.

    It never runs on a robot. Each episode makes one, with `self.scenario` and `self.use` set, and
    then calls `prepare`. A layer's definition counts for every program that uses the layer.

    >>> import protocols, swarm
    >>> class CounterDefinition(swarm.Definition):
    ...     reads = ("protocol.retries",)
    ...
    ...     def options(self, role):
    ...         return {"copies": 1 + (self.scenario.protocol.retries or 0)}
    >>> class Counter(protocols.Program):
    ...     definition = CounterDefinition
    ...
    ...     def on_start(self):
    ...         self.record("copies", self.options["copies"])
    >>> scenario = {"protocol.program": Counter, "protocol.retries": 2, "max_steps": 1}
    >>> swarm.run(scenario, backend="local").metrics["copies"]["mean"]
    3.0
    """

    reads: ClassVar[tuple[str, ...]] = ()
    """The keys of `[protocol]`, `[repair]` and `[task]` that it honours. Others get a note."""
    measures: ClassVar[tuple[str, ...]] = ()
    """The fields of a result that mean something only for some programs, and do for this one."""
    has_marks: ClassVar[bool] = False
    """Whether its overlay shows each robot's state, so that a replay needs no colours for it."""
    robot_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of its `state` that hold robots' indices, which a replay shows as ids. Each holds
    a robot, a list of robots, a list of tuples that begin with one, or a dictionary by robot."""
    drawn: ClassVar[Mapping[str, str]] = {}
    """By key of its `state`, the mark that a replay draws for it. docs/reference/replay.md lists
    the marks."""
    repeats_itself: ClassVar[bool] = False
    """Whether one quiet step's frames are like the next's, so that a trace keeps few."""

    rounds_per_step: int | None = None
    """Set this in `prepare` if the program chooses the number of radio rounds in a step."""
    steps_per_move: int | None = None
    """For a program that keeps `team.separation`: the steps from hearing others to moving."""
    frame_kind: Callable[[Sequence[bytes]], str | None] | None = None
    """The name under which `traffic` counts all these frames, or None if they differ."""
    memory_bytes: int = 0
    """What its robots hold in all, if that is far more than most programs do."""

    def __init__(self, scenario: Scenario, use: Use) -> None:
        self.scenario = scenario
        self.use = use
        if unknown := [mark for mark in self.drawn.values() if mark not in _MARKS]:
            raise ScenarioError(
                f"{type(self).__name__}.drawn names the mark {unknown[0]!r}, and a replay has only "
                + ", ".join(_MARKS)
            )
        self.prepare()

    @classmethod
    def defaults(cls, scenario: Scenario) -> dict[str, Any]:
        """Values, by dotted key, for the keys that the scenario leaves open."""
        return {}

    def prepare(self) -> None:
        """Work out the settings. Raise `swarm.ScenarioError` for what the program cannot honour."""

    def check_start(self, positions: Points) -> None:
        """Raise `swarm.ScenarioError` if the program cannot start from this layout."""

    def options(self, role: Role) -> dict[str, Any]:
        """What to add to the `options` of the robots that have this role."""
        return {}

    def derived(self) -> dict[str, Any]:
        """The values that it worked out, for the result's `derived`."""
        return {}

    def notes(self) -> list[str]:
        """What a user might not expect of these settings."""
        return []

    def invariants(self) -> dict[str, Invariant]:
        """Its guarantees, by name."""
        return {}

    def observers(self) -> list[Any]:
        """Observers, as in a scenario. The result also takes their `notes` and `fields`, if any."""
        return []

    def planned(self, step: Step) -> Planned | None:
        """What its robots planned in a step of a repair."""
        return None

    def idle(self, result: Result) -> str | None:
        """Why an episode put none of its guarantees to the test, if it did not."""
        return None

    def describe(self, frame: bytes) -> str | None:
        """How one of its frames reads in a replay and a packet log. None shows the message."""
        return None

    def overlay(self, step: Step) -> Overlay | None:
        """What a replay draws for it."""
        return None
