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
    chosen = _programs(scenario)
    built_in = [PROGRAMS[name] for name in chosen if isinstance(name, str) and name in PROGRAMS]
    return [name for program in built_in for name in definition_of(program).measures]


def _programs(scenario: Table) -> list[Any]:
    own = (entry.get("program") for entry in scenario.get("robots", ()))
    return [scenario["protocol"].get("program", DEFAULT_PROGRAM), *filter(None, own)]


def recorders(scenario: Table) -> list[Any]:
    """All the code that could record a metric."""
    world = scenario.get("world", {})
    return [_programs(scenario), scenario.get("observers"), world.get("environment")]


def stops_by_default(scenario: Table) -> bool:
    """Whether a user's program plays until half the team is left, which it may not expect."""
    is_users = any(not isinstance(program, str) for program in _programs(scenario))
    return is_users and scenario["team"].get("stop_at") == len(ids_in(scenario)) // 2


def ids_in(scenario: Table) -> list[str]:
    team = scenario["team"]
    tables = team, team.get("trajectories"), scenario["radio"].get("links")
    given = (table.get("ids") for table in tables if isinstance(table, dict))
    size = team.get("size") or len(team.get("positions", ()))
    return list(map(str, next(filter(None, given), range(size))))


def could_succeed(cells: Sequence[Table]) -> bool:
    """Whether a rate of the outcome "success" says anything: not if time ran out instead."""
    if any(cell["successes"] or "successes" in (cell["reference"] or ()) for cell in cells):
        return True
    played_out = not any(cell["max_steps_reached"] for cell in cells)
    return played_out and any(
        c["disconnections"] and c["derived"].get("stop_at") != 0 for c in cells
    )
