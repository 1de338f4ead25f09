"""Checks on the polygons that callers pass in."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fbr.arguments import as_floats
from fbr.errors import InputError
from fbr.geometry import Floats

MAX_VERTICES = 1_000_000
# A product of two differences between such coordinates neither overflows nor vanishes.
_SMALLEST, _LARGEST = 1e-30, 1e30


def as_polygons(polygons: Iterable[Any]) -> tuple[tuple[Floats, ...], ...]:
    """Each polygon as its outline and then its holes."""
    if hasattr(polygons, "geom_type"):
        polygons = [polygons]
    if isinstance(polygons, (str, bytes, Mapping)) or not isinstance(polygons, Iterable):
        raise InputError(f"walls must be a list of polygons, not {type(polygons).__name__}")
    found, vertices = [], 0
    for index, given in enumerate(polygons):
        for polygon in getattr(given, "geoms", [given]):
            rings = tuple(as_ring(ring, f"wall {index}") for ring in _rings_of(polygon))
            found.append(rings)
            vertices += sum(map(len, rings))
            if vertices > MAX_VERTICES:
                raise InputError(f"the walls have over {MAX_VERTICES:,} vertices, the limit")
    return tuple(found)


def as_ring(given: Any, name: str) -> Floats:
    ring = as_floats(given, name)
    if ring.ndim != 2 or ring.shape[1] != 2:
        raise InputError(f"{name} must be a list of [x, y] points, not of shape {ring.shape}")
    ring = ring[:-1] if len(ring) > 1 and ring[0].tolist() == ring[-1].tolist() else ring
    if len(ring) < 3:
        raise InputError(f"{name} needs at least 3 points, and has {len(ring)}")
    if not abs(ring).max() <= _LARGEST:
        raise InputError(f"{name} must have finite coordinates, of at most {_LARGEST:g}")
    if not abs(ring - ring[0]).max() >= _SMALLEST:
        raise InputError(f"{name} has no area")
    return np.ndarray(ring.shape, float, ring.tobytes())


def _rings_of(polygon: Any) -> list[Any]:
    if hasattr(polygon, "exterior"):
        return [ring.coords for ring in (polygon.exterior, *polygon.interiors)]
    try:
        has_rings = np.ndim(polygon[0][0]) > 0
    except (TypeError, LookupError, ValueError):
        has_rings = False
    return list(polygon) if has_rings else [polygon]
