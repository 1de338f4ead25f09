"""Grid values as data, and short names for them."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_LONGEST = 44


def as_data(value: Any) -> Any:
    """A grid value as JSON data. Paths and code stand by name."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_data(item) for item in value]
    if isinstance(value, str | int | float | None):
        return value
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def identity(data: Any) -> str:
    """Text that is equal for equal values, such as 0 and 0.0."""
    plain = json.loads(json.dumps(data), parse_int=float)
    return json.dumps(plain, sort_keys=True)


def spell(data: Any) -> str:
    if isinstance(data, dict):
        parts = (
            f"{key}=({spell(item)})" if isinstance(item, dict | list) else f"{key}={spell(item)}"
            for key, item in data.items()
        )
        return " ".join(parts) or "none"
    if isinstance(data, list):
        parts = (f"({spell(item)})" if isinstance(item, list) else spell(item) for item in data)
        return ", ".join(parts) or "none"
    return data if isinstance(data, str) else json.dumps(data)


def shorten(text: str, longest: int = _LONGEST) -> str:
    half = (longest - 3) // 2
    return text if len(text) <= longest else f"{text[:half]}...{text[-half:]}"


def short_labels(values: Iterable[Any]) -> dict[str, str]:
    """A different label for each different value, by `identity`, in order of first appearance."""
    labels = {identity(value): shorten(spell(value)) for value in values}
    uses = Counter(labels.values())
    return {
        key: label if uses[label] == 1 else f"{label} #{number}"
        for number, (key, label) in enumerate(labels.items(), 1)
    }


def describe_cell(parameters: Mapping[str, Any]) -> str:
    pairs = (f"{key} = {shorten(spell(value))}" for key, value in parameters.items())
    return ", ".join(pairs) or "the only cell"
