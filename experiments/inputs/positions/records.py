"""Finding the robots in a JSON or YAML document."""

import re
from collections.abc import Callable
from typing import Any

from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.positions.request import Request
from experiments.inputs.tables import headings
from experiments.inputs.tables.numerals import is_number
from experiments.inputs.tables.table import Implied, Table, check_size, listed, shown

_TEAMS = {"robots", "crazyflies", "nodes", "drones", "agents", "vehicles", "sensors", "features"}
_LISTS = {"positions", "points", "coordinates", "items", "data"}


def read_document(document: Any, request: Request, note: Note) -> Table:
    if isinstance(document, list):
        return _from_list(document, request)
    if not isinstance(document, dict) or not document:
        raise InputError("no robots: expected a list of positions, or a key such as 'robots'")
    parts = {key: value for key, value in document.items() if isinstance(value, dict | list)}
    if document.get("type") == "FeatureCollection" and isinstance(parts.get("features"), list):
        return _from_geojson(document)
    if request.is_header(list(parts)) and len({len(part) for part in parts.values()}) == 1:
        return _from_columns(parts, request)
    by_name = {headings.plain(key): key for key in parts} if len(parts) < 100 else {}
    if {"ids", "positions", "targets"} <= by_name.keys():
        note("this is a plan, so its targets are read")
        return _from_arrays(document, by_name, "targets", ["speeds", "fixed"])
    if {"ids", "positions"} <= by_name.keys():
        others = [key for name, key in by_name.items() if name not in ("ids", "positions", "axes")]
        return _from_arrays(document, by_name, "positions", others)
    teams = [key for name, key in by_name.items() if name in _TEAMS] or [
        key for name, key in by_name.items() if name in _LISTS
    ]
    if len(teams) > 1:
        raise InputError(f"{listed(list(map(shown, teams)))} could each hold the robots; keep one")
    if not teams and len(parts) == 1:
        teams = [key for key, part in parts.items() if not _is_robot(part, request)]
    if not teams:
        return _from_mapping(document)
    if re.search("trajector|path|track|route|waypoint", headings.plain(teams[0])):
        raise InputError(
            f"{shown(teams[0])} looks like the route of one robot; "
            "if each point is a robot, rename the key to 'robots'"
        )
    for key, part in parts.items():
        if part and key != teams[0] and headings.kind_of(key) in ("enabled", "disabled", "fixed"):
            raise InputError(
                f"{shown(key)} is not read as a list; give each robot that key instead"
            )
    if others := [shown(key) for key in document if key != teams[0]]:
        note(f"read {shown(teams[0])} and ignored {listed(others)}")
    return read_document(document[teams[0]], request, note)


def _is_point(value: Any) -> bool:
    return (
        isinstance(value, list)
        and len(value) in (2, 3)
        and not any(isinstance(item, (dict, list)) for item in value)
    )


def _is_robot(value: Any, request: Request) -> bool:
    if isinstance(value, dict) and len(value) < 100:
        return request.is_header(list(_flatten(value, "", {})))
    return _is_point(value)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else str(value).lower() if isinstance(value, bool) else "[...]"


def _flatten(record: dict[str, Any], prefix: str, cells: dict[str, str]) -> dict[str, str]:
    """Name nested values by their path, as in "pose.x"; a list of two or three is a point."""
    for key, value in record.items():
        if isinstance(value, str):
            cells[prefix + key] = value.strip()
        elif isinstance(value, dict):
            _flatten(value, f"{prefix}{key}.", cells)
        elif _is_point(value):
            for axis, item in zip("xyz", value, strict=False):
                cells[Implied(f"{prefix}{key}.{axis}")] = _text(item)
        else:
            cells[prefix + key] = _text(value)
    return cells


def _entry(index: int) -> str:
    return f"entry {index + 1}"


def _from_list(entries: list[Any], request: Request) -> Table:
    check_size(len(entries))
    if not entries:
        raise InputError("no robots: the list is empty")
    kind = dict if isinstance(entries[0], dict) else list
    for index, entry in enumerate(entries):
        if not isinstance(entry, kind):
            raise InputError(
                f'{_entry(index)} is not a robot; write all as [x, y] or all as {{"x": x, "y": y}}'
            )
    if kind is dict:
        return _from_records([_flatten(entry, "", {}) for entry in entries], _entry)
    first = list(map(_text, entries[0]))
    if len(entries) > 1 and request.is_header(first):
        return _from_rows(entries[1:], first, lambda index: _entry(index + 1))
    return _from_rows(entries, None, _entry)


def _from_rows(rows: list[Any], names: list[str] | None, place: Callable[[int], str]) -> Table:
    width = len(names or rows[0])
    check_size(len(rows), width)
    for index, row in enumerate(rows):
        if len(row) != width:
            raise InputError(f"{place(index)} has {len(row)} values where {width} are expected")
    return Table(
        names, width, lambda i: [_text(row[i]) for row in rows], place, triples_are_points=True
    )


def _from_mapping(robots: dict[str, Any]) -> Table:
    check_size(len(robots))
    keys = list(robots)
    records: list[dict[str, str]] = []
    for key, robot in robots.items():
        if not isinstance(robot, dict | None) and not _is_point(robot):
            raise InputError(
                f"{shown(key)} is not a robot with a position; "
                "if the file holds other things too, put the robots under the key 'robots'"
            )
        if isinstance(robot, list):
            records.append(dict(zip(map(Implied, "xyz"), map(_text, robot), strict=False)))
        else:
            records.append(_flatten(robot or {}, "", {}))
    # A robot's own id field outranks its key.
    has_ids = all(any(name.lower() == "id" for name in record) for record in records)
    for key, record in zip(keys, records, strict=True):
        record["key" if has_ids else "id"] = key.strip()
    return _from_records(records, lambda index: f"robot {shown(keys[index])}")


def _from_columns(columns: dict[str, Any], request: Request) -> Table:
    """{"x": [...], "y": [...]}, or the same with each column keyed by id, as pandas writes it."""
    first = next(iter(columns.values()))
    odd = [n for n in columns if not headings.role_of(n) and not headings.kind_of(n)]
    are_points = all(_is_point(c) and all(is_number(_text(v)) for v in c) for c in columns.values())
    if odd and are_points and not (request.in_order or request.by_role):
        raise InputError(
            f"{listed(list(map(shown, columns)))} could be robots or columns; for columns pass "
            "--columns x=NAME,y=NAME,z=NAME (without z for a flat team), "
            'and write robots as [{"id": id, "x": x, "y": y}, ...]'
        )
    if all(
        isinstance(column, dict) and column.keys() == first.keys() for column in columns.values()
    ):
        columns = {name: [column[key] for key in first] for name, column in columns.items()}
        columns.setdefault("key", list(first))
    if not first or not all(isinstance(column, list) for column in columns.values()):
        raise InputError("the columns are empty or do not list the same robots")
    return _from_rows(list(zip(*columns.values(), strict=True)), list(columns), _entry)


def _from_arrays(
    document: dict[str, Any], by_name: dict[str, str], name: str, others: list[str]
) -> Table:
    ids, points = document[by_name["ids"]], document[by_name[name]]
    if not (isinstance(ids, list) and isinstance(points, list) and len(ids) == len(points) > 0):
        raise InputError(f"'ids' and '{name}' must be lists with one entry for each robot")
    for index, point in enumerate(points):
        if not _is_point(point):
            raise InputError(f"{_entry(index)} of '{name}' is not [x, y] or [x, y, z]")
    axes = document.get("axes")
    names = map(_text, axes) if isinstance(axes, list) else map(Implied, "xyz"[: len(points[0])])
    others = [
        k for k in others if isinstance(document.get(k), list) and len(document[k]) == len(ids)
    ]
    rows = [[ids[i], *point, *(document[k][i] for k in others)] for i, point in enumerate(points)]
    return _from_rows(rows, ["id", *names, *others], _entry)


def _from_geojson(collection: dict[str, Any]) -> Table:
    system = str(collection.get("crs") or "CRS84")
    if "CRS84" not in system and "4326" not in system:
        raise InputError("this GeoJSON has a 'crs' other than WGS 84; export it as EPSG:4326")
    records = []
    for index, feature in enumerate(collection["features"]):
        match feature:
            case {"geometry": {"type": "Point", "coordinates": point}} if _is_point(point):
                pass
            case {"geometry": None}:
                point = [None, None]
            case _:
                raise InputError(f"feature {index + 1} is not a Point")
        found = feature.get("properties")
        fields = _flatten(found, "", {}) if isinstance(found, dict) else {}
        # The geometry outranks properties that repeat it, but a height may be only among them.
        own = dict(zip(("lon", "lat", "alt"), map(_text, point), strict=False))
        fields = {
            f"properties.{name}" if name in own else name: cell
            for name, cell in fields.items()
            if headings.role_of(name) not in ("x", "y", "lat", "lon")
        }
        fields |= {"id": _text(feature["id"])} if "id" in feature else {}
        records.append(fields | own)
    return _from_records(records, lambda index: f"feature {index + 1}")


def _from_records(records: list[dict[str, str]], place: Callable[[int], str]) -> Table:
    # Entries may spell a key in different cases; the first spelling names the column.
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for record in records for name in record):
        spellings.setdefault(name.strip().casefold(), []).append(name)
        check_size(len(records), len(spellings))
    if not spellings:
        raise InputError("no robots")
    columns: list[list[str]] = []
    for names in spellings.values():
        # Spellings that differ within one entry are different keys, as y and Y for yaw.
        differ = len(names) > 1 and any(len({r[n] for n in names if n in r}) > 1 for r in records)
        columns += [[name] for name in names] if differ else [names]
    check_size(len(records), len(columns))
    # Last, so that the other columns have the same numbers with and without it.
    columns.sort(key=lambda names: names[0].casefold() == "enabled")

    def column(index: int) -> list[str]:
        names = columns[index]
        if len(names) == 1:
            return [record.get(names[0], "") for record in records]
        return [next((record[n] for n in names if n in record), "") for record in records]

    return Table([names[0] for names in columns], len(columns), column, place)
