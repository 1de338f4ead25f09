"""Which measures mean something for a campaign. The others stay in the JSON and the CSV files."""

from collections.abc import Mapping, Sequence
from typing import Any

from swarm.registry import DEFAULT_PROGRAM, PROGRAMS, definition_of

Table = Mapping[str, Any]

_OF_REPAIRS = frozenset({"repairs", "mean_repairs", "mean_max_move", "mean_repair_steps"})


def inapplicable(result: Table, scenario: Table) -> frozenset[str]:
    """Names that a result has a value for, although its programs do nothing about them."""
    measures = result["measures"] if "measures" in result else _of_earlier(result, scenario)
    return frozenset() if "repairs" in measures else _OF_REPAIRS


def _of_earlier(result: Table, scenario: Table) -> list[str]:
    """Earlier releases stored no `measures`, and in them only the built-ins had any."""
    if result["plans_computed"] is not None:
        return ["repairs"]
    chosen = [scenario["protocol"].get("program", DEFAULT_PROGRAM)]
    chosen += [entry.get("program") for entry in scenario.get("robots", ())]
    built_in = [PROGRAMS[name] for name in chosen if isinstance(name, str) and name in PROGRAMS]
    return [name for program in built_in for name in definition_of(program).measures]


def could_succeed(cells: Sequence[Table]) -> bool:
    """Whether a rate of the outcome "success" says anything: not if time ran out instead."""
    if any(cell["successes"] or "successes" in (cell["reference"] or ()) for cell in cells):
        return True
    played_out = not any(cell["max_steps_reached"] for cell in cells)
    return played_out and any(
        c["disconnections"] and c["derived"].get("stop_at") != 0 for c in cells
    )
