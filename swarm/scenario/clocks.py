"""The schema of `[clocks]`, and of the fault that makes a clock jump."""

from typing import Annotated

from pydantic import Field, field_validator

from protocols.runtime.clock import LARGEST_DRIFT, LARGEST_OFFSET, Skew
from swarm.scenario.fields import RobotName, Section


class Clocks(Section):
    """Each robot draws its own error, evenly within these bounds. Its `now`, its timers and its
    `on_step` follow its own clock, and records keep true time."""

    offset: Annotated[float, Field(ge=0, le=LARGEST_OFFSET)] = 0.0
    """Each clock starts wrong by up to this many seconds, either way."""
    drift: Annotated[float, Field(ge=0, le=LARGEST_DRIFT)] = 0.0
    """Each clock gains or loses up to this share. A plain crystal has about 1e-4."""

    @property
    def most(self) -> Skew:
        return Skew(self.offset, self.drift)


class ClockJump(Section):
    robot: RobotName
    seconds: Annotated[float, Field(ge=-LARGEST_OFFSET, le=LARGEST_OFFSET)]

    @field_validator("seconds")
    @classmethod
    def _check(cls, seconds: float) -> float:
        if not seconds:
            raise ValueError("a jump of 0 seconds does nothing")
        return seconds
