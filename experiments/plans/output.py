"""A plan as text for the terminal, as JSON and as CSV."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len

import fbr
from experiments.outputs.spreadsheet import csv_text
from experiments.positions import Layout

_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class Repair:
    """A plan, with the question that it answers."""

    layout: Layout
    radius: float
    planner: str
    k: int
    plan: fbr.Plan

    @cached_property
    def targets(self) -> NDArray[np.float64]:
        """In the file's coordinates."""
        return self.layout.to_file(self.plan.targets)

    @cached_property
    def moves(self) -> NDArray[np.float64]:
        return np.asarray(np.linalg.norm(self.plan.targets - self.layout.positions, axis=1))

    @cached_property
    def cut_vertices(self) -> list[int]:
        return fbr.cut_vertices(self.layout.positions, self.radius)

    @property
    def goal(self) -> str:
        if len(self.layout.ids) <= self.k:
            return "fully linked"
        return {1: "connected", 2: "biconnected"}.get(self.k, f"{self.k}-connected")

    @property
    def verdict(self) -> str:
        if self.plan.optimal:
            return "proved optimal"
        return f"not proved optimal; no plan can beat {self.plan.lower_bound:.6g} m"


def document(repair: Repair) -> dict[str, Any]:
    plan = repair.plan
    return {
        "planner": repair.planner,
        "radius": repair.radius,
        "k": repair.k,
        "max_move": plan.max_move,
        "lower_bound": plan.lower_bound,
        "optimal": plan.optimal,
        "amended": plan.amended,
        "added_links": plan.added_links,
        "cut_vertices": repair.cut_vertices,
        "axes": repair.layout.axes,
        "ids": repair.layout.ids,
        "positions": repair.layout.coordinates.tolist(),
        "targets": repair.targets.tolist(),
        "moves": repair.moves.tolist(),
        "notes": repair.layout.notes,
    }


def targets_file(repair: Repair, suffix: str) -> bytes:
    if suffix == ".json":
        return json.dumps(document(repair), allow_nan=False).encode() + b"\n"
    ids, targets = repair.layout.ids, repair.targets.tolist()
    rows = ([robot, *target] for robot, target in zip(ids, targets, strict=True))
    return csv_text([["id", *repair.layout.axes], *rows]).encode()


def summary(repair: Repair, printable: Callable[[str], str]) -> Iterator[str]:
    """Lines that say who moves where, largest move first."""
    layout, plan = repair.layout, repair.plan

    def name(robot: int) -> str:
        return printable(layout.ids[robot]).replace("\n", "\\n")

    count, dimensions = layout.positions.shape
    robots = f"{count:,} robot{'s' * (count != 1)}"
    yield f"{robots} in {dimensions}D, radius {repair.radius:g} m, planner {repair.planner}"
    movers = [int(i) for i in np.argsort(-repair.moves, kind="stable") if repair.moves[i] > 0]
    if movers:
        if not fbr.is_connected(layout.positions, repair.radius, 1):
            yield "The team is not connected."
        if repair.cut_vertices:
            yield "Cut vertices: " + _some([name(robot) for robot in repair.cut_vertices])
        if plan.added_links:
            yield "Links to add: " + _some([f"{name(i)} to {name(j)}" for i, j in plan.added_links])
        yield ""
        # Enough decimals to place a robot to a millionth of the radius; a degree is about 1e5 m.
        decimals = max(0, 6 - int(np.floor(np.log10(repair.radius))))
        places = [decimals + 5 * (axis in ("latitude", "longitude")) for axis in layout.axes]
        places = [n + 3 * axis.endswith("_km") for n, axis in zip(places, layout.axes, strict=True)]
        axes = ", ".join(layout.axes)
        rows = [("robot", f"from ({axes})", f"to ({axes})", "move (m)")]
        for i in movers:
            start, end = _point(layout.coordinates[i], places), _point(repair.targets[i], places)
            rows.append((name(i), start, end, f"{repair.moves[i]:.6g}"))
        yield from _aligned(rows)
        yield ""
        yield f"Moving {len(movers):,} of {robots} makes the team {repair.goal}."
    else:
        yield f"The team is already {repair.goal}; no robot moves."
    if plan.amended:
        yield "The published procedure needed finishing to give a valid plan."
    yield f"Largest move: {plan.max_move:.6g} m ({repair.verdict})"


def _some(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _point(values: NDArray[np.float64], places: list[int]) -> str:
    rounded = (round(float(value), n) + 0.0 for value, n in zip(values, places, strict=True))
    return ", ".join(np.format_float_positional(value, trim="-") for value in rounded)


def _aligned(rows: list[tuple[str, str, str, str]]) -> Iterator[str]:
    widths = [min(60, max(map(cell_len, column))) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        yield "   ".join(cells).rstrip()
