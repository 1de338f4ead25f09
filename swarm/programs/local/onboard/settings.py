"""The scenario's constants, as `local` finds them in `options["local"]`."""

from typing import Any, NamedTuple

from fbr import Map

LONGEST_PAUSE = 16
"""In beats: before a repair that could not be planned, or a motor that stuck, is tried again."""


class Settings(NamedTuple):
    """Times are in seconds unless they say otherwise."""

    beat_steps: int
    """A robot says hello once a beat, and moves at most once, in the beat's last step."""
    timeout: int
    """The beats of silence after which a neighbour is called, and then given up."""
    retries: int
    """The calls that a silent neighbour gets."""
    grace: int
    """The beats for which a robot moves as if a neighbour that it has lost were only unheard."""
    window: float
    """Hellos leave at random within this much of a beat's start."""
    scatter: float
    """Other frames wait at random for up to this."""
    hop: float
    """The longest that a frame should take, that wait included."""
    longest_call: float
    """How long a robot can wait for each call's answer, and still end them within the beat."""
    fragment_bytes: int
    fading: bool
    """Whether a frame may carry beyond the radius."""
    planner: Any
    planning_seconds: float
    synchronised: bool
    margin: float
    separation: float
    noise: float
    regional: bool = False
    """Whether the start is regional, and not one survey of everybody."""
    site: Map | None = None
    """The walls, which each robot fills in from its own `map`."""

    @property
    def maturity(self) -> int:
        """The beats after which all of a robot's neighbours know of its new link."""
        return self.timeout + bool(self.retries)
