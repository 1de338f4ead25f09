"""Derived values that a grid changes without naming them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from experiments.campaigns.definition import leaves
from experiments.campaigns.labels import shorten, spell
from swarm.scenario.scenario import merge
from swarm.scenario.sections import Team

Table = Mapping[str, Any]


def unseen_differences(cells: Iterable[tuple[Table, Table, Table]]) -> dict[str, list[Any]]:
    """The derived values that differ between cells, unless the grid sets them.

    A cell is given as its grid values, its whole scenario, and its result's `derived`.
    """
    values: dict[str, dict[Any, None]] = defaultdict(dict)
    unasked = set()
    for parameters, scenario, derived in cells:
        asked = [key for key, _ in leaves(merge({}, parameters))]
        task = scenario["task"]["name"]
        followers = {**derived, "task.name": task if isinstance(task, str) else "a plug-in"}
        for name, value in followers.items():
            values[name][spell(value) if isinstance(value, list | dict) else value] = None
            if not any(_sets(key, name) for key in asked):
                unasked.add(name)
    return {name: list(seen) for name, seen in values.items() if name in unasked and len(seen) > 1}


def _sets(key: str, name: str) -> bool:
    if name in Team.model_fields:  # A program's own option may have the same name.
        return key == f"team.{name}"
    return key == name or key.rpartition(".")[2] == name.rpartition(".")[2] != "name"


def describe_differences(differences: Mapping[str, list[Any]]) -> str:
    listed = "; ".join(f"{name} is {shorten(spell(seen))}" for name, seen in differences.items())
    return (
        f"Derived values differ between cells ({listed}), so a difference in results may be "
        "due to them. To rule that out, set their keys in the campaign."
    )
