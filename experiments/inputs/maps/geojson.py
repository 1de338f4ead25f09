"""GeoJSON's polygons, as metres east and north of the centre of their bounds."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

import fbr
from experiments.errors import InputError
from experiments.inputs.documents import parse_json
from experiments.inputs.maps.tags import choose_walls
from experiments.inputs.notes import Note
from experiments.inputs.positions.frames import Geographic
from experiments.inputs.tables.table import shown
from fbr.geometry import Floats
from fbr.maps.merging import fault_of
from fbr.maps.polygons import MAX_VERTICES, as_ring

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_OTHER_SHAPES = ("Point", "MultiPoint", "LineString", "MultiLineString")
_INNERMOST_OBJECT = re.compile(rb"\{([^{}]*+)\}")


class _Polygon(NamedTuple):
    name: str
    rings: list[Any]
    properties: Any


def read_geojson(text: str, wanted: str | None, note: Note) -> fbr.Map:
    _check_length(text)
    document = parse_json(text)
    _check_crs(document)
    skipped: Counter[str] = Counter()
    if isinstance(document, list):
        document = {"type": "FeatureCollection", "features": document}
    found = list(_polygons(document, "the geometry", None, skipped))
    named = [(name, [_ring(ring, name) for ring in rings]) for name, rings, _ in found]
    others = ", ".join(f"{count:,} {kind}" for kind, count in skipped.items())
    if not named:
        raise InputError("it holds no Polygon or MultiPolygon" + f", only {others}" * bool(others))
    if others:
        note(f"only polygons are walls, so these were left out: {others}")
    if np.ptp(np.concatenate([rings[0][:, 0] for _, rings in named])) > 180:
        # They lie on both sides of the antimeridian.
        named = [(n, [r + (r[:, :1] < 0) * [360, 0] for r in rings]) for n, rings in named]
    walls = [named[index] for index in choose_walls([p.properties for p in found], wanted, note)]
    for name, rings in walls:
        if fault := fault_of(rings):
            raise InputError(f"{name} {fault}")
    # The centre is that of all, so that a place keeps its metres whichever are walls.
    outlines = np.concatenate([rings[0] for _, rings in named])
    longitude, latitude = ((outlines.min(axis=0) + outlines.max(axis=0)) / 2).tolist()
    origin = latitude, longitude - 360 * (longitude > 180)
    return _projected([rings for _, rings in walls], origin)


def _check_length(text: str) -> None:
    """Count the commas between the points of rings, which is far quicker than parsing them."""
    if text.count("[") > MAX_VERTICES:
        objects = _INNERMOST_OBJECT.findall(text.encode().translate(None, b" \t\n"))
        rings = b"".join(each for each in objects if b'Polygon"' in each)
        if rings.count(b"],[") - rings.count(b"]],[") > MAX_VERTICES:
            raise InputError(f"its polygons have over {MAX_VERTICES:,} vertices, the limit")


def _projected(polygons: list[list[Floats]], origin: tuple[float, float]) -> fbr.Map:
    outlines = np.concatenate([rings[0] for rings in polygons])[:, ::-1]
    frame = Geographic(outlines, None, centre=origin)
    # Projecting bends edges, which would open the seams between buildings. So they merge first.
    merged = shapely.get_parts(fbr.Map(polygons).geometry)
    walls = shapely.transform(merged, lambda points: frame.to_metres(points[:, ::-1]))
    bent = ~shapely.is_valid(walls)
    walls[bent] = shapely.make_valid(walls[bent], method="structure", keep_collapsed=False)
    return fbr.Map(walls, origin=origin)


def _check_crs(document: Any) -> None:
    """Files from before RFC 7946 may name other coordinates."""
    crs = document.get("crs") if isinstance(document, dict) else None
    properties = crs.get("properties") if isinstance(crs, dict) else None
    name = str(properties.get("name", "CRS84")) if isinstance(properties, dict) else "CRS84"
    if not name.endswith(("CRS84", ":4326", ":4979", ":4258", ":4269")):
        raise InputError(
            f"its coordinates are in {shown(name)}, not longitude and latitude; "
            "convert it, as with ogr2ogr -t_srs EPSG:4326"
        )


def _polygons(item: Any, name: str, tags: Any, skipped: Counter[str]) -> Iterator[_Polygon]:
    kind = item.get("type") if isinstance(item, dict) else None
    if item is None:
        skipped["with no geometry"] += 1
    elif kind == "Feature":
        label = f" (id {shown(item['id'])})" if isinstance(item.get("id"), str) else ""
        if "geometry" not in item:
            raise InputError(f"{name}{label} has no `geometry`")
        yield from _polygons(item["geometry"], name + label, item.get("properties"), skipped)
    elif isinstance(kind, str) and kind in _MEMBERS:
        for index, member in enumerate(_list(item.get(_MEMBERS[kind]), name, _MEMBERS[kind])):
            inner = f"feature {index}" if kind == "FeatureCollection" else name
            yield from _polygons(member, inner, tags, skipped)
    elif kind in ("Polygon", "MultiPolygon"):
        coordinates = _list(item.get("coordinates"), name, "coordinates")
        for polygon in [coordinates] if kind == "Polygon" else coordinates:
            if _list(polygon, name, "rings"):
                yield _Polygon(name, polygon, tags)
        if not any(coordinates):
            skipped["with no geometry"] += 1
    elif kind in _OTHER_SHAPES:
        skipped[kind] += 1
    else:
        raise InputError(f"{name} is not GeoJSON: its type is {shown(str(kind))}")


def _list(value: Any, name: str, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{name} needs a list of {what}")
    return value


def _ring(positions: Any, name: str) -> Floats:
    try:
        if not all(isinstance(position, list) for position in positions):
            raise TypeError
        ring = as_ring([[float(x), float(y)] for x, y, *_ in positions], name)
    except fbr.InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name}: each ring must be a list of [longitude, latitude]") from None
    if (outside := (abs(ring) > (360, 90)).any(axis=1)).any():
        raise InputError(
            f"{name}: {ring[outside.argmax()].tolist()} is not a longitude and then a latitude, "
            "in degrees; for polygons in metres, use world.walls"
        )
    return ring
