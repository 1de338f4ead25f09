"""From a file to a layout."""

import re
from pathlib import Path

import numpy as np

from experiments.errors import InputError
from experiments.inputs.text import read_text
from experiments.positions import headings
from experiments.positions.columns import Choice, Request, choose
from experiments.positions.delimited import read_delimited
from experiments.positions.documents import parse_json, parse_yaml
from experiments.positions.frames import METRES, Array, Cartesian, Frame, Geographic
from experiments.positions.layout import Layout
from experiments.positions.ns2 import is_ns2, read_ns2
from experiments.positions.numerals import DECIMALS, decimal_mark, parse_number
from experiments.positions.records import read_document
from experiments.positions.table import MAX_BYTES, MAX_LINES, Note, Table, shown

OPTIONS = ("columns", "decimal", "encoding")

_UNWRITABLE = re.compile("[\x00\r\ud800-\udfff]")
_JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+[\[\]{])')
_YAML = re.compile(r"^(?:crazyflies|robots):[ \t]*+(?:#.*)?\n", re.IGNORECASE | re.MULTILINE)


def read_positions(
    path: Path,
    *,
    columns: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Layout:
    """Read a position file of any supported format; see docs/positions.md.

    The keywords take the values of the flags of the same names. Raises `InputError`.
    """
    request = Request.parse(columns)
    if decimal is not None and decimal.lower() not in DECIMALS:
        raise InputError(f"--decimal must be point or comma, not {shown(decimal)}")
    notes: list[str] = []
    note = notes.append
    text = read_text(path, limit_bytes=MAX_BYTES, encoding=encoding, note=note)
    try:
        table = _table(text, path.suffix.lower(), request, note)
        choice = choose(table, request, note)
        coordinates = _coordinates(table, choice, decimal and DECIMALS[decimal.lower()], note)
        ids = _ids(table, choice.id, len(coordinates))
        frame = _frame(table, choice, coordinates, note)
        positions = frame.to_metres(coordinates)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Layout(ids, positions, tuple(f"{path}: {text}" for text in notes), coordinates, frame)


def _table(text: str, suffix: str, request: Request, note: Note) -> Table:
    if not text.strip():
        raise InputError("the file is empty")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"more than the limit of {MAX_LINES:,} lines")
    if suffix in (".yaml", ".yml") or (suffix not in (".csv", ".tsv") and _YAML.search(text)):
        return read_document(parse_yaml(text), request, note)
    if suffix in (".json", ".jsonl", ".geojson") or _JSON.match(text):
        return read_document(parse_json(text), request, note)
    if is_ns2(text):
        return read_ns2(text, note)
    return read_delimited(text, request, note)


def _coordinates(table: Table, choice: Choice, mark: str | None, note: Note) -> Array:
    cells = {role: table.column(index) for role, index in choice.axes.items()}
    count = len(next(iter(cells.values())))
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


def _ids(table: Table, column: int | None, count: int) -> tuple[str, ...]:
    if column is None:
        return tuple(map(str, range(count)))
    fix = "choose another column with --columns id=NAME, or number the robots with --columns id=-"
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


def _frame(table: Table, choice: Choice, coordinates: Array, note: Note) -> Frame:
    units = []
    for role, index in choice.axes.items():
        unit = headings.unit_of(table.names[index]) if table.names else None
        units.append(unit if unit in METRES and role not in ("lat", "lon") else "m")
    if converted := [f"{r} from {u}" for r, u in zip(choice.axes, units, strict=True) if u != "m"]:
        note(f"converted {', '.join(converted)}; the radius and moves are in metres")
    if "lat" not in choice.axes:
        if not choice.requested and not converted and _looks_like_degrees(coordinates):
            doubt = "the coordinates look like degrees; "
            x, y = (index + 1 for index in list(choice.axes.values())[:2])
            fix = f"--columns lat={x},lon={y} or --columns lon={x},lat={y}"
            if table.names is None:
                raise InputError(f"{doubt}pass {fix}, or for metres --columns x={x},y={y}")
            note(f"{doubt}they are read as metres unless you pass {fix}")
        return Cartesian(units)
    for axis, (role, least, most) in enumerate((("latitude", -90, 90), ("longitude", -180, 360))):
        outside = np.flatnonzero((coordinates[:, axis] < least) | (coordinates[:, axis] > most))
        if outside.size:
            raise InputError(
                f"{table.place(int(outside[0]))}: {role} {coordinates[outside[0], axis]:g} is not "
                f"between {least} and {most}; if columns are swapped, pass --columns lat=N,lon=N"
            )
    frame = Geographic(coordinates, units[2] if len(units) == 3 else None)
    note(
        f"latitude and longitude are projected to metres around {frame.centre[0]:.2f}, "
        f"{frame.centre[1]:.2f}; distances grow by up to {frame.stretch * 1e6:.2g} mm per km"
    )
    return frame


def _looks_like_degrees(coordinates: Array) -> bool:
    """A cluster under one unit wide, in range, far from the origin and given to many decimals."""
    plane = coordinates[:, :2]
    sizes = np.sort(np.abs(plane).max(axis=0))
    if not (sizes[0] <= 90 and 5 < sizes[1] <= 180):
        return False
    return bool(0 < np.ptp(plane, axis=0).max() < 1 and (plane.round(3) != plane).mean() > 0.5)
