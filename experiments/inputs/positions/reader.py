"""From a file to a layout."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fbr
from experiments.errors import InputError
from experiments.inputs.documents import parse_json, parse_yaml
from experiments.inputs.notes import Note, log_note
from experiments.inputs.positions import tsplib
from experiments.inputs.positions.columns import plane_flag
from experiments.inputs.positions.delimited import Positions
from experiments.inputs.positions.foreign import refuse_foreign
from experiments.inputs.positions.frames import Array, Cartesian, Frame, Geographic
from experiments.inputs.positions.judgement import find_team
from experiments.inputs.positions.layout import Layout
from experiments.inputs.positions.ns2 import is_ns2, read_ns2
from experiments.inputs.positions.records import read_document
from experiments.inputs.positions.request import Choices, Request
from experiments.inputs.positions.speeds import read_speeds
from experiments.inputs.positions.team import Team
from experiments.inputs.tables import headings
from experiments.inputs.tables.numerals import DECIMALS, decimal_mark, parse_number
from experiments.inputs.tables.reader import read_table
from experiments.inputs.tables.table import MAX_BYTES, MAX_LINES, Table, check_size, shown
from experiments.inputs.text import read_text

OPTIONS = ("columns", "decimal", "encoding", "ignore", "only", "at", "skip_unplaced")

_UNWRITABLE = re.compile("[\x00\r\ud800-\udfff]")
_JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+[\[\]{])')
_INDENT = re.compile(" *+- | ++")
_YAML = re.compile(r"^(?:crazyflies|robots):[ \t]*+(?:#.*)?\n", re.IGNORECASE | re.MULTILINE)


def read_positions(
    path: str | Path,
    *,
    columns: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore: str | None = None,
    only: str | None = None,
    at: str | float | None = None,
    skip_unplaced: bool = False,
    map: fbr.Map | None = None,
    note: Callable[[str], object] | None = None,
) -> Layout:
    """Read a position file of any supported format; see docs/reference/position-files.md.

    The keywords take the values of the flags of the same names. With a `map` from GeoJSON,
    latitudes and longitudes are projected as its walls were. Returns the robots' `ids`, their
    `positions` in metres, any `speeds`, and `notes` on what was skipped or assumed. Each
    of these also goes to `note`, or else to standard error. Raises `InputError` if the file is
    wrong or ambiguous.

    >>> _ = Path("team.csv").write_text("id,x_cm,y_cm\\nleft,0,0\\nright,150,0\\n")
    >>> layout = read_positions("team.csv")
    >>> layout.ids, layout.positions.tolist()
    (('left', 'right'), [[0.0, 0.0], [1.5, 0.0]])
    """
    path = Path(path)
    instant = None if at is None else str(at).strip()
    request = Request.parse(columns, ignore, only, instant, skip_unplaced)
    mark = decimal_option(decimal)
    notes: list[str] = []
    tell, note = note or log_note, notes.append
    text = read_text(path, limit_bytes=MAX_BYTES, encoding=encoding, note=note)
    try:
        table = read_rows(text, path.suffix.lower(), Positions(request), note)
        choices = Choices(table, request)
        team = find_team(table, choices, note)
        coordinates = coordinates_of(team, mark, note)
        ids = _ids(team)
        frame = frame_of(team, coordinates, map, note)
        positions = frame.to_metres(coordinates)
        speeds = read_speeds(team, ids, mark)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes = [f"{path}: {remark}" for remark in notes]
    for remark in notes:
        tell(remark)
    return Layout(ids, positions, tuple(notes), coordinates, frame, speeds)


def decimal_option(decimal: str | None) -> str | None:
    if decimal is not None and decimal.lower() not in DECIMALS:
        raise InputError(f"--decimal must be point or comma, not {shown(decimal)}")
    return decimal and DECIMALS[decimal.lower()]


def read_rows(text: str, suffix: str, subject: Positions, note: Note) -> Table:
    """The robots or samples of any format."""
    request = subject.request
    if not text.strip():
        raise InputError("the file is empty")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"more than the limit of {MAX_LINES:,} lines")
    refuse_foreign(text, suffix, request)
    if suffix in (".yaml", ".yml") or (suffix not in (".csv", ".tsv") and _YAML.search(text)):
        if (key := _YAML.search(text)) and (indent := _INDENT.match(text, key.end())):
            # Counting the entries' lines is far quicker than parsing them.
            check_size(len(re.findall(rf"\n{indent[0]}(?![ \n#])", text)))
        return read_document(parse_yaml(text), request, note)
    if suffix in (".json", ".jsonl", ".geojson") or _JSON.match(text):
        return read_document(parse_json(text), request, note)
    if is_ns2(text):
        return read_ns2(text, note)
    if tsplib.ANY_SECTION.search(text):
        return tsplib.read_tsplib(text, note)
    return read_table(text, subject, note)


def coordinates_of(team: Team, mark: str | None, note: Note) -> Array:
    table, count = team.table, team.table.height
    cells = {role: table.column(index) for role, index in team.axes.items()}
    if mark is None:
        everything = [cell for column in cells.values() for cell in column]
        mark = decimal_mark(everything, lambda i: table.place(i % count), table.usual_decimal, note)
    values = []
    for role, column in cells.items():
        numbers = [parse_number(cell, mark, role) for cell in column]
        if None in numbers:
            row = numbers.index(None)
            problem = (
                f"is {shown(column[row])}, not a finite number" if column[row] else "is missing"
            )
            raise InputError(f"{table.place(row)}: {role} {problem}")
        values.append(numbers)
    return np.ascontiguousarray(np.array(values, dtype=np.float64).T)


def _ids(team: Team) -> tuple[str, ...]:
    table, column = team.table, team.id
    if column is None:
        return tuple(map(str, range(table.height)))
    fix = (
        "if each row is another robot, choose a column with --columns id=NAME, "
        f"or number the robots with {team.choices.columns_flag(id=None)}"
    )
    if 2 * len(set(table.column(column))) <= table.height > 2 and all(table.column(column)):
        fix = (
            "if this is a log, name its time with --columns time=NAME, or keep one row for each "
            "robot; if another column holds the ids, name it with --columns id=NAME"
        )
    rows: dict[str, int] = {}
    for row, robot in enumerate(table.column(column)):
        if not robot:
            raise InputError(f"{table.place(row)} has no id in {table.label(column)}; {fix}")
        if rows.setdefault(robot, row) != row:
            places = f"{table.place(rows[robot])} and {table.place(row)}"
            raise InputError(f"{places} have the same id {shown(robot)}; {fix}")
        if _UNWRITABLE.search(robot):
            raise InputError(f"{table.place(row)}: the id {shown(robot)} is not plain text")
    return tuple(rows)


def frame_of(team: Team, coordinates: Array, site: fbr.Map | None, note: Note) -> Frame:
    table, units = team.table, []
    for role, index in team.axes.items():
        unit = headings.unit_of(table.name(index))
        if unit == "rad":
            raise InputError(f"{table.label(index)} is in radians; give degrees or metres")
        units.append(unit if unit in headings.METRES and role not in ("lat", "lon") else "m")
    if converted := [f"{r} from {u}" for r, u in zip(team.axes, units, strict=True) if u != "m"]:
        note(f"converted {', '.join(converted)}; the radius and moves are in metres")
    # Targets keep the file's sign, so they must not be called heights.
    down = "down" if headings.points_down(table.name(list(team.axes.values())[-1])) else None
    origin = site.origin if site else None
    if "lat" not in team.axes:
        if origin:
            note(f"x and y are taken as metres east and north of the map's centre, {origin}")
        return Cartesian(units, down or "z")
    for axis, (role, least, most) in enumerate((("latitude", -90, 90), ("longitude", -180, 360))):
        outside = np.flatnonzero((coordinates[:, axis] < least) | (coordinates[:, axis] > most))
        if outside.size:
            lat, lon = team.axes["lat"], team.axes["lon"]
            fix = "angles must be in degrees"
            if (abs(coordinates[:, :2]) <= (360, 90)).all():
                fix = (
                    f"if they are swapped, pass {plane_flag(table, team.choices, lat=lon, lon=lat)}"
                )
            raise InputError(
                f"{table.place(int(outside[0]))}: {role} {coordinates[outside[0], axis]:g} is not "
                f"between {least} and {most}; {fix}"
            )
    if site and not origin:
        raise InputError(
            "it gives latitudes and longitudes, but the map has no place on the Earth; "
            "give x and y in the map's metres, or a GeoJSON map"
        )
    unit = units[2] if len(units) == 3 else None
    try:
        frame = Geographic(coordinates, unit, down or "altitude", origin)
    except InputError as error:
        hint = f". The map's centre is at latitude and longitude {origin}" if origin else ""
        raise InputError(f"{error}{hint}") from None
    note(
        f"latitude and longitude are projected to metres around {frame.centre[0]:.2f}, "
        f"{frame.centre[1]:.2f}; distances grow by up to {frame.stretch * 1e6:.2g} mm per km"
    )
    return frame
