"""The schema of one entry in `[[faults]]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from swarm.scenario.fields import Coordinate, Count, Length, Positive, RobotName, Section, Share

VERBS = ("crash", "restart", "mute", "deaf", "stuck", "partition", "heal", "jam", "blast")
SELECTORS = ("leader", "cut-vertex", "random")


class Region(Section):
    centre: Annotated[list[Coordinate], Field(min_length=2, max_length=3)] | RobotName
    radius: Length


class Fault(Section):
    step: Count | None = None
    probability: Share | None = None
    into_repair: Positive | None = None
    times: Positive | None = None
    duration: Positive | None = None

    crash: RobotName | None = None
    restart: RobotName | None = None
    mute: RobotName | None = None
    deaf: RobotName | None = None
    stuck: RobotName | None = None
    partition: Annotated[list[RobotName], Field(min_length=1)] | Literal["random"] | None = None
    heal: Literal[True] | None = None
    jam: Region | None = None
    blast: Region | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, verb) is not None for verb in VERBS) != 1:
            raise ValueError(f"needs exactly one of {', '.join(VERBS)}")
        if self.step is None and self.probability is None and self.into_repair is None:
            raise ValueError("needs a step, a probability or into_repair, to say when it strikes")
        if self.duration and self.verb in ("restart", "heal"):
            raise ValueError(f"{self.verb} has no duration")
        return self

    @property
    def verb(self) -> str:
        return next(verb for verb in VERBS if getattr(self, verb) is not None)

    @property
    def target(self) -> Any:
        return getattr(self, self.verb)

    @property
    def robot_names(self) -> list[str]:
        """The ids and selectors that it mentions."""
        target = self.target
        if isinstance(target, Region):
            return [target.centre] if isinstance(target.centre, str) else []
        return [target] if isinstance(target, str) else target if isinstance(target, list) else []
