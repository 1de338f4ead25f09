"""The schema of one entry in `[[faults]]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from swarm.scenario.clocks import ClockJump
from swarm.scenario.fields import Coordinate, Count, Length, Positive, RobotName, Section, Share

VERBS = (
    "crash",
    "restart",
    "mute",
    "deaf",
    "stuck",
    "partition",
    "heal",
    "jam",
    "blast",
    "clock_jump",
)
SELECTORS = ("leader", "cut-vertex", "random")


class Region(Section):
    centre: Annotated[list[Coordinate], Field(min_length=2, max_length=3)] | RobotName
    radius: Length


class Fault(Section):
    """Each entry has one verb, and at least one key that says when. Robots are never told.

    A robot is named by its id, or by one of three words; an id of the same name wins. `random` is
    a random living robot, or for `restart` a dead one. `cut-vertex` is a random cut vertex, and the
    fault waits until there is one. `leader` is, of the robots whose `state` has `leading` true, the
    one with the highest `term`; if there is none, it is the lowest living id.
    """

    step: Count | None = None
    """When: at this step. With `probability` or `into_repair`, from this step on."""
    probability: Share | None = None
    """When: with this chance in each step, for the team as a whole."""
    into_repair: Positive | None = None
    """When: once a repair has lasted this many steps."""
    times: Positive | None = None
    """How often it may strike. By default once, or without limit if it has a `probability`."""
    duration: Positive | None = None
    """The steps that it lasts. By default it lasts for good."""

    crash: RobotName | None = None
    """This robot stops. With a `duration`, it then restarts."""
    restart: RobotName | None = None
    """This robot starts again where it is, with nothing but its `disk`. A living robot reboots."""
    mute: RobotName | None = None
    """Nobody hears this robot."""
    deaf: RobotName | None = None
    """This robot hears nobody."""
    stuck: RobotName | None = None
    """This robot's motor does nothing."""
    partition: Annotated[list[RobotName], Field(min_length=1)] | Literal["random"] | None = None
    """No frame passes between this list of robots and the rest. `"random"` takes the half nearest a
    random robot."""
    heal: Literal[True] | None = None
    """`true` ends every `mute`, `deaf`, `partition` and `jam`."""
    jam: Region | None = None
    """`{ centre, radius }`: robots neither send nor hear while they are inside. The centre is a
    point or a robot."""
    blast: Region | None = None
    """`{ centre, radius }`: everyone inside crashes at once."""
    clock_jump: ClockJump | None = None
    """`{ robot, seconds }`: its `now` jumps forward, or if negative back. Its timers and steps keep
    their pace. With a `duration`, the clock is then set back by as much."""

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
        if isinstance(target, ClockJump):
            return [target.robot]
        if isinstance(target, Region):
            return [target.centre] if isinstance(target.centre, str) else []
        return [target] if isinstance(target, str) else target if isinstance(target, list) else []
