"""Reading those of a layer's options that are positive numbers."""

from collections.abc import Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

_LARGEST = 1e12
_TIMEOUT_STEPS = 6
_LEAST_TIMEOUT = 1.0


def read_options(kind: type, options: Mapping[str, Any], *names: str) -> dict[str, float]:
    """Those that are set. Raises ValueError for any other name, and for a bad value."""
    layer = kind.__name__
    # A subclass may have options of its own.
    if not kind.__module__.startswith("protocols."):
        options = {name: value for name, value in options.items() if name in names}
    for name, value in options.items():
        if name not in names:
            near = get_close_matches(str(name), names, n=1)
            hint = f"did you mean {near[0]!r}?" if near else f"it has {', '.join(names)}"
            raise ValueError(f"{layer} has no option {name!r}; {hint}")
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not 0 < float(value) < _LARGEST
        ):
            raise ValueError(f"the option {name} of {layer} is a positive number, not {value!r}")
    return {name: float(value) for name, value in options.items()}


def usual_timeout(step_seconds: float) -> float:
    """Short steps do not make a real radio or computer any quicker, hence the floor."""
    return max(_TIMEOUT_STEPS * step_seconds, _LEAST_TIMEOUT)
