"""BonnMotion's own movement files."""

import re
from itertools import pairwise

import numpy as np

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.trajectories.motion import Motion, Route, finite_numbers
from swarm.scenario.recorded import MAX_WAYPOINTS
from swarm.scenario.sections import MAX_ROBOTS

_ON, _OFF = 1, 2


def read_bonnmotion(text: str, note: Note) -> Motion:
    """A line for each node, of waypoints `time x y`, or `time x y z` below a line `#3D`."""
    width = 4 if re.search(r"(?i)#3D[ \t]*$", text[:10_000], re.MULTILINE) else 3
    text = re.sub("#.*", "", text)
    is_column = re.match(r"\s*+\S++[ \t]*+\n", text) is not None
    if _count_words(text) > MAX_WAYPOINTS * (4 if is_column else width):
        raise InputError(f"more than the limit of {MAX_WAYPOINTS:,} waypoints")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip()]
    if is_column:
        return _disaster_area(lines, note)
    if len(lines) > MAX_ROBOTS:
        raise InputError(f"more than the limit of {MAX_ROBOTS:,} robots in an episode")
    routes: dict[str, Route] = {}
    for number, line in lines:
        values = finite_numbers(line.split(), f"line {number}")
        route = [values[start : start + width] for start in range(0, len(values), width)]
        if len(values) % width or values[0] < 0 or any(b[0] < a[0] for a, b in pairwise(route)):
            raise InputError(
                f"line {number} is not waypoints of a time and {width - 1} coordinates, in order "
                "of time; a BonnMotion trace with heights begins with a line #3D"
            )
        routes[str(len(routes))] = route
    if all(len(route) > 1 for route in routes.values()):
        return Motion(routes)
    # A node that stands still has one waypoint, and is there for good.
    return Motion(routes, [[r[0][0], r[-1][0]][: len(r)] for r in routes.values()])


def _count_words(text: str) -> int:
    filled = np.frombuffer(f" {text}".encode(), np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def _disaster_area(lines: list[tuple[int, str]], note: Note) -> Motion:
    """A number on each line: time, x, y and a status. Each node begins with a time of 0."""
    values = [finite_numbers([line.strip()], f"line {number}")[0] for number, line in lines]
    routes: list[Route] = []
    recorded: list[list[float]] = []
    for start in range(0, len(values), 4):
        time, *place, status = (values[start : start + 4] + [-1.0] * 3)[:4]
        if time == 0:
            routes.append([])
            recorded.append([0.0])
        if status not in (0, _ON, _OFF) or not routes or time < (routes[-1] or [[0]])[-1][0]:
            raise InputError(
                f"line {lines[start][0]} does not begin a waypoint of BonnMotion's DisasterArea: "
                "four lines, of a time that rises from 0, x, y and a status of 0, 1 or 2"
            )
        routes[-1].append([time, *place])
        if status == (_OFF if len(recorded[-1]) % 2 else _ON):
            recorded[-1].append(time)
    if leavers := sum(len(times) > 1 for times in recorded):
        note(
            f"{leavers:,} of its {len(routes):,} nodes leave the area for a time, and are off "
            'meanwhile only if team.outside_recording is "off"'
        )
    return Motion({str(node): route for node, route in enumerate(routes)}, recorded)
