"""What a vehicle can do, and how far from its setpoint it may be."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, pi
from numbers import Real
from typing import Any

NUMBERS = ("max_speed", "max_acceleration", "max_turn_rate", "radius", "tracking_error")
_PRESETS = {
    "crazyflie": ("multirotor", 1.0, 3.6, None, 0.07, 0.3),
    "px4": ("multirotor", 5.0, 3.0, None, 0.4, 1.0),
    "arducopter": ("multirotor", 10.0, 2.5, None, 0.4, 1.0),
    "turtlebot3": ("rover", 0.22, 2.5, 1.0, 0.105, 0.05),
}
PRESETS: dict[str, dict[str, Any]] = {
    name: {key: value for key, value in zip(("model", *NUMBERS), row, strict=True) if value}
    for name, row in _PRESETS.items()
}
MODELS = ("point", "multirotor", "rover")

WORST_NOISE = 6.0
"""In deviations: one reading of a position is this far off less than once in 10**7 times."""
HEADROOM = 0.03
"""The share of each limit that setpoints leave to the vehicle, for fighting the wind."""
_MOST_FOR_BIAS = 0.04


@dataclass(frozen=True)
class Limits:
    """In metres, seconds and radians. A point has an infinite acceleration."""

    max_speed: float
    max_acceleration: float = inf
    max_turn_rate: float = inf
    """Finite for a vehicle that only drives the way it faces."""
    body_radius: float = 0.0
    tracking_error: float = 0.0
    bias: float = 0.0
    """The most that `team.position_bias` can be."""
    bias_seconds: float = inf
    noise: float = 0.0

    @property
    def has_inertia(self) -> bool:
        return self.max_acceleration < inf

    @property
    def is_rover(self) -> bool:
        return self.max_turn_rate < inf

    @property
    def error(self) -> float:
        """The farthest that the true centre can be from the setpoint.

        A point goes by each reading. A vehicle's navigation averages enough of them to divide the
        noise by `WORST_NOISE`.
        """
        return self.tracking_error + self.bias + self.noise * (self.has_inertia or WORST_NOISE)

    @property
    def seconds_to_start(self) -> float:
        """To turn round and reach its top speed."""
        return pi / self.max_turn_rate + self.max_speed / self.max_acceleration

    @property
    def clearance(self) -> float:
        """What the setpoint keeps from walls."""
        return self.body_radius + self.error

    @property
    def usable(self) -> float:
        """The share of each limit that setpoints use."""
        return 1 - HEADROOM - self._bias_effort * self.bias_followed if self.error else 1.0

    @property
    def bias_followed(self) -> float:
        """The share of the bias that the body follows at once. The rest reaches it smoothed."""
        if self.is_rover or not (self.has_inertia and self.bias):
            return 0.0
        return min(1.0, _MOST_FOR_BIAS / self._bias_effort)

    @property
    def _bias_effort(self) -> float:
        """The share of its limits that it takes to follow a smoothstep across the bias's range."""
        pace = 2 * self.bias / self.bias_seconds
        return max(
            1.5 * pace / self.max_speed, 6 * pace / self.bias_seconds / self.max_acceleration
        )


def filled_in(table: Mapping[str, Any], under: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A `[vehicle]` table laid over its preset, or else over another that is filled in."""
    own = dict(table)
    if (preset := own.pop("preset", None)) is not None:
        if preset not in PRESETS:
            raise ValueError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
        under = PRESETS[preset]
    inherited = dict(under or {})
    if own.get("model") == "point":
        inherited = {key: inherited[key] for key in inherited.keys() & {"max_speed"}}
    elif own.get("model") == "multirotor":
        inherited.pop("max_turn_rate", None)
    if "model" in own and own["model"] != inherited.get("model"):
        inherited.pop("options", None)
    return {"model": "point", **inherited, **own}


def limits_of(table: Mapping[str, Any], speed: float, axes: int) -> Limits:
    """From a `[vehicle]` table, with `speed` in m/s if it has none. Raises ValueError."""
    given = filled_in(table)
    model = given.pop("model")
    if given.pop("options", None) and model in MODELS:
        raise ValueError(f"options are for a model of your own, and a {model} has none")
    for key, value in given.items():
        if key not in NUMBERS:
            raise ValueError(f"there is no key {key!r}, only model, preset, {', '.join(NUMBERS)}")
        least = 1e-6 if key.startswith("max_") else 0
        if isinstance(value, bool) or not (
            isinstance(value, Real) and least <= float(value) <= 1e9
        ):
            raise ValueError(f"{key} must be a number from {least:g} to 1e9, not {value!r}")
    if model == "point":
        if idle := [key for key in given if key != "max_speed"]:
            raise ValueError(
                f"a point has no {' or '.join(idle)}: set model to multirotor or rover, or choose "
                "a preset"
            )
    elif "max_acceleration" not in given:
        raise ValueError("max_acceleration is missing, which every model but a point needs")
    if model == "rover" and "max_turn_rate" not in given:
        raise ValueError("max_turn_rate is missing, which a rover needs")
    if model == "multirotor" and "max_turn_rate" in given:
        raise ValueError("max_turn_rate is for a rover: a multirotor flies any way without turning")
    if "max_turn_rate" in given and axes != 2:
        raise ValueError("a rover drives on the ground, and the team's dimension is 3")
    given["body_radius"] = given.pop("radius", 0.0)
    return Limits(**{key: float(value) for key, value in {"max_speed": speed, **given}.items()})
