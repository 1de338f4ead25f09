"""Derived values that a grid changes without naming them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from experiments.campaigns.definition import leaves
from experiments.campaigns.labels import shorten, spell
from swarm.scenario.scenario import merge

Table = Mapping[str, Any]


def unseen_differences(cells: Iterable[tuple[Table, Table]]) -> dict[str, list[Any]]:
    """From each cell's grid values and derived values: those that differ, unless the grid asks."""
    values: dict[str, dict[Any, None]] = defaultdict(dict)
    unasked = set()
    for parameters, derived in cells:
        asked = {key.rpartition(".")[2] for key, _ in leaves(merge({}, parameters))}
        unasked |= derived.keys() - asked
        for name, value in derived.items():
            values[name][value] = None
    return {name: list(seen) for name, seen in values.items() if name in unasked and len(seen) > 1}


def describe_differences(differences: Mapping[str, list[Any]]) -> str:
    listed = "; ".join(f"{name} is {shorten(spell(seen))}" for name, seen in differences.items())
    return (
        f"Derived values differ between cells ({listed}), so a difference in results may be "
        "due to them. To rule that out, set their keys in the campaign."
    )
