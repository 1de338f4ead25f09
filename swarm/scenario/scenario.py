"""A scenario: everything that an episode is a function of."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from swarm.errors import ScenarioError
from swarm.scenario.faults import SELECTORS, Fault, Region
from swarm.scenario.fields import Positive, Section, suggestion
from swarm.scenario.messages import explain
from swarm.scenario.sections import (
    CheckSection,
    Failures,
    ProtocolSection,
    RadioSection,
    RepairSection,
    TaskSection,
    Team,
)

_RETRIES_UNDER_LOSS = 12
_TIMEOUT_UNDER_LOSS = 3


class Scenario(Section):
    """Make one with `Scenario.parse`. With no values, it is the paper's case study."""

    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    max_steps: Positive = 10_000
    team: Team = Field(default_factory=Team)
    task: TaskSection = Field(default_factory=TaskSection)
    radio: RadioSection = Field(default_factory=RadioSection)
    protocol: ProtocolSection = Field(default_factory=ProtocolSection)
    repair: RepairSection = Field(default_factory=RepairSection)
    failures: Failures = Field(default_factory=Failures)
    faults: list[Fault] = Field(default=[], max_length=10_000)
    check: CheckSection = Field(default_factory=CheckSection)

    @classmethod
    def parse(cls, values: "Mapping[str, Any] | Scenario | None" = None) -> "Scenario":
        """From nested tables, dotted keys such as "radio.loss", or both."""
        if isinstance(values, Scenario):
            return values
        if not isinstance(values, Mapping | None):
            raise ScenarioError(f"a scenario is a table of keys, not a {type(values).__name__}")
        try:
            return cls.model_validate(merge({}, values or {}))
        except ValidationError as error:
            raise ScenarioError(explain(error, cls)) from None

    def with_values(self, values: Mapping[str, Any]) -> "Scenario":
        return self.parse(merge(_given(self), values))

    def resolved(self) -> "Scenario":
        """The same scenario, with the defaults that depend on other keys written out."""
        team, radio, protocol = self.team, self.radio, self.protocol
        reliable = not radio.loses_frames and (
            protocol.dissemination == "flood"
            or (protocol.dissemination == "mpr" and not radio.jitter)
        )
        defaults = {
            "team.size": team.count,
            "team.stop_at": team.count // 2,
            "team.dimension": team.axes,
            "team.spread": self.task.side,
            "task.name": "hold" if team.positions else "monitoring",
            "protocol.retries": 0 if reliable else _RETRIES_UNDER_LOSS,
            "protocol.timeout": _TIMEOUT_UNDER_LOSS if radio.loses_frames else 1,
        }
        missing = {key: value for key, value in defaults.items() if self._value(key) is None}
        return self.with_values(missing) if missing else self

    def to_dict(self) -> dict[str, Any]:
        """The whole scenario as JSON or TOML data, with positions and plug-in source inline."""
        return self.resolved().model_dump(mode="json", exclude_none=True)

    def user_code(self) -> list[Any]:
        """The plug-ins and Python objects that it names."""
        choices = map(self._value, CODE_KEYS)
        return [c for c in (*choices, *self.check.invariants) if not isinstance(c, str | None)]

    def robot_names(self) -> list[str]:
        """The robots' ids in order, with runs of digits compared as numbers."""
        return sorted(self.team.ids or map(str, range(self.team.count)), key=_natural_order)

    def _value(self, key: str) -> Any:
        table, name = key.split(".")
        return getattr(getattr(self, table), name)

    @model_validator(mode="after")
    def _check_faults(self) -> Self:
        known = {*self.robot_names(), *SELECTORS} if self.faults else set()
        for index, fault in enumerate(self.faults):
            for name in fault.robot_names:
                if name not in known:
                    hint = suggestion(name, sorted(known))
                    raise ValueError(f"faults[{index}]: there is no robot {name!r}{hint}")
            centre = fault.target.centre if isinstance(fault.target, Region) else ""
            if isinstance(centre, list) and len(centre) != self.team.axes:
                raise ValueError(f"faults[{index}]: centre needs {self.team.axes} coordinates")
        return self


CODE_KEYS = ("task.name", "protocol.dissemination", "protocol.planning", "repair.planner")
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


def _given(section: Section) -> dict[str, Any]:
    values = {name: getattr(section, name) for name in sorted(section.model_fields_set)}
    return {name: _given(v) if isinstance(v, Section) else v for name, v in values.items()}


def _natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    parts = re.split("([0-9]+)", name)
    # Numbers compare by length and then by digits, which needs no conversion of huge ones.
    numbers = [part.lstrip("0") for part in parts]
    return [(len(numbers[i]), numbers[i]) if i % 2 else (0, p) for i, p in enumerate(parts)], name
