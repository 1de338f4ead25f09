"""Wide tables, as motion capture writes them: a row for each instant, columns for each robot.

The rows above the header say whose each X, Y and Z is, and whether it is a position at all.
"""

import re
from itertools import accumulate, groupby
from typing import NamedTuple

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions.request import AXES, Request
from experiments.inputs.tables import headings
from experiments.inputs.tables.subject import Row
from experiments.inputs.tables.table import Table, check_size, listed, shown

_POSITION = re.compile("pos(ition)?|translation|loc(ation)?")
_OTHER_VECTOR = re.compile(
    "rot(ation)?|orientation|quat(ernion)?|euler|(linear|angular)?(vel(ocity)?|acc(el(eration)?)?)"
)
_UNIT = re.compile(r"length units\W+(\w+)", re.IGNORECASE)


class _Point(NamedTuple):
    labels: tuple[str, ...]
    columns: dict[str, int]

    def says(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(headings.plain(label)) for label in self.labels)


def as_long(table: Table, above: list[Row], request: Request, note: Note) -> Table | None:
    """A row for each robot at each instant; None unless the rows `above` label the columns."""
    roles = [headings.role_of(name) for name in table.names or ()]
    if not any(roles):
        return None
    first = next(
        index for index, role in enumerate(roles) if role or table.name(index) in ("w", "W")
    )
    tiers = [row.cells for row in above if _is_tier(row.cells, first)]
    points = _points(tiers, roles, first)
    others = [point for point in points if point.says(_OTHER_VECTOR)]
    if chosen := _chosen_by_number(request):
        for point in others:
            if chosen & {*point.columns.values()}:
                raise InputError(f"--columns picks {shown(' '.join(point.labels))}, no position")
        return None
    bodies = [point for point in points if point not in others]
    bodies = [point for point in bodies if point.says(_POSITION)] or bodies
    bodies = [point for point in bodies if "Rigid Body" in point.labels] or bodies
    if others and not bodies:
        raise InputError("the rows above the header say that no x and y in it are a position")
    names = _names(bodies, tiers, first)
    if len(points) < 2 or not names or len({tuple(point.columns) for point in bodies}) > 1:
        return None
    note(f"read the position of {listed(list(map(shown, names)))} from their own columns")
    if left := len(points) - len(bodies):
        note(f"ignored {left:,} other sets of x and y, such as rotations and markers")
    unit = next((match[1] for row in above if (match := _UNIT.search(",".join(row.cells)))), "")
    times = (i for i in range(first, table.width) if headings.kind_of(table.name(i)) == "time")
    return _stacked(table, [*range(first), *times], dict(zip(names, bodies, strict=True)), unit)


def _is_tier(cells: list[str], first: int) -> bool:
    """Whether a row labels the columns, as a title or a row of settings does not."""
    return len(cells) > first and bool(cells[first]) and sum(map(bool, cells[:first])) <= 1


def _points(tiers: list[list[str]], roles: list[str | None], first: int) -> list[_Point]:
    """The runs of columns that have one set of labels and hold a plane."""
    # A merged cell is written once, and blank after that.
    filled = [list(accumulate((cells + [""] * len(roles))[first:], _or_last)) for cells in tiers]
    points = []
    for labels, run in groupby(range(first, len(roles)), lambda i: [t[i - first] for t in filled]):
        named = [(role, index) for index in run if (role := roles[index])]
        columns = dict(named)
        if len(columns) < len(named):
            return []  # The labels do not tell these apart.
        if columns.keys() >= {"x", "y"} or columns.keys() >= {"lat", "lon"}:
            points.append(_Point(tuple(labels), columns))
    return points


def _or_last(last: str, cell: str) -> str:
    return cell or last


def _chosen_by_number(request: Request) -> set[int]:
    given = (name for role, name in request.by_role.items() if role in AXES)
    numbers = {int(name) - 1 for name in given if name.isdecimal() and len(name) < 9}
    return numbers | {index for index, role in enumerate(request.in_order) if role in AXES}


def _names(bodies: list[_Point], tiers: list[list[str]], first: int) -> list[str]:
    """From the row called Name, or else the first that tells the robots apart."""
    order = sorted(range(len(tiers)), key=lambda tier: "Name" not in tiers[tier][:first])
    for tier in order:
        names = [point.labels[tier] for point in bodies]
        if len(set(names)) == len(names):
            return names
    return []


def _stacked(table: Table, shared: list[int], bodies: dict[str, _Point], unit: str) -> Table:
    check_size(table.height * len(bodies))
    roles = list(next(iter(bodies.values())).columns.items())

    def column(index: int) -> list[str]:
        if index < len(shared):
            return [cell for cell in table.column(shared[index]) for _ in bodies]
        if index == len(shared):
            return list(bodies) * table.height
        role = roles[index - len(shared) - 1][0]
        own = [table.column(point.columns[role]) for point in bodies.values()]
        return [cell for instant in zip(*own, strict=True) for cell in instant]

    names = [*map(table.name, shared), "id"]
    names += [f"{table.name(index)} {unit}".strip() for _, index in roles]
    return Table(
        names, len(names), column, lambda row: table.place(row // len(bodies)), table.usual_decimal
    )
