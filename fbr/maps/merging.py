"""From a user's polygons to the outline of the free space. Only this module needs Shapely."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from fbr.errors import InputError
from fbr.geometry import Floats
from fbr.maps.edges import Edges, closest_on, cross, dot
from fbr.maps.outline import OPEN_GROUND, Outline

Rings = Sequence[Floats]

# In tolerances: a gap this narrow is a contact, and is closed by a plug of this half-width.
_CONTACT = 8
_PLUG = 1024
_DIAMOND = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


def fault_of(rings: Rings) -> str | None:
    """What is wrong with a polygon, if anything."""
    reason = shapely.is_valid_reason(shapely.Polygon(rings[0], rings[1:]))
    if reason == "Valid Geometry":
        return None
    what, _, where = reason.rstrip("]").partition("[")
    if "self-intersection" in what.lower():
        what = "crosses or touches itself"
    else:
        what = f"is not a valid polygon ({what.lower()})"
    return f"{what} at ({', '.join(where.split())})" if where else what


def outline_of(polygons: Sequence[Rings], boundary: Floats | None) -> Outline:
    shapes = np.array([shapely.Polygon(rings[0], rings[1:]) for rings in polygons], object)
    for index in np.flatnonzero(~shapely.is_valid(shapes))[:1]:
        raise InputError(f"wall {index} {fault_of(polygons[index])}")
    if boundary is not None and (fault := fault_of([boundary])):
        raise InputError(f"the boundary {fault}")
    points = np.concatenate([rings[0] for rings in polygons]) if boundary is None else boundary
    tolerance = float(max(1e-11 * np.ptp(points, axis=0).max(), 1e-13 * abs(points).max()))
    ground = _frame(points) if boundary is None else shapely.Polygon(boundary)
    free = ground.difference(shapely.disjoint_subset_union_all(shapes))
    outline = _traced(free, tolerance, boundary is not None)
    if len(contacts := _contacts(outline)):
        plugs = shapely.polygons(contacts[:, None] + _DIAMOND * (_PLUG * tolerance))
        free = free.difference(shapely.disjoint_subset_union_all(plugs))
        outline = _traced(free, tolerance, boundary is not None)
    return outline


def walls_of(outline: Outline) -> Any:
    """All that is not free, as far out as a frame around the map."""
    if not len(outline.sizes):
        return shapely.MultiPolygon()
    frame = _frame(outline.points.T)
    regions: dict[int, list[Any]] = {}
    for region, ring in zip(outline.ring_regions.tolist(), outline.rings(), strict=True):
        regions.setdefault(region, [frame.exterior] if region == OPEN_GROUND else []).append(ring)
    free = shapely.MultiPolygon([(rings[0], rings[1:]) for rings in regions.values()])
    return shapely.multipolygons(shapely.get_parts(shapely.normalize(frame.difference(free))))


def united(walls: Any, pieces: Sequence[Any]) -> Any:
    """A Shapely geometry and more polygons, as one."""
    return shapely.union_all([walls, *map(shapely.Polygon, pieces)])


def _frame(points: Floats) -> Any:
    margin = np.ptp(points, axis=0).max()
    return shapely.box(*(points.min(axis=0) - margin), *(points.max(axis=0) + margin))


def _traced(free: Any, tolerance: float, bounded: bool) -> Outline:
    # The normal form runs clockwise round free space, and does not depend on the input's order.
    parts = shapely.get_parts(shapely.normalize(free))
    parts = parts[shapely.area(parts) > shapely.length(parts) * (_CONTACT * tolerance)]
    if not len(parts):
        raise InputError("the walls leave no free space")
    parts = parts[np.argsort(shapely.bounds(parts)[:, 0], kind="stable")]
    rings, regions = shapely.get_rings(parts, return_index=True)
    if bounded:
        regions += 1
    else:
        rings, regions = rings[1:], regions[1:]
    points, owners = shapely.get_coordinates(rings, return_index=True)
    # This drops each ring's repeated first point, and the specks of edges that rounding leaves.
    apart = abs(np.diff(points, axis=0)).max(axis=1) > tolerance / 4
    kept = np.append(apart & (np.diff(owners) == 0), False)
    points, owners = points[kept].T, owners[kept]

    def outline(kept: Any) -> Outline:
        present, sizes = np.unique(owners[kept], return_counts=True)
        return Outline(np.ascontiguousarray(points[:, kept]), sizes, regions[present], tolerance)

    whole = outline(slice(None))
    return outline(cross(whole.leaving[:, whole.preceding], whole.leaving) != 0)


def _contacts(outline: Outline) -> Floats:
    """The points at which one wall all but touches another across free space, as rows."""
    points, gap = outline.points, _CONTACT * outline.tolerance
    if not points.size:
        return points.T
    edges, found = Edges(points, outline.following, gap), []
    for corners, near in edges.near(points, points):
        at = points[:, corners]
        offsets = closest_on(edges.starts[:, near], edges.spans[:, near], at) - at
        others = (near != corners) & (near != outline.preceding[corners])
        found.append(at[:, others & (dot(offsets, offsets) <= gap * gap)].T)
    return np.unique(np.concatenate(found), axis=0)
