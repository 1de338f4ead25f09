"""A log, in which each row is a sample of one robot, read by the readers of position files."""

from itertools import pairwise
from typing import Any

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions import judgement, logs, reader
from experiments.inputs.positions.delimited import Positions
from experiments.inputs.positions.request import Choices, Request
from experiments.inputs.positions.team import Team
from experiments.inputs.tables import values
from experiments.inputs.tables.table import listed, shown
from experiments.inputs.tables.times import fraction_of, seconds_in
from experiments.inputs.trajectories.motion import Motion
from swarm.scenario.recorded import MAX_WAYPOINTS

_NAME_THEM = 'name its columns with team.columns, as in "time=1,id=2,x=3,y=4"'


def read_log(text: str, suffix: str, options: dict[str, Any], note: Note) -> Motion:
    if idle := sorted(options.keys() & {"at", "skip_unplaced"}):
        raise InputError(
            f"team.{idle[0]} picks an instant, and team.trajectories plays the whole log"
        )
    columns, ignore, only = map(options.get, ("columns", "ignore", "only"))
    request = Request.parse(columns, ignore, only, "first", False)
    mark = reader.decimal_option(options.get("decimal"))
    table = reader.read_rows(text, suffix, Positions(request, "sample", MAX_WAYPOINTS), note)
    team = Team(table, Choices(table, request), note)
    judgement.check_degrees(team)
    time, robot = _log_columns(team)
    _leave_out_gaps(team, robot)
    judgement.check_frames(team)
    judgement.check_height(team)
    table = team.table
    if team.free:
        note(f"ignored {listed(list(map(table.label, team.free)))}")
    coordinates = reader.coordinates_of(team, mark, note)
    positions = reader.frame_of(team, coordinates, options.get("map"), note).to_metres(coordinates)
    samples = zip(seconds_in(table, time, note), positions.tolist(), strict=True)
    rows: dict[str, list[tuple[list[float], int]]] = {}
    for row, (name, (seconds, place)) in enumerate(zip(table.column(robot), samples, strict=True)):
        if not name:
            raise InputError(f"{table.place(row)} has no id in {table.label(robot)}")
        rows.setdefault(name, []).append(([seconds, *place], row))
    for name, own in rows.items():
        own.sort()
        for (one, first), (other, second) in pairwise(own):
            if one[0] == other[0] and one != other:
                raise InputError(
                    f"{table.place(first)} and {table.place(second)} put {shown(name)} in two "
                    "places at one time; name a finer time with team.columns, or pick one run "
                    "with team.only"
                )
    return Motion({name: [waypoint for waypoint, _ in own] for name, own in rows.items()})


def _log_columns(team: Team) -> tuple[int, int]:
    """Those of the time and the id. What is known only by its values must be confirmed."""
    log = logs.find_log(team.table, team.choices, team.free, team.id, team.plane())
    if log is None or not log.is_named:
        raise InputError(f"no column is known to hold the time; {_NAME_THEM}")
    robot = team.id if "id" in team.choices.roles else log.robot
    if robot is None or not (robot == team.id or team.is_named(robot)):
        raise InputError(f"no column is known to tell the robots apart; {_NAME_THEM}")
    team.take(log.time)
    team.take(fraction_of(team.table, log.time))
    team.take(robot)
    return log.time, robot


def _leave_out_gaps(team: Team, robot: int) -> None:
    """A tracker that loses a robot leaves its cells blank."""
    plane = map(team.table.column, list(team.axes.values())[:2])
    placed = [not all(map(values.is_blank, pair)) for pair in zip(*plane, strict=True)]
    everyone = {name for name in set(team.table.column(robot)) if not values.is_blank(name)}
    team.keep(placed, "samples without a position")
    if lost := sorted(everyone.difference(team.table.column(robot))):
        raise InputError(f"robot {listed(list(map(shown, lost)))} never has a position")
