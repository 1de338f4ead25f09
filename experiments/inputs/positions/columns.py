"""Which columns hold the id and the coordinates."""

from itertools import pairwise

import numpy as np

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions.request import AXES, Choices
from experiments.inputs.tables import headings, values
from experiments.inputs.tables.table import Table, listed

# The column of each coordinate, in the order x, y, z or lat, lon, alt.
Axes = dict[str, int]

_SYSTEMS = (("x", "y", "z"), ("lat", "lon", "alt"))


def choose_axes(table: Table, choices: Choices, note: Note) -> Axes:
    axes = {role: i for role, i in choices.roles.items() if role in AXES and i is not None}
    if not choices.names_the_plane:
        found = _by_name(table, choices) if table.names else _by_content(table, choices, note)
        if choices.roles.keys() & {"z", "alt"}:
            found = {role: index for role, index in found.items() if role not in ("z", "alt")}
        axes |= found
    for first, second, third in _SYSTEMS:
        heights = [index for role, index in axes.items() if role in ("z", "alt")]
        if set(axes) - {"z", "alt"} == {first, second} and len(heights) < 2:
            indices = (axes[first], axes[second], *heights)
            return dict(zip((first, second, third), indices, strict=False))
    raise InputError("--columns must give x and y, or lat and lon, and at most one of z and alt")


def possible_heights(table: Table, among: list[int]) -> list[int]:
    """The columns that nothing rules out as the height, those named like one first."""
    found = [
        index
        for index in among
        if headings.kind_of(table.name(index)) in ("height", None)
        and values.may_be_heights(table.column(index))
    ]
    return sorted(found, key=lambda index: headings.kind_of(table.name(index)) is None)


def plane_flag(table: Table, choices: Choices, **plane: int) -> str:
    """Advice to name two coordinates. That alone means a flat team, so it names the height too."""
    third = "alt" if "lat" in plane else "z"
    rest = [i for i in choices.open if i not in plane.values() and (table.names or i)]
    given = [i for role, i in choices.roles.items() if role in ("z", "alt") and i is not None]
    named = [i for i in rest if headings.role_of(table.name(i)) == third and any(table.column(i))]
    # Of several heights, the one that is named like the plane.
    named.sort(key=lambda i: _owner(table, i) != _owner(table, min(plane.values())))
    heights = given or named or possible_heights(table, rest)
    if not table.names and not given:
        heights = [index for index in heights if index > max(plane.values())]
    if not heights:
        return choices.columns_flag(**plane)
    flag = choices.columns_flag(**plane, **{third: heights[0]})
    is_sure = given or headings.role_of(table.name(heights[0]))
    return flag if is_sure else f"{flag} (without {third} if that column is no height)"


def _owner(table: Table, index: int) -> list[str]:
    """What is left of a name such as "home_x" without its coordinate."""
    return [word for word in headings.words(table.name(index)) if not headings.role_of(word)]


def degrees_advice(table: Table, choices: Choices, first: int, second: int) -> str:
    orders = [
        f"if {table.label(lat)} is the latitude, pass "
        + plane_flag(table, choices, lat=lat, lon=lon)
        for lat, lon in ((first, second), (second, first))
        if not (abs(values.numbers(table.column(lat))) > 90).any()
    ]
    return "; ".join(orders)


def _refuse_degrees(table: Table, choices: Choices, numeric: list[int]) -> None:
    """Among columns whose names do not help, find the two that no advice may call metres."""
    columns = {index: values.numbers(table.column(index)[:200]) for index in numeric}
    for pair in pairwise(index for index in numeric if (columns[index] % 1).any()):
        plane = np.column_stack([columns[index] for index in pair])
        plane = plane[np.isfinite(plane).all(axis=1) & plane.any(axis=1)]
        if len(plane) and values.look_like_degrees(plane):
            raise InputError(
                f"{' and '.join(map(table.label, pair))} look like degrees; "
                + degrees_advice(table, choices, *pair)
            )


def _numeric(table: Table, among: list[int]) -> list[int]:
    return [index for index in among if values.holds_numbers(table.column(index))]


def _by_name(table: Table, choices: Choices) -> Axes:
    found: dict[str | None, list[int]] = {}
    for index in choices.open:
        found.setdefault(headings.role_of(table.name(index)), []).append(index)
    systems = [system for system in _SYSTEMS if system[0] in found and system[1] in found]
    if not systems:
        numeric = _numeric(table, choices.open)
        _refuse_degrees(table, choices, numeric)
        z, alt = (",z=NAME", ",alt=NAME") if len(numeric) > 2 else ("", "")
        raise InputError(
            "no x and y, or latitude and longitude, among "
            f"{listed(list(map(table.label, choices.open)), most=20)}; say which they are with "
            f"--columns x=NAME,y=NAME{z} or --columns lat=NAME,lon=NAME{alt}"
            + (", without the third for a flat team" if z else "")
        )
    planes = [
        {first: i, second: j}
        for first, second, _ in systems
        for i in found[first][:3]
        for j in found[second][:3]
    ]
    if len(planes) > 1:
        rivals = [found[role] for system in systems for role in system[:2]]
        rivals = [columns for columns in rivals if len(columns) > 1 or len(systems) > 1]
        if any(len(set(map(table.name, columns))) < len(columns) for columns in rivals):
            # They may be several robots, or rotations: nothing here says which is a position.
            raise InputError(
                f"several columns have one name: {table.samples(choices.open)}; number those of "
                "one position in --columns x=N,y=N,z=N, or write a row for each robot"
            )
        alike = [p for p in planes if len({tuple(_owner(table, i)) for i in p.values()}) == 1]
        planes = alike or planes
        # Columns that stand together belong together.
        planes.sort(key=lambda plane: np.ptp(list(plane.values())))
        raise InputError(
            f"the file has both {listed([table.label(i) for both in rivals for i in both])}; "
            "choose the position with "
            + " or ".join(plane_flag(table, choices, **plane) for plane in planes[:4])
        )
    for role in ("z", "alt") if "x" in planes[0] else ("alt", "z"):
        for index in found.get(role, ()):
            if any(table.column(index)):
                return planes[0] | {role: index}
    return planes[0]


def _by_content(table: Table, choices: Choices, note: Note) -> Axes:
    numeric = _numeric(table, choices.open)
    if len(numeric) < 2:
        raise InputError(f"{table.place(0)} does not hold two numbers to be x and y")
    has_id = choices.roles.get("id") is not None
    is_point = table.triples_are_points and table.width == len(numeric) <= 3
    if not is_point and len(numeric) > 2:
        _refuse_degrees(table, choices, numeric)
    if not is_point and _is_matrix(table, numeric):
        raise InputError(
            "this looks like a matrix of distances, which holds no coordinates: "
            f"{table.samples(numeric)}; if it is not, number them in --columns x=N,y=N,z=N"
        )
    first = values.numbers(table.column(numeric[0]))
    is_whole, rises = (first % 1 == 0).all() and first.min() >= 0, (np.diff(first) > 0).all()
    is_fourth = _numeric(table, list(range(table.width))) == [0, 1, 2, 3] and numeric[0] == 0
    if is_fourth and not has_id and "time" not in choices.roles and is_whole and rises:
        numeric = numeric[1:]
    if len(numeric) == 2 or (len(numeric) == 3 and (has_id or numeric[0] > 0)) or is_point:
        if not is_point:
            reading = ", ".join(f"{r}={i + 1}" for r, i in zip("xyz", numeric, strict=False))
            note(f"no header, so the columns are read as {reading}; --columns overrides this")
        return dict(zip("xyz", numeric, strict=False))

    problem = (
        f"{len(numeric)} numeric columns have no names ({table.samples(numeric)}); add a header, or"
    )
    last = values.numbers(table.column(numeric[-1]))
    if len(numeric) == 4 and has_id and values.look_like_headings(last):
        raise InputError(
            f"{problem}, if the last is a heading, pass {choices.ignore_flag(numeric[-1])}"
        )
    if len(numeric) > 3:
        raise InputError(
            f"{problem} number them from 1 in --columns id=N,time=N,x=N,y=N,z=N, "
            "without the roles that the file lacks"
        )
    a, b, c = numeric
    ways = [
        f"if the first is an id, pass {choices.columns_flag(id=a, x=b, y=c)}" * bool(is_whole),
        f"if the first is x, pass {plane_flag(table, choices, x=a, y=b)}",
        f"if it is a time, pass {choices.columns_flag(time=a, x=b, y=c)}",
    ]
    raise InputError(f"{problem}, {'; '.join(filter(None, ways))}")


def _is_matrix(table: Table, numeric: list[int]) -> bool:
    if not 3 <= len(numeric) == table.height:
        return False
    square = np.array([values.numbers(table.column(index)) for index in numeric])
    return bool((square == square.T).all() and ((square > 0) != np.eye(len(square))).all())


def choose_id(table: Table, choices: Choices, free: list[int]) -> int | None:
    if "id" in choices.roles:
        return choices.roles["id"]

    def usable(index: int) -> bool:
        return values.is_key(table.column(index))

    def is_text(index: int) -> bool:
        cells = table.column(index)
        return not values.holds_numbers(cells) and not values.holds_dates(cells)

    if table.names is None:
        return 0 if 0 in free else next((i for i in free if usable(i) and is_text(i)), None)
    ranks = ((headings.id_rank(table.names[index]), index) for index in free)
    ranked = sorted((rank, index) for rank, index in ranks if rank is not None)
    if ranked and ranked[0][0] < headings.BINDING_ID_RANKS:
        best = [index for rank, index in ranked if rank == ranked[0][0]]
        return next(filter(usable, best), best[0])
    candidates = [index for _, index in ranked]
    if 0 in free and is_text(0) and headings.kind_of(table.names[0]) != "time":
        candidates.append(0)
    return next(filter(usable, candidates), None)
