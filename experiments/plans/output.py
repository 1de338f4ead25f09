"""A plan as text for the terminal, as JSON and as CSV."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len

import fbr
from experiments.inputs.positions import Layout
from experiments.outputs.spreadsheet import csv_text

_MOST_NAMED = 12
# Robots nearer than this share of the radius nearly meet.
_NEAR = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Repair:
    """A plan, with the question that it answers."""

    layout: Layout
    radius: float
    planner: str
    k: int
    plan: fbr.Plan
    margin: float = 0.0
    separation: float = 0.0
    walls: fbr.Map | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `swarm plan --json` prints."""
        return document(self)

    def __repr__(self) -> str:
        lines = summary(self, lambda name: name if name.isprintable() else repr(name)[1:-1])
        return "\n".join(lines)

    @property
    def reach(self) -> float:
        """The longest link that the plan counts on."""
        return self.radius * (1 - self.margin)

    @property
    def is_timed(self) -> bool:
        """Whether robots have speeds, beyond being fixed or not."""
        return any(self.layout.own_speeds.values())

    @cached_property
    def fixed(self) -> list[bool]:
        return [self.layout.own_speeds.get(robot) == 0 for robot in self.layout.ids]

    @property
    def closest_approach(self) -> float | None:
        return self.plan.closest_approach if self.plan.closest_pair else None

    @property
    def setting(self) -> str:
        parts = [f"radius {self.radius:g} m"]
        parts += [f"margin {self.margin * 100:g}%"] if self.margin else []
        parts += [f"separation {self.separation:g} m"] if self.separation else []
        parts += ["among walls"] if self.walls else []
        return ", ".join(parts)

    @property
    def warnings(self) -> list[str]:
        pair, closest = self.plan.closest_pair, self.plan.closest_approach
        least = self.separation * (1 - 1e-6) or _NEAR * self.radius
        if pair is None or closest >= least or not (self.plan.max_move or self.separation):
            return []
        who = " and ".join(self.layout.ids[robot] for robot in pair)
        start = math.dist(*self.layout.positions[list(pair)])
        if self.separation:
            return [f"robots {who} start {start:.6g} m apart, which is less than the separation"]
        advice = "--separation D keeps robots D m apart, or as far as they start"
        return [f"robots {who} nearly meet, at {self.distance(closest)}; {advice}"]

    def distance(self, metres: float) -> str:
        """To a millionth of the radius, so that a solver's last digits do not show."""
        return f"{round(metres / self.radius, 6) * self.radius:.6g} m"

    @cached_property
    def targets(self) -> NDArray[np.float64]:
        """In the file's coordinates."""
        return self.layout.to_file(self.plan.targets)

    @cached_property
    def moves(self) -> NDArray[np.float64]:
        moves = np.asarray(np.linalg.norm(self.plan.targets - self.layout.positions, axis=1))
        for robot in self.turns:
            moves[robot] = np.linalg.norm(np.diff(self.plan.paths[robot], axis=0), axis=1).sum()
        return moves

    @cached_property
    def turns(self) -> dict[int, NDArray[np.float64]]:
        """The corners of each path that has any, in the file's coordinates."""
        paths = enumerate(self.plan.paths if self.walls else ())
        return {i: self.layout.frame.from_metres(path[1:-1]) for i, path in paths if len(path) > 2}

    @property
    def paths(self) -> list[list[list[float]]]:
        """In the file's coordinates."""
        paths = [[start] for start in self.layout.coordinates.tolist()]
        for robot in np.flatnonzero(self.moves).tolist():
            paths[robot] += [
                *np.array(self.turns.get(robot, [])).tolist(),
                self.targets[robot].tolist(),
            ]
        return paths

    @property
    def extent(self) -> NDArray[np.float64]:
        """Every point of every path, in metres."""
        bent = (self.plan.paths[robot] for robot in self.turns)
        return np.vstack([self.layout.positions, self.plan.targets, *bent])

    @property
    def is_connected(self) -> bool:
        """Before the repair."""
        return fbr.is_connected(self.layout.positions, self.reach, 1, walls=self.walls)

    @cached_property
    def cut_vertices(self) -> list[int]:
        return fbr.cut_vertices(self.layout.positions, self.reach, walls=self.walls)

    @property
    def goal(self) -> str:
        if len(self.layout.ids) <= self.k:
            return "fully linked"
        return {1: "connected", 2: "biconnected"}.get(self.k, f"{self.k}-connected")

    @property
    def verdict(self) -> str:
        if self.plan.optimal:
            near = self.plan.lower_bound < self.plan.duration * (1 - 1e-5)
            return "proved optimal to 0.2%" if self.walls and near else "proved optimal"
        unit = "s" if self.is_timed else "m"
        return f"not proved optimal; no plan can beat {self.plan.lower_bound:.6g} {unit}"

    @property
    def outcome(self) -> list[str]:
        """The verdict follows what was minimised."""
        lines = [f"Largest move: {self.plan.max_move:.6g} m"]
        lines += [f"Duration: {self.plan.duration:.6g} s"] if self.is_timed else []
        return [*lines[:-1], f"{lines[-1]} ({self.verdict})"]


def document(repair: Repair) -> dict[str, Any]:
    plan = repair.plan
    return {
        "planner": repair.planner,
        "radius": repair.radius,
        "k": repair.k,
        "margin": repair.margin,
        "separation": repair.separation,
        "max_move": plan.max_move,
        "duration": plan.duration,
        "closest_approach": repair.closest_approach,
        "closest_pair": plan.closest_pair,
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
        "speeds": _speeds(repair),
        "fixed": repair.fixed,
        "notes": repair.layout.notes,
        "warnings": repair.warnings,
        **({"paths": repair.paths, "walls": _walls(repair, repair.walls)} if repair.walls else {}),
    }


def _walls(repair: Repair, walls: fbr.Map) -> list[list[list[float]]]:
    """Rings in the file's coordinates, as far as a radius beyond the paths. Holes run backwards."""
    from experiments.replay.walls import rings_within

    extent, frame = repair.extent, repair.layout.frame
    low, high = extent[:, :2].min(axis=0) - repair.radius, extent[:, :2].max(axis=0) + repair.radius
    rings = (
        np.pad(ring, ((0, 0), (0, extent.shape[1] - 2)))
        for ring in rings_within(walls, low, high, 0)
    )
    return [frame.from_metres(ring)[:, :2].tolist() for ring in rings]


def _speeds(repair: Repair) -> list[float] | None:
    own = repair.layout.own_speeds
    return [own[robot] for robot in repair.layout.ids] if repair.is_timed else None


def targets_file(repair: Repair, suffix: str) -> bytes:
    if suffix == ".json":
        return json.dumps(document(repair), allow_nan=False).encode() + b"\n"
    ids, targets = repair.layout.ids, repair.targets.tolist()
    extras: dict[str, Sequence[object]] = {}
    if speeds := _speeds(repair):
        extras = {"max_speed": speeds, "duration_s": [repair.plan.duration] * len(ids)}
    elif any(repair.fixed):
        extras = {"fixed": repair.fixed}
    if extras or repair.separation:
        extras["closest_approach_m"] = [repair.closest_approach] * len(ids)
    if repair.walls:
        extras["via"] = [_via(repair, robot, None) for robot in range(len(ids))]
    rows = zip(ids, *zip(*targets, strict=True), *extras.values(), strict=True)
    return csv_text([["id", *repair.layout.axes, *extras], *rows]).encode()


def summary(repair: Repair, printable: Callable[[str], str]) -> Iterator[str]:
    """Lines that say who moves where, largest move first."""
    layout, plan = repair.layout, repair.plan

    def name(robot: int) -> str:
        return printable(layout.ids[robot]).replace("\n", "\\n")

    count, dimensions = layout.positions.shape
    robots = f"{count:,} robot{'s' * (count != 1)}"
    yield f"{robots} in {dimensions}D, {repair.setting}, planner {repair.planner}"
    if any(repair.fixed):
        yield "Fixed: " + _some([name(int(robot)) for robot in np.flatnonzero(repair.fixed)])
    movers = [int(i) for i in np.argsort(-repair.moves, kind="stable") if repair.moves[i] > 0]
    if movers:
        if not repair.is_connected:
            yield f"The team is not connected{' within the margin' * bool(repair.margin)}."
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
        for i in filter(repair.turns.__contains__, movers):
            yield f"{name(i)} turns at {_via(repair, i, places)}"
        yield ""
        yield f"Moving {len(movers):,} of {robots} makes the team {repair.goal}."
    else:
        yield f"The team is already {repair.goal}; no robot moves."
    if plan.amended:
        yield "The published procedure needed finishing to give a valid plan."
    if plan.closest_pair:
        pair = " and ".join(map(name, plan.closest_pair))
        way = "at steady speeds" if repair.turns else "straight"
        flight = f", if all fly {way} and arrive together" if movers else ""
        yield f"Closest approach: {repair.distance(plan.closest_approach)} ({pair}){flight}"
    yield from repair.outcome


def _some(items: list[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _via(repair: Repair, robot: int, places: list[int] | None) -> str:
    """A robot's turns, rounded to so many places, or else in full."""
    turns = repair.turns.get(robot, ())
    points = (
        _point(turn, places) if places else ", ".join(map(repr, turn.tolist())) for turn in turns
    )
    return " ".join(f"({point})" for point in points)


def _point(values: NDArray[np.float64], places: list[int]) -> str:
    rounded = (round(float(value), n) + 0.0 for value, n in zip(values, places, strict=True))
    return ", ".join(np.format_float_positional(value, trim="-") for value in rounded)


def _aligned(rows: list[tuple[str, str, str, str]]) -> Iterator[str]:
    widths = [min(60, max(map(cell_len, column))) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        yield "   ".join(cells).rstrip()
