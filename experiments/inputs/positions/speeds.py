"""The columns that say how fast each robot can go, or that it cannot move."""

import numpy as np

from experiments.errors import InputError
from experiments.inputs.positions.team import Team
from experiments.inputs.tables import headings, values
from experiments.inputs.tables.numerals import decimal_mark, parse_number
from experiments.inputs.tables.table import listed, shown


def find_fixed(team: Team) -> list[bool] | None:
    index = team.choices.roles.get("fixed")
    for other in [] if "fixed" in team.choices.roles else team.of_kind("fixed", "mobile"):
        cells = team.table.column(other)
        is_clear = values.is_switch(cells) and values.varies(cells) and all(cells)
        if index is None and (is_clear or headings.plain(team.table.name(other)) == "fixed"):
            index = other
    if index is None:
        return None
    on = headings.kind_of(team.table.name(index)) != "mobile"
    fixed = [state == on for state in team.switches(index, blank=not on)]
    if rows := [row for row, stays in enumerate(fixed) if stays]:
        team.note(f"fixed by {team.table.label(index)}: {listed(team.names(rows))}")
    return fixed


def find_speed(team: Team) -> int | None:
    """A plain "speed" may be how fast a robot happened to go, not how fast it can."""
    choices = team.choices
    if "speed" in choices.roles:
        return choices.roles["speed"]
    found = team.of_kind("top speed") or team.of_kind("speed")
    found = [index for index in found if any(team.table.column(index))]
    if not found:
        return None
    index, label = found[0], team.table.label(found[0])
    use = f"if it is each robot's top speed, pass {choices.columns_flag(speed=index)}"
    speeds = values.numbers(team.table.column(index))
    if headings.kind_of(team.table.name(index)) == "speed":
        if team.is_log or (speeds == 0).all() or np.isnan(speeds).all():
            team.note(f"{label} is not read, since it looks like a measurement; {use}")
            team.take(index)
            return None
        # What a receiver reports of a robot at rest.
        is_creeping = np.nanmax(speeds) < 0.05
        if team.of_kind("motion", "time") or (speeds < 0).any() or is_creeping:
            team.ask(index, "may be a measured speed", use)
    if len(found) > 1:
        team.ask(index, f"and {team.table.label(found[1])} could each be the speed", use)
    team.note(
        f"{label} is each robot's top speed, and 0 fixes a robot; "
        f"if it is a measurement, pass {choices.ignore_flag(index)}"
    )
    team.take(index)
    return index


def read_speeds(team: Team, ids: tuple[str, ...], mark: str | None) -> dict[str, float]:
    table, speeds = team.table, {}
    if team.speed is not None:
        cells, unit = table.column(team.speed), headings.speed_unit(table.name(team.speed))
        mark = mark or decimal_mark(cells, table.place, table.usual_decimal, team.note)
        for row, cell in enumerate(cells):
            speed = parse_number(cell, mark, "speed")
            if speed is not None and speed >= 0:
                speeds[ids[row]] = speed * unit
            elif cell:
                raise InputError(f"{table.place(row)}: speed is {shown(cell)}, not 0 or more")
        if unit != 1:
            team.note(f"converted {table.label(team.speed)} to metres a second")
    return speeds | {
        robot: 0.0 for robot, fixed in zip(ids, team.fixed or (), strict=False) if fixed
    }
