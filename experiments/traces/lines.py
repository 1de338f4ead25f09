"""The lines of a trace as they are stored, in every version."""

from functools import cached_property
from math import isfinite
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, StrictBool, field_validator, model_validator

from swarm.network import LinkRule
from swarm.onboard.tasks.terrain import Area
from swarm.recording.format import FARTHEST, Traits
from swarm.registry import DEFAULT_PROGRAM, PROGRAMS, definition_of
from swarm.scenario.fields import Length
from swarm.scenario.sections import MAX_ROBOTS, TaskSection, Team
from swarm.scenario.vehicle import PositionBias
from swarm.scenario.wifi import Wifi
from swarm.scenario.world import WorldSection

Whole = Annotated[int, Field(strict=True, ge=0, le=2**53)]
Coordinate = Annotated[float, Field(strict=True, ge=-FARTHEST, le=FARTHEST)]
Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
State = dict[
    str,
    StrictBool | Annotated[int, Field(strict=True, ge=-(2**53), le=2**53)] | Finite | str | None,
]
Passage = tuple[Whole, Whole | None, Whole]
"""Microseconds into the step, the other robot or None for all, and a place in `frames`."""


def name_of(choice: Any) -> str:
    """Of a built-in choice or a plug-in, without its source."""
    return str(choice.get("name", choice.get("python")) if isinstance(choice, dict) else choice)


class _Team(BaseModel):
    speed: Length = Team().speed
    """Absent if the vehicles have a `max_speed`."""
    position_noise: float = 0.0
    position_bias: PositionBias | None = None


class _Radio(BaseModel):
    radius: Length
    loss: float
    channel: str = "ideal"
    links: Any = None
    wall_loss_db: Annotated[float, Field(ge=0, le=1000)] | None = None
    path_loss_exponent: Annotated[float, Field(ge=1.5, le=6)] = Wifi.path_loss_exponent


class _World(BaseModel):
    map: Any = None
    walls: Any = None


class _Robot(BaseModel):
    id: str
    speed: float | None = None
    program: Any = None


class _Repair(BaseModel):
    planner: Any = None
    k: Annotated[int, Field(ge=1, le=MAX_ROBOTS)] = 2


class _Scenario(BaseModel):
    """The few keys that a reader needs. Tables that may hold plug-ins stay plain data."""

    seed: int
    step_seconds: Finite = 1.0
    world: _World = _World()
    team: _Team
    radio: _Radio
    task: dict[str, Any]
    protocol: dict[str, Any]
    repair: _Repair
    robots: list[_Robot] = []


class Body(BaseModel):
    model: Literal["point", "multirotor", "rover"]
    """A user's own counts as the one that it is steered as."""
    radius: Annotated[float, Field(strict=True, ge=0, le=1e9)]


class Header(BaseModel):
    version: int
    scenario: _Scenario
    ids: Annotated[list[str], Field(min_length=1, max_length=MAX_ROBOTS)]
    positions: list[Point]
    area: Area | None
    bodies: list[Body] = []
    """One for each id, or none in a team with no vehicles."""
    stored_traits: Traits | None = Field(None, alias="traits")

    @property
    def dimension(self) -> int:
        return len(self.positions[0])

    @cached_property
    def is_placeless(self) -> bool:
        """Whether it is the team of a table of links, with all its positions zero."""
        links = self.scenario.radio.links
        return isinstance(links, dict) and "ids" in links and not any(map(any, self.positions))

    @cached_property
    def link_rule(self) -> LinkRule:
        radio, world = self.scenario.radio, self.scenario.world
        site = WorldSection(map=world.map, walls=world.walls).site
        if site is None:
            return LinkRule(radio.radius)
        return LinkRule(radio.radius, site, radio.wall_loss_db, radio.path_loss_exponent)

    @cached_property
    def fixed(self) -> list[int]:
        still = {robot.id for robot in self.scenario.robots if robot.speed == 0}
        return [robot for robot, name in enumerate(self.ids) if name in still]

    @cached_property
    def programs(self) -> list[str]:
        """The name of each robot's."""
        usual = name_of(self.scenario.protocol.get("program", DEFAULT_PROGRAM))
        own = {robot.id: name_of(robot.program) for robot in self.scenario.robots if robot.program}
        return [own.get(name, usual) for name in self.ids]

    @cached_property
    def traits(self) -> Traits:
        """Older traces have none, and in them only the built-in programs had definitions."""
        built_in = (PROGRAMS[name] for name in set(self.programs) if name in PROGRAMS)
        return self.stored_traits or Traits.of(map(definition_of, built_in))

    @cached_property
    def repairs(self) -> bool:
        """Whether any robot is known to have a working mode and a repair mode."""
        return "repairs" in self.traits.measures

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.positions) != len(self.ids) or len(set(map(len, self.positions))) != 1:
            raise ValueError("positions must hold one point for each id")
        if len(self.bodies) not in (0, len(self.ids)):
            raise ValueError("bodies must hold one entry for each id")
        _ = self.link_rule  # A damaged map is found here.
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


class OutageLine(BaseModel):
    cause: Literal["mute", "deaf", "partition", "jam"]
    robots: list[Whole]
    region: _Region | None


class Belief(BaseModel):
    """How a view differs from what the living sensed."""

    unaware_of: tuple[Whole, ...] = ()
    knows_only: tuple[Whole, ...] | None = None
    # A faulty protocol can make a robot believe any finite position.
    misplaces: tuple[tuple[Whole, list[Finite]], ...] = ()
    size: Whole | None = None
    """All that is known of a view for which the step had no room."""


class RobotRow(BaseModel):
    sent: tuple[Whole, Whole]
    heard: Whole
    rejected: Whole = 0
    leading: StrictBool = False
    coordinating: StrictBool = False
    """Whether it is in charge of a repair."""
    target: Point | None = None
    wish: Point | None = None
    kept: list[Whole] = []
    """The robots whose links held it back from its wish."""
    held_by: str = ""
    waits_for: list[Whole] = []
    turn: Whole | None = None
    """The robot whose turn it is, on that robot and on those that yield to it."""
    mode: Literal["working", "repair", "waiting"] | None = None
    """None unless it runs `joint`."""
    held: StrictBool = False
    term: Whole = 0
    view: Whole | None = None


class Changes(BaseModel):
    alive: list[Whole]
    moved_to: list[tuple[Whole, Point]]
    robots: list[tuple[Whole, RobotRow]] | None


class Messages(BaseModel):
    frames: list[tuple[Whole, str]]
    robots: list[tuple[Whole, list[Passage], list[Passage]]]


class StepLine(BaseModel):
    """A stored line has either `changes` or the four lists after it. `Trace` fills those in."""

    step: Whole
    changes: Changes | None = None
    alive: list[Whole] = []
    positions: list[Point] = []
    moved_to: list[Point] = []
    robots: list[RobotRow] = []
    mode: Literal["working", "repair"]
    split: StrictBool = False
    latency: Annotated[float, Field(strict=True)] | None
    events: list[Event]
    outages: list[OutageLine]
    stuck: list[Whole]
    repair_targets: list[tuple[Whole, Point]] | None
    states: list[tuple[Whole, State]] = []
    """Those that changed."""
    views: list[Belief] = []
    sensed: list[Point] = []
    velocities: list[Point] = []
    """In m/s, before the move."""
    headings: list[Annotated[float, Field(strict=True, ge=-4, le=4)] | None] = []
    """Of the rovers, in radians, before the move."""
    strayed: list[Whole] = []
    load: list[Finite] = []
    links: list[tuple[Whole, Whole]] | None = None
    """With measured links, the pairs that count as linked, whenever they change."""
    links_after: list[tuple[Whole, Whole]] | None = None
    """The same after the move, in a step with events."""
    messages: Messages | None = None
    metrics: dict[str, tuple[Annotated[Whole, Field(ge=1)], Finite, Finite, Finite]] = {}
    """Count, sum, least and greatest, of what was recorded in this step."""

    @field_validator("latency")
    @classmethod
    def _drop_unless_finite(cls, latency: float | None) -> float | None:
        """A user's task may report any float as its cost."""
        return latency if latency is not None and isfinite(latency) else None

    @model_validator(mode="after")
    def _has_a_team(self) -> Self:
        if not self.changes and "alive" not in self.model_fields_set:
            raise ValueError("it has neither alive nor changes")
        return self


class _LineOfVersion1(StepLine):
    """Each robot held its own belief, and there was no `state`."""

    own_views: list[Belief] = Field([], validation_alias="robots")

    @model_validator(mode="after")
    def _upgrade(self) -> Self:
        self.split = not self.robots and any(e.kind == "disconnected" for e in self.events)
        for robot, row, view in zip(self.alive, self.robots, self.own_views, strict=False):
            if view.unaware_of or view.misplaces:
                row.view = len(self.views)
                self.views.append(view)
            self.states.append(
                (robot, {"mode": row.mode, "term": row.term, "leading": row.leading})
            )
        return self


STEP_LINES: dict[int, type[StepLine]] = {1: _LineOfVersion1, 2: StepLine, 3: StepLine, 4: StepLine}


class _Split(BaseModel):
    rejoined: bool


class Ending(BaseModel):
    outcome: str
    steps: Whole
    survivors: Whole
    disconnection_step: Whole | None
    disconnection_cause: str | None
    splits: list[_Split] = []
    collisions: Whole | None = None
    wall_collisions: Whole | None = None
    strayed_steps: Whole | None = None


class ResultLine(BaseModel):
    result: Ending
