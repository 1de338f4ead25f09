"""Settings for a robot that no scenario has told about its radio, as on real sockets."""

from collections.abc import Mapping
from math import ceil
from typing import Any

from swarm.programs.local.onboard.mission.exchange import ASKS_UNDER_LOSS
from swarm.programs.local.onboard.settings import Settings

DEFAULTS = {"grace": 15, "timeout": 3, "retries": 12, "separation": 0.0, "position_noise": 0.0}
_HOP = 0.002
"""In seconds, or a hundredth of a step if that is longer."""
_WINDOW_HOPS = 8


def default_settings(options: Mapping[str, Any], step_seconds: float) -> Settings:
    """They suit a radio that loses about one frame in ten. Raises ValueError for a bad option."""
    for name, value in options.items():
        if name not in DEFAULTS:
            raise ValueError(f"StayConnected has no option {name!r}, only {', '.join(DEFAULTS)}")
        kind, least = type(DEFAULTS[name]), int(name == "timeout")
        if type(value) not in (int, kind) or not least <= value <= 1e9:
            what = "a whole number" if kind is int else "a number"
            raise ValueError(f"StayConnected's {name} is {what} from {least} to 1e9, not {value!r}")
    given = {**DEFAULTS, **options}
    hop, waits = max(_HOP, step_seconds / 100), given["retries"] + ASKS_UNDER_LOSS
    return Settings(
        beat_steps=ceil((_WINDOW_HOPS + 2 + 2 * waits) * hop / step_seconds),
        timeout=given["timeout"],
        retries=given["retries"],
        grace=given["grace"],
        window=_WINDOW_HOPS * hop,
        scatter=hop / 4,
        hop=hop,
        longest_call=2 * hop,
        fragment_bytes=1100,
        fading=False,
        planner="opt",
        planning_seconds=0.0,
        synchronised=True,
        margin=0.0,
        separation=given["separation"],
        noise=given["position_noise"],
        regional=True,
    )
