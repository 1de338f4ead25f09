"""A scenario: everything that an episode is a function of."""

import re
from collections.abc import Mapping
from contextlib import suppress
from math import pi
from operator import attrgetter
from typing import Annotated, Any, Self, TypeGuard

import numpy as np
from pydantic import Field, ValidationError, model_validator

from protocols.runtime.composition import walk
from swarm.errors import ScenarioError
from swarm.measured_network import Changes, MeasuredRule, Source, UsersFunction
from swarm.network import LinkRule
from swarm.plugins import resolve
from swarm.registry import PROGRAMS, definition_of
from swarm.scenario.clocks import Clocks
from swarm.scenario.faults import SELECTORS, Fault, Region
from swarm.scenario.fields import Positive, Section, suggestion
from swarm.scenario.fleet import check_vehicles
from swarm.scenario.messages import explain
from swarm.scenario.radio import RadioSection
from swarm.scenario.recorded import LinkTable, Recording, as_links, as_trajectories
from swarm.scenario.sections import (
    MAX_ROBOTS,
    CheckSection,
    Failures,
    ProtocolSection,
    RepairSection,
    RobotEntry,
    TaskSection,
    Team,
    UsersCode,
)
from swarm.scenario.vehicle import VehicleSection
from swarm.scenario.wifi import Wifi
from swarm.scenario.world import WorldSection

_MOST_NEIGHBOURS = 20


class Scenario(Section):
    """Everything that an episode is a function of. With no values, it is the paper's case study.

    Make one with `Scenario.parse`, which raises ScenarioError for a bad key or value, or read one
    with `experiments.load_scenario`. It never changes: `with_values` gives a copy that differs.

    >>> scenario = Scenario.parse({"radio.loss": 0.2}).with_values({"team": {"size": 8}})
    >>> scenario.radio.loss, scenario.team.size
    (0.2, 8)
    """

    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """With the other keys, it fixes the whole episode."""
    max_steps: Positive = 10_000
    """The episode ends here at the latest."""
    step_seconds: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0
    """The length of a step. `team.speed` is per step, so it does not follow it."""
    world: WorldSection = Field(default_factory=WorldSection)
    team: Team = Field(default_factory=Team)
    robots: list[RobotEntry] = Field(default=[], max_length=MAX_ROBOTS)
    task: TaskSection = Field(default_factory=TaskSection)
    radio: RadioSection = Field(default_factory=RadioSection)
    vehicle: VehicleSection = Field(default_factory=VehicleSection)
    clocks: Clocks = Field(default_factory=Clocks)
    protocol: ProtocolSection = Field(default_factory=ProtocolSection)
    repair: RepairSection = Field(default_factory=RepairSection)
    failures: Failures = Field(default_factory=Failures)
    faults: list[Fault] = Field(default=[], max_length=10_000)
    check: CheckSection = Field(default_factory=CheckSection)
    observers: list[UsersCode] = Field(default=[])
    """A list of `FILE.py:NAME`, each of which computes metrics from the truth."""

    @classmethod
    def parse(cls, values: "Mapping[str, Any] | Scenario | None" = None) -> "Scenario":
        """From nested tables, dotted keys such as "radio.loss", or both."""
        if isinstance(values, Scenario):
            return values
        if not isinstance(values, Mapping | None):
            raise ScenarioError(
                f"a scenario is a table of keys, not a {type(values).__name__}; "
                "experiments.load_scenario reads a file or a built-in scenario"
            )
        try:
            return cls.model_validate(without_numpy(merge({}, values or {})))
        except RecursionError:
            raise ScenarioError("the scenario is nested too deeply") from None
        except ValidationError as error:
            raise ScenarioError(explain(error, cls)) from None

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        return self.parse(merge(given_keys(self), values))

    def resolved(self) -> "Scenario":
        """The same scenario, with the defaults that depend on other keys written out."""
        missing = {key: value for key, value in self.defaults().items() if self.value(key) is None}
        return self.with_values(missing) if missing else self

    def defaults(self) -> dict[str, Any]:
        """By dotted key, the values that follow from other keys unless they are set."""
        team = self.team
        values: dict[str, Any] = {
            "team.size": team.count,
            "team.stop_at": team.count // 2,
            "team.dimension": team.axes,
            "team.spread": max(self.task.side, self._uncrowded_spread()),
            "task.name": "hold",
        }
        for choice in reversed(self.programs()):
            if isinstance(program := resolve(choice, PROGRAMS), type):
                for layer in walk(program, {}):
                    values |= definition_of(layer.kind).defaults(self)
        return values

    def to_dict(self) -> dict[str, Any]:
        """The whole scenario as JSON or TOML data, with positions and plug-in source inline."""
        return self.resolved().dumped()

    def dumped(self) -> dict[str, Any]:
        """`to_dict`, without the defaults that depend on other keys."""
        data = self.model_dump(mode="json", exclude_none=True)
        # Campaigns know a stored scenario by this form, which must stay as it was released.
        if not any(self.clocks.most):
            del data["clocks"]
        if not data["vehicle"]:
            del data["vehicle"]
        elif self.vehicle.max_speed or self.vehicle.preset:
            del data["team"]["speed"]
        return data

    def vehicle_keys(self) -> list[str]:
        """The tables that describe a vehicle."""
        own = [f"robots[{i}].vehicle" for i, entry in enumerate(self.robots) if entry.vehicle]
        return ["vehicle"] * bool(self.vehicle.table) + own

    @property
    def has_one_clock(self) -> bool:
        return not (any(self.clocks.most) or any(fault.clock_jump for fault in self.faults))

    @property
    def has_positions(self) -> bool:
        """False for the team of a table of links, unless it is given some."""
        is_placed = self.team.positions or self.team.trajectories
        return bool(is_placed) or not isinstance(self.radio.links, LinkTable)

    @property
    def starts_at_random(self) -> bool:
        return self.has_positions and not (self.team.positions or self.team.trajectories)

    def link_rule(self) -> LinkRule:
        """What decides whether two robots are linked."""
        radio, site = self.radio, self.world.site
        if radio.links is not None:
            source = _source(radio.links, self.robot_names())
            return MeasuredRule(
                radio.radius, source=source, threshold=radio.link_threshold or 0.5
            ).at(0)
        if site is None:
            return LinkRule(radio.radius)
        exponent = radio.path_loss_exponent or Wifi.path_loss_exponent
        return LinkRule(radio.radius, site, radio.wall_loss_db, exponent)

    def user_code(self) -> list[Any]:
        """The plug-ins and Python objects that it names."""
        choices = *map(self.value, CODE_KEYS), *(entry.program for entry in self.robots)
        models = [entry.vehicle.model for entry in self.robots if entry.vehicle]
        named = (*choices, *models, *self.check.invariants, *self.observers)
        return [choice for choice in named if not isinstance(choice, str | LinkTable | None)]

    def programs(self) -> list[Any]:
        """The programs that some robot runs, each once."""
        own = [entry.program for entry in self.robots if entry.program is not None]
        usual = [self.protocol.program] * (len(own) < self.team.count)
        return list(dict.fromkeys(usual + own))

    def robot_names(self) -> list[str]:
        """The robots' ids in order, with runs of digits compared as numbers."""
        if self.team.ids:
            return sorted(self.team.ids, key=_natural_order)
        return list(map(str, range(self.team.count)))

    def _uncrowded_spread(self) -> float:
        """Keeps a large team's links from growing with the square of its size."""
        axes = self.team.axes
        in_range = pi if axes == 2 else 4 * pi / 3
        side = self.radio.radius * (self.team.count * in_range / _MOST_NEIGHBOURS) ** (1 / axes)
        # Three digits, so that no host's rounding of the root shows.
        return min(float(f"{side:.3g}"), 1e9) if self.team.count > 2 * _MOST_NEIGHBOURS else 0.0

    def value(self, key: str) -> Any:
        return attrgetter(key)(self)

    @model_validator(mode="before")
    @classmethod
    def _take_team_from_recordings(cls, values: Any) -> Any:
        team, radio = (values.get(name, {}) for name in ("team", "radio"))
        if not (isinstance(team, dict) and isinstance(radio, dict)):
            return values
        team, radio = dict(team), dict(radio)
        for table, key, read in (
            (team, "trajectories", as_trajectories),
            (radio, "links", as_links),
        ):
            # What is wrong with one is reported when its key is checked.
            with suppress(ValueError):
                if table.get(key) is not None:
                    table[key] = read(table[key])
            if (ids := getattr(table.get(key), "ids", None)) and team.get("positions") is None:
                if team.get("size") not in (None, len(ids)):
                    raise ValueError(
                        f"team.size is {team['size']}, but {key} has {len(ids)} robots"
                    )
                team = {**team, "size": len(ids), "ids": team.get("ids") or ids}
        return {**values, "team": team, "radio": radio}

    @model_validator(mode="after")
    def _check_recordings(self) -> Self:
        for key in ("team.trajectories", "radio.links"):
            if ids := getattr(self.value(key), "ids", None):
                names = set(self.robot_names())
                if odd := sorted(names.symmetric_difference(ids), key=_natural_order):
                    has, lacks = ("the team", key) if odd[0] in names else (key, "the team")
                    raise ValueError(f"{has} has robot {odd[0]!r}, and {lacks} does not")
        return self

    @model_validator(mode="after")
    def _check_robots(self) -> Self:
        known, seen = set(self.robot_names() if self.robots else ()), set()
        for index, entry in enumerate(self.robots):
            if entry.id not in known:
                hint = suggestion(entry.id, sorted(known))
                raise ValueError(f"robots[{index}]: there is no robot {entry.id!r}{hint}")
            if entry.id in seen:
                raise ValueError(f"robots[{index}]: robot {entry.id!r} has an entry already")
            seen.add(entry.id)
        check_vehicles(self)
        return self

    @model_validator(mode="after")
    def _check_faults(self) -> Self:
        known = set(self.robot_names() if self.faults else ())
        for index, fault in enumerate(self.faults):
            try:
                self.check_fault(fault, known)
            except ValueError as error:
                raise ValueError(f"faults[{index}]: {error}") from None
        return self

    def check_fault(self, fault: Fault, names: set[str]) -> None:
        """Raise ValueError if it cannot strike the robots that have these ids."""
        for name in fault.robot_names:
            if name not in names and name not in SELECTORS:
                hint = suggestion(name, sorted([*names, *SELECTORS]))
                raise ValueError(f"there is no robot {name!r}{hint}")
        centre = fault.target.centre if isinstance(fault.target, Region) else ""
        if isinstance(centre, list) and len(centre) != self.team.axes:
            raise ValueError(f"centre needs {self.team.axes} coordinates")
        if reason := self.impossible_faults().get(fault.verb):
            raise ValueError(f"{fault.verb} {reason}")
        if fault.partition == "random" and not self.has_positions:
            raise ValueError("a random partition goes by positions, so here it needs a list of ids")

    def impossible_faults(self) -> dict[str, str]:
        """The verbs that mean nothing in this world, each with the reason."""
        if not self.has_positions:
            return dict.fromkeys(
                ("jam", "blast", "stuck"), "needs positions, and radio.links has none"
            )
        if self.team.trajectories:
            return {"stuck": "needs a motor, and the bodies follow team.trajectories"}
        return {}


CODE_KEYS = (
    "task.name",
    "protocol.program",
    "protocol.dissemination",
    "protocol.planning",
    "repair.planner",
    "radio.links",
    "world.environment",
    "vehicle.model",
)
ScenarioLike = Scenario | Mapping[str, Any] | None


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables with changes applied; keys of `changes` may be dotted. Neither is altered."""
    merged = dict(base)
    for key, value in changes.items():
        head, dot, rest = str(key).partition(".")
        inner = {rest: value} if dot else value
        if isinstance(inner, Mapping) and (dot or head != "options"):
            below = merged.get(head)
            inner = merge(below if isinstance(below, Mapping) else {}, inner)
        merged[head] = list(inner) if isinstance(inner, tuple) else inner
    return merged


def without_numpy(value: Any) -> Any:
    """A copy with Python's own numbers and lists in place of NumPy's."""
    if isinstance(value, dict):
        return {key: without_numpy(item) for key, item in value.items()}
    # What is too long for any key is left for the schema to refuse quickly.
    if isinstance(value, list) and len(value) <= MAX_ROBOTS:
        return [without_numpy(item) for item in value]
    if isinstance(value, np.generic | np.ndarray) and value.size <= 3 * MAX_ROBOTS:
        return value.tolist()
    return value


def given_keys(section: Section) -> dict[str, Any]:
    values = {name: getattr(section, name) for name in sorted(section.model_fields_set)}
    return {name: given_keys(v) if _is_table(v) else v for name, v in values.items()}


def _is_table(value: object) -> TypeGuard[Section]:
    return isinstance(value, Section) and not isinstance(value, Recording)


def _source(links: Any, names: list[str]) -> Source:
    if not isinstance(links, LinkTable):
        return UsersFunction(resolve(links, {}), names)
    index = {name: robot for robot, name in enumerate(names)}
    senders, receivers = (
        [index[links.ids[i]] for i in ends] for ends in (links.senders, links.receivers)
    )
    return Changes(links.times, list(zip(senders, receivers, links.chances, strict=True)))


def _natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    parts = re.split("([0-9]+)", name)
    # Numbers compare by length and then by digits, which needs no conversion of huge ones.
    numbers = [part.lstrip("0") for part in parts]
    return [(len(numbers[i]), numbers[i]) if i % 2 else (0, p) for i, p in enumerate(parts)], name
