"""The mobility traces of ns-2 and BonnMotion."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from experiments.errors import InputError
from experiments.inputs.positions.ns2 import NODE, read_ns2
from experiments.inputs.positions.table import Note, shown

Route = list[list[float]]
"""Rows of a time and a position."""

_SCHEDULED = re.compile(
    rf'\$ns_?\s+at\s+(\S+)\s+["{{]\s*\\?{NODE}\s+(?:setdest\s+(\S+)\s+(\S+)\s+(\S+?)|'
    r'set\s+([XYZ])_\s+(\S+?))\s*["}]',
    re.IGNORECASE,
)
_MOVES = re.compile(r"setdest|^\$ns.*set\s+[XYZ]_", re.IGNORECASE)


def read_ns2_movements(text: str, note: Note) -> dict[str, Route]:
    """Commands take effect in order of time, whatever their order in the file."""
    starts = read_ns2(text, lambda _: None)
    orders: defaultdict[str, list[tuple[float, int | None, list[float]]]] = defaultdict(list)
    others = 0
    for number, line in enumerate(text.split("\n"), start=1):
        for command in map(str.strip, line.partition("#")[0].split(";")):
            if match := _SCHEDULED.fullmatch(command):
                axis = "xyz".index(match[6].lower()) if match[6] else None
                cells = match.group(1, 3, 4, 5) if axis is None else match.group(1, 7)
                time, *values = _numbers(cells, f"line {number}")
                if time < 0 or (axis is None and values[2] < 0):
                    raise InputError(f"line {number} has a negative time or speed")
                orders[match[2]].append((time, axis, values))
            elif _MOVES.search(command):
                raise InputError(f"line {number} is not a plain movement: {shown(command)}")
            else:
                others += command.lower().startswith("$ns") and "$god" not in command.lower()
    if others:
        note(f"ignored {others:,} commands that move no node")
    routes = {}
    for row, (name, x, y, z) in enumerate(zip(*map(starts.column, range(4)), strict=True)):
        route = [[0.0, *_numbers((x, y, z or "0"), starts.place(row))]]
        for order in sorted(orders[name], key=lambda order: order[0]):
            _obey(route, *order)
        routes[name] = route
    return routes


def _obey(route: Route, time: float, axis: int | None, values: list[float]) -> None:
    """An order cuts short the flight under way. Without an `axis` to set, it is a `setdest`."""
    if route[-1][0] > time:
        (began, *start), (ends, *goal) = route[-2], route.pop()
        share = (time - began) / (ends - began)
        route.append([time, *(a + (b - a) * share for a, b in zip(start, goal, strict=True))])
    elif route[-1][0] < time:
        route.append([time, *route[-1][1:]])
    here = route[-1][1:]
    if axis is not None:
        route.append([time, *here[:axis], *values, *here[axis + 1 :]])
        return
    x, y, speed = values
    if speed and (
        length := math.sqrt((x - here[0]) * (x - here[0]) + (y - here[1]) * (y - here[1]))
    ):
        route.append([time + length / speed, x, y, here[2]])


def read_bonnmotion(text: str) -> dict[str, Route]:
    """A line for each node, of waypoints `time x y`, or `time x y z` below a line `#3D`."""
    lines = list(enumerate(map(str.strip, text.split("\n")), start=1))
    width = 4 if any(line.upper() == "#3D" for _, line in lines) else 3
    routes: dict[str, Route] = {}
    for number, line in lines:
        if not line or line.startswith("#"):
            continue
        values = _numbers(line.split(), f"line {number}")
        route = [values[start : start + width] for start in range(0, len(values), width)]
        if len(values) % width or values[0] < 0 or any(b[0] < a[0] for a, b in pairwise(route)):
            raise InputError(
                f"line {number} is not waypoints of a time and {width - 1} coordinates, in order "
                "of time; a BonnMotion trace with heights begins with a line #3D"
            )
        routes[str(len(routes))] = route
    return routes


def _numbers(cells: Iterable[str], place: str) -> list[float]:
    numbers = []
    for cell in cells:
        try:
            numbers.append(float(cell))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"{place}: {shown(cell)} is not a finite number")
    return numbers
