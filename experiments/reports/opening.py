"""The scenario that a campaign's cells share."""

from collections.abc import Iterable
from typing import Any

from experiments.campaigns.cells import Cell
from experiments.campaigns.definition import leaves
from swarm import Scenario

_ALWAYS_SHOWN = ("team.size", "task.name", "protocol.program", "radio.radius", "max_steps")


def shared_settings(cells: Iterable[Cell]) -> dict[str, Any]:
    """The keys that have one value in all cells: the main ones, and any not at its default."""
    usual = dict(leaves(Scenario().to_dict()))
    first, *others = (dict(leaves(by_name(cell.scenario))) for cell in cells)
    if first.keys() & {"team.positions", "team.trajectories", "radio.links"}:
        first.pop("team.ids", None)
    return {
        key: f"{len(value):,} given" if key == "team.positions" else value
        for key, value in first.items()
        if (key in _ALWAYS_SHOWN or value != usual.get(key))
        and all(other.get(key) == value for other in others)
    }


def by_name(value: Any) -> Any:
    """With the names of plug-ins in place of their source, and a few words for a recording."""
    if isinstance(value, list):
        return list(map(by_name, value))
    if not isinstance(value, dict):
        return value
    if {"file", "name", "source"} <= value.keys():
        return f"{value['file']}:{value['name']}"
    if "ids" in value and value.keys() & {"waypoints", "chances"}:
        return f"recorded for {len(value['ids']):,} robots"
    if value.keys() == {"python", "sha256"}:
        return value["python"]
    return {key: by_name(item) for key, item in value.items()}
