"""The movement files of ns-2, as its `setdest`, BonnMotion and SUMO write them."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions.ns2 import NODE, read_ns2
from experiments.inputs.tables.table import shown
from experiments.inputs.trajectories.motion import Motion, Route, finite_numbers
from swarm.scenario.recorded import MAX_WAYPOINTS

# A command makes up to two waypoints.
MAX_COMMANDS = MAX_WAYPOINTS // 2

_SCHEDULED = re.compile(
    rf'\$ns_?\s+at\s+(\S+)\s+["{{]\s*\\?{NODE}\s+(?:setdest(?:3d)?((?:\s+[^\s"}}]+){{3,4}})|'
    r'set\s+([XYZ])_\s+(\S+?))\s*["}]',
    re.IGNORECASE,
)
_MOVES = re.compile(r"setdest|^\$ns.*set\s+[XYZ]_", re.IGNORECASE)


class _Order(NamedTuple):
    time: float
    axis: int | None
    """The one that is set, or None for a `setdest`."""
    values: list[float]


def read_ns2_movements(text: str, note: Note) -> Motion:
    """Commands take effect in order of time, whatever their order in the file."""
    _check_length(text)
    starts = read_ns2(text, lambda _: None)
    orders = _orders(text, note)
    if not any(starts.column(3)):
        _refuse_statuses([order for own in orders.values() for order in own], text)
    routes, recorded = {}, []
    for row, (name, x, y, z) in enumerate(zip(*map(starts.column, range(4)), strict=True)):
        route = [[0.0, *finite_numbers((x, y, z or "0"), starts.place(row))]]
        own = sorted(orders[name], key=lambda order: order.time)
        for order in own:
            _obey(route, *order)
        routes[name] = route
        recorded.append([own[0].time, _end(route, own)] if own else [0.0])
    return Motion(routes, recorded)


def _check_length(text: str) -> None:
    if len(text) > 10 * MAX_COMMANDS:
        commands = re.sub("#.*", "", text).lower()
        if sum(map(commands.count, ("setdest", "x_", "y_", "z_"))) > MAX_COMMANDS:
            raise InputError(f"more than the limit of {MAX_COMMANDS:,} commands that place a node")


def _orders(text: str, note: Note) -> dict[str, list[_Order]]:
    orders: defaultdict[str, list[_Order]] = defaultdict(list)
    others = 0
    for number, line in enumerate(text.split("\n"), start=1):
        for command in map(str.strip, line.partition("#")[0].split(";")):
            if match := _SCHEDULED.fullmatch(command):
                axis = "xyz".index(match[4].lower()) if match[4] else None
                cells = [match[1], *(match[3] or match[5]).split()]
                time, *values = finite_numbers(cells, f"line {number}")
                if time < 0 or (axis is None and values[-1] < 0):
                    raise InputError(f"line {number} has a negative time or speed")
                orders[match[2]].append(_Order(time, axis, values))
            elif _MOVES.search(command):
                raise InputError(f"line {number} is not a plain movement: {shown(command)}")
            else:
                others += command.lower().startswith("$ns") and "$god" not in command.lower()
    if others:
        note(f"ignored {others:,} commands that move no node")
    return orders


def _refuse_statuses(orders: list[_Order], text: str) -> None:
    """BonnMotion converts a DisasterArea to `setdest x y speed status`, and a leg too late."""
    lasts = {order.values[3] for order in orders if len(order.values) == 4}
    if lasts and lasts <= {0, 1, 2} and (0 in lasts or "$RoutingAgent" in text):
        raise InputError(
            "its setdest commands seem to end in a speed and a status, as BonnMotion writes them "
            "for a DisasterArea; give its .movements.gz file instead, or if they are "
            "x y z speed, give the nodes a start with set Z_"
        )


def _obey(route: Route, time: float, axis: int | None, values: list[float]) -> None:
    """An order cuts short the flight under way."""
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
    *goal, speed = values
    goal += here[len(goal) :]
    dx, dy, dz = (b - a for a, b in zip(here, goal, strict=True))
    if speed and (length := math.sqrt(dx * dx + dy * dy + dz * dz)):
        route.append([time + length / speed, *goal])


def _end(route: Route, orders: list[_Order]) -> float:
    """When the last flight ends, or in a trace of samples, when the next sample was due."""
    # SUMO's first order sends a vehicle to where it is, and its last may leave it crawling.
    is_sampled = len(orders) > 1 and orders[0].values[:2] == route[0][1:3]
    due = 2 * orders[-1].time - orders[-2].time if is_sampled else math.inf
    return min(route[-1][0], due)
