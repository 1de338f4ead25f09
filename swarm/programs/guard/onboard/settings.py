"""The guard's constants. A scenario works them out; without one they come from the options."""

from collections.abc import Mapping
from math import ceil, isfinite
from typing import Any, NamedTuple

DERIVED = "derived"
"""The option under which a scenario hands them over."""
LONGEST_PAUSE = 16
"""In beats: before a repair that could not be planned, or a motor that stuck, is tried again."""
GRACE = 15
SHARED_OPTIONS = ("grace", "range", "rally")
KEYS = {
    "timeout": "protocol.timeout",
    "retries": "protocol.retries",
    "separation": "team.separation",
    "position_noise": "team.position_noise",
}
"""Options that only a robot with no scenario takes, and the keys that stand for them in one."""
_HOP = 0.002
"""In seconds, or a hundredth of a step if that is longer."""
_WINDOW_HOPS = 8
_WHOLE_NUMBERS = {"grace": 0, "timeout": 1, "retries": 0}


class Settings(NamedTuple):
    """Times are in seconds unless they say otherwise."""

    range: float
    """The safe range, between true positions."""
    beat_steps: int
    """The steps that a hello and its retries take. `timeout` and `grace` count in these beats."""
    timeout: int
    """The beats of silence after which a neighbour is called, and then given up."""
    retries: int
    grace: int
    """The beats for which a robot moves as if a neighbour that it has lost were only unheard."""
    unit: int
    """The steps that news takes to cross a link."""
    hop: float
    """The longest that a frame should take."""
    window: float = 0.0
    """Hellos leave at random within this much of a step's start."""
    scatter: float = 0.0
    """Other frames wait at random for up to this."""
    spacing: float = 0.0
    """The least time between frames, on a radio with a budget for each round."""
    repeats: int = 3
    """Of an offer within a step. Wi-Fi makes its own, and more would only jam it."""
    fragment_bytes: int = 1100
    k: int = 2
    through_wall: float = 0.0
    """The share of the range that each wall leaves."""
    separation: float = 0.0
    position_noise: float = 0.0
    """Beyond what the pilot knows of."""
    planner: Any = "opt"
    planning_seconds: float = 0.0
    synchronised: bool = True
    margin: float = 0.0
    surveys_everybody: bool = False
    """At the start."""
    keeps_all: bool = False
    """Whether it gives up no link."""
    take_turns: bool = False
    rejoins: bool = False
    rally: list[float] | None = None

    @property
    def patience(self) -> int:
        """In beats: how long a stranger is given to answer."""
        return self.timeout + 2


def unit_of(hop: float, retries: int, step_seconds: float) -> int:
    return ceil(0.9 + bool(retries) / 2 + 2 * hop / step_seconds)


def checked(name: str, value: Any, axes: int) -> Any:
    """An option's value. Raises ValueError with what it should have been."""
    if name == "take_turns":
        is_valid, what = type(value) is bool, "true or false"
    elif name == "start":
        is_valid, what = value in ("global", "regional"), "'global' or 'regional'"
    elif name == "rally":
        value = value.tolist() if hasattr(value, "tolist") else value
        is_point = isinstance(value, list | tuple) and len(value) == axes
        is_valid, what = is_point and all(map(_is_number, value)), f"a point of {axes} numbers"
        value = [float(x) for x in value] if is_valid else value
    elif name in _WHOLE_NUMBERS:
        least = _WHOLE_NUMBERS[name]
        is_valid = type(value) is int and least <= value <= 10**9
        what = f"a number of {'calls' if name == 'retries' else 'beats'} from {least} to 1e9"
    else:
        least_length = 1e-9 if name == "range" else 0
        is_valid = _is_number(value) and least_length <= value <= 1e9
        what = f"a length from {least_length:g} to 1e9"
    if not is_valid:
        raise ValueError(f"{name} is {what}, not {value!r}")
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and isfinite(value)


def from_options(
    options: Mapping[str, Any], radius: float, step_seconds: float, axes: int
) -> Settings:
    """For a robot with no scenario. They suit a radio that loses about one frame in ten."""
    if DERIVED in options:
        return Settings(**options[DERIVED])
    names = (*SHARED_OPTIONS, "take_turns", *KEYS)
    given: dict[str, Any] = {"grace": GRACE, "timeout": 3, "retries": 12, "range": radius}
    for name, value in options.items():
        if name not in names:
            raise ValueError(f"StayConnected has no option {name!r}, only {', '.join(names)}")
        given[name] = checked(name, value, axes)
    hop = max(_HOP, step_seconds / 100)
    return Settings(
        beat_steps=ceil((_WINDOW_HOPS + 2 + 2 * given["retries"]) * hop / step_seconds),
        unit=unit_of(hop, given["retries"], step_seconds),
        hop=hop,
        window=min(_WINDOW_HOPS * hop, step_seconds / 3),
        scatter=hop / 4,
        rejoins=True,
        **given,
    )
