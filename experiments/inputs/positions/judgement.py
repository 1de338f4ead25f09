"""Which rows are the team, and what each column means for it: one judgement for every format.

A column is left unread only if its name or its values show that it cannot change the team.
Otherwise it is read, or the user is asked.
"""

from collections import Counter

import numpy as np

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions import logs
from experiments.inputs.positions.columns import (
    degrees_advice,
    plane_flag,
    possible_heights,
)
from experiments.inputs.positions.request import Choices
from experiments.inputs.positions.speeds import find_fixed, find_speed
from experiments.inputs.positions.team import Team
from experiments.inputs.tables import headings, values
from experiments.inputs.tables.table import Implied, Table, listed, shown


def find_team(table: Table, choices: Choices, note: Note) -> Team:
    team = Team(table, choices, note)
    check_degrees(team)
    _pick_instant(team)
    _leave_out_disabled(team)
    _leave_out_unplaced(team)
    check_frames(team)
    team.fixed = find_fixed(team)
    team.speed = find_speed(team)
    _check_flags(team)
    check_height(team)
    if table.names and "id" not in choices.roles and team.free and not team.is_named(team.id):
        source = "row numbers from 0" if team.id is None else f"from {table.label(team.id)}"
        note(f"ids are {source}; --columns id=NAME chooses a column")
    if team.free and not choices.names_the_plane:
        note(f"ignored {listed(list(map(table.label, team.free)))}")
    return team


def check_degrees(team: Team) -> None:
    table, choices = team.table, team.choices
    if "x" not in team.axes:
        return
    x, y = team.axes["x"], team.axes["y"]
    unit = headings.unit_of(table.name(x))
    plane = team.plane()
    plane = plane[plane.any(axis=1)]
    says_so = unit == "deg" or headings.role_of(table.name(x)) in ("lat", "lon")
    if not says_so and (unit or not len(plane) or not values.look_like_degrees(plane)):
        return
    doubt = f"the coordinates look like degrees; {degrees_advice(table, choices, x, y)}"
    is_named = table.names and not isinstance(table.name(x), Implied)
    if choices.names_the_plane or (is_named and len(plane) < 3):
        team.note(f"{doubt}; as it is, they are read as metres")
    else:
        metres = plane_flag(table, choices, x=x, y=y)
        raise InputError(f"{doubt}; only if they are metres, pass {metres}")


def check_frames(team: Team) -> None:
    """ROS gives each position in a frame of reference, and does not say where that lies."""
    for index in team.of_kind("frame"):
        if len(frames := list(dict.fromkeys(team.table.column(index)))) > 1:
            team.ask(
                index,
                "puts the positions in different frames of reference",
                f"to keep one, pass {team.choices.only_flag(index, frames[:1])}",
            )


def _pick_instant(team: Team) -> None:
    table, choices, at = team.table, team.choices, team.choices.request.at
    # Without a header, what was taken for x may be the time.
    unsure = [team.axes["x"]] if not table.names and not choices.names_the_plane else []
    repeats = team.id is not None and not values.is_key(table.column(team.id))
    among = team.free + (unsure if repeats and len(team.axes) == 3 else [])
    log = logs.find_log(table, choices, among, team.id, team.plane())
    if log is None:
        if at is not None:
            raise InputError("--at needs a column of times; name it with --columns time=NAME")
        return
    # What is known only by its values must be confirmed.
    roles = {} if log.is_named else {"time": log.time}
    if log.robot is not None and log.robot != team.id and not team.is_named(log.robot):
        roles["id"] = log.robot
    if at is None or roles:
        flags = [choices.columns_flag(**roles)] if roles else []
        flags += ["--at first (or last, or a time)"] if at is None else []
        if log.time == team.id:
            other = f"if it holds ids, pass {choices.columns_flag(id=log.time)}"
        elif not log.is_named:
            other = team.as_height(log.time)
        elif "id" in roles:
            other = f"if that is one robot, pass {choices.ignore_flag(roles['id'])}"
        else:
            other = (
                ""
                if repeats
                else "if each row is another robot, name their ids with --columns id=NAME"
            )
        doubt = f"{'makes' if log.is_named else 'may make'} this {logs.describe(table, log)}"
        pick = f"to pick an instant, pass {' '.join(flags)}"
        may_ignore = not log.is_named and not repeats and log.time != team.id
        team.ask(log.time, doubt, pick, other, may_ignore=may_ignore)
    rows, absent = logs.rows_at(table, log, at, team.note)
    team.unplaced(absent, f"no sample near --at {shown(at)}", len(rows))
    team.table, team.is_log = table.rows(rows), True
    team.id = team.id if "id" in choices.roles else log.robot
    team.take(log.time)
    team.take(log.robot)


def _leave_out_disabled(team: Team) -> None:
    for index in team.of_kind("enabled", "disabled"):
        name, cells = team.table.name(index), team.table.column(index)
        on = headings.kind_of(name) == "enabled"
        # Ticks and blanks: a blank may be the default, or the missing tick.
        is_ticked = not all(cells) and {values.switch(c) for c in cells if c} == {on}
        is_usual = headings.plain(name) == "enabled"
        if is_ticked and not (is_usual and "true" in cells):
            continue
        if is_usual or (values.is_switch(cells) and values.varies(cells)):
            team.keep([state == on for state in team.switches(index, on)], "disabled")


def _leave_out_unplaced(team: Team) -> None:
    plane = map(team.table.column, list(team.axes.values())[:2])
    placed = [not all(map(values.is_blank, pair)) for pair in zip(*plane, strict=True)]
    missing = [row for row, has in enumerate(placed) if not has]
    team.unplaced(team.names(missing), "no position", sum(placed))
    if missing:
        team.table = team.table.rows([row for row, has in enumerate(placed) if has])


def _check_flags(team: Team) -> None:
    for index in team.free:
        counts = Counter(cell.casefold() for cell in team.table.column(index))
        if not 1 < len(counts) <= 50 or index in team.choices.skipped:
            continue
        states = [state for state, _ in counts.most_common()]
        if not (choices := _states_to_keep(team.table.name(index), states)):
            continue
        ways = [
            f"to keep the {sum(counts[state] for state in kept):,} with "
            f"{listed(list(map(shown, kept)))}, pass {team.choices.only_flag(index, kept)}"
            for kept in choices
        ]
        if len(choices) > 1 and values.is_switch(states) and team.fixed is None:
            ways.append(f"if it marks fixed robots, pass {team.choices.columns_flag(fixed=index)}")
        team.ask(index, "may say which robots are in the team", *ways, team.as_height(index))


def _states_to_keep(name: str, states: list[str]) -> list[list[str]]:
    """The sets of a column's values that could mean "in the team"; none if it is harmless."""
    kind, words = headings.kind_of(name), headings.words(name)
    is_state = kind in ("state", "enabled", "disabled")
    may_switch = is_state or kind in (None, "flag", "detail", "fixed", "mobile")
    if may_switch and values.is_switch(states) and values.varies(states):
        yes = [state for state in states if values.switch(state)]
        no = [state for state in states if state not in yes]
        if (
            any(map(values.says_out, words)) != any(map(values.says_in, words))
            and "not" not in words
        ):
            choices = [no if any(map(values.says_out, words)) else yes]
        else:
            choices = [yes, no] if states[0] in yes else [no, yes]
        return [kept for kept in choices if kept] or [[state] for state in states]
    working = [s for s in states if not (values.says_out(s) or (may_switch and s == "off"))]
    if 0 < len(working) < len(states):
        sure = list(filter(values.says_in, working))
        return [sure, working] if sure and sure != working else [working]
    if is_state and not all(map(values.says_in, states)):
        return [[state] for state in states[:4]]
    return []


def check_height(team: Team) -> None:
    table, choices = team.table, team.choices
    if choices.roles.keys() & {"z", "alt"}:
        return
    others = possible_heights(table, [i for i in team.free if i not in choices.skipped])
    if choices.names_the_plane:
        if others:
            label = table.label(others[0])
            team.note(f"the team is flat, without {label}; {team.as_height(others[0])}")
        return
    if len(team.axes) == 2:
        if others:
            team.ask(others[0], "could be a coordinate", team.as_height(others[0]))
        return
    index = list(team.axes.values())[2]
    name, cells = table.name(index), table.column(index)
    heights = values.numbers(cells)
    use = f"if it is the height, pass {choices.columns_flag(z=index)}"
    for other in others:
        rival = table.name(other)
        # A z that varies outranks an altitude beside it. Heights a constant apart agree.
        is_equal = headings.role_of(rival) == headings.role_of(name) or not values.varies(cells)
        offsets = values.numbers(table.column(other)) - heights
        if headings.kind_of(rival) and is_equal and not np.ptp(offsets) < 1e-6:
            raise InputError(
                f"{table.label(index)} and {table.label(other)} could each be the height; "
                f"pass {choices.columns_flag(z=index)} or {choices.columns_flag(z=other)}"
            )
    if values.varies(cells):
        is_pose = not headings.is_point(name) and abs(heights).max() <= 360
        if not name and not table.triples_are_points:
            is_pose = heights.min() < 0 and 2 < abs(heights).max() < 3.15
        if (not name or isinstance(name, Implied)) and (
            is_pose or values.look_like_headings(heights)
        ):
            drop = f"if it is one, pass {choices.ignore_flag(index)}"
            team.ask(index, "may be a heading", drop, use, may_ignore=False)
        is_up = name.lower() in ("up", "down") and table.name(team.axes.get("x", 0)).lower() == "x"
        if (is_up or not (name or table.triples_are_points)) and values.is_switch(cells):
            on = "0" if name.lower() == "down" else "1"
            keep = f"to keep the rows with {on}, pass {choices.only_flag(index, [on])}"
            team.ask(index, "could be a flag or a height", keep, use)
        if name.lower() == "height" and "width" in map(headings.plain, table.names or ()):
            team.ask(index, "could be a coordinate or a size", use)
    if headings.role_of(name) == "alt":
        team.note(
            f"{table.label(index)} is the third coordinate; "
            f"for a flat layout pass {choices.columns_flag(z=None)}"
        )
