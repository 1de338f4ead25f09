"""What a report opens with: the scenario that its cells share, and its findings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from experiments.campaigns.cells import Cell
from experiments.campaigns.definition import leaves
from experiments.reports.measures import Key, figure_at
from swarm import Scenario

Row = Mapping[str, Any]

_ALWAYS_SHOWN = ("team.size", "task.name", "protocol.program", "radio.radius", "max_steps")


def shared_settings(cells: Iterable[Cell]) -> dict[str, Any]:
    """The keys that have one value in all cells: the main ones, and any not at its default."""
    usual = dict(leaves(Scenario().to_dict()))
    first, *others = (dict(leaves(_by_name(cell.scenario))) for cell in cells)
    if "team.positions" in first:
        first.pop("team.ids", None)
    return {
        key: f"{len(value):,} given" if key == "team.positions" else value
        for key, value in first.items()
        if (key in _ALWAYS_SHOWN or value != usual.get(key))
        and all(other.get(key) == value for other in others)
    }


def _by_name(value: Any) -> Any:
    """With the names of plug-ins in place of their source."""
    if isinstance(value, list):
        return list(map(_by_name, value))
    if not isinstance(value, dict):
        return value
    if {"file", "name", "source"} <= value.keys():
        return f"{value['file']}:{value['name']}"
    return {key: _by_name(item) for key, item in value.items()}


def findings(comparisons: Sequence[Row], keys: Sequence[Key]) -> list[Row]:
    """The significant differences: success, users' metrics and then ours, the surest first."""
    found = []
    for pair in comparisons:
        tests: list[tuple[Key, float]] = [(("success_rate",), pair["adjusted_p_value"])]
        tests = tests * pair["significant"] + [
            (key, figure_at(pair, key, "_adjusted_p_value"))
            for key in keys
            if figure_at(pair, key, "_significant")
        ]
        found += [
            {
                "measure": list(key),
                **{name: pair[name] for name in ("key", "first", "second")},
                "difference": figure_at(pair, key),
                "interval": figure_at(pair, key, "_interval"),
                "adjusted_p_value": p_value,
            }
            for key, p_value in tests
        ]
    ranks = {"success_rate": 0, "metrics": 1}
    return [*sorted(found, key=lambda f: (ranks.get(f["measure"][0], 2), f["adjusted_p_value"]))]
