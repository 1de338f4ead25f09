"""Keeping a distance from walls. Points are columns, as in `edges`."""

from math import sqrt

import numpy as np

from fbr.geometry import Floats, Mask
from fbr.maps.edges import closest_on, cross, dot
from fbr.maps.outline import Outline

_Pair = tuple[float, float]
_LEAST_COSINE = 0.7
"""A grown wall turns by little over 45 degrees at a time, so no corner juts 9% too far."""


def margin_pieces(outline: Outline, clearance: float) -> list[list[_Pair]]:
    """Convex polygons that together cover all free space within that distance of a wall.

    Each edge has one, and each sharp corner. They meet in points that are exactly equal.
    """
    points: list[_Pair] = list(zip(*outline.points.tolist(), strict=True))
    normals = [(y, -x) for x, y in zip(*outline.leaving.tolist(), strict=True)]
    fans, pieces = [], []
    for (x, y), after, edge in zip(points, normals, outline.preceding.tolist(), strict=True):
        before = normals[edge]
        juts = before[0] * after[1] - before[1] * after[0] > 0
        ways = _mitres(before, after) if juts else [before, after]
        fans.append(fan := [(x + dx * clearance, y + dy * clearance) for dx, dy in ways])
        if juts and len(fan) > 1:
            pieces.append([(x, y), *fan])
    for start, end in enumerate(outline.following.tolist()):
        pieces.append([points[start], fans[start][-1], fans[end][0], points[end]])
    return pieces


def _mitres(first: _Pair, last: _Pair) -> list[_Pair]:
    """The corners of tangents round the unit circle, anticlockwise from one normal to another."""
    cosine = first[0] * last[0] + first[1] * last[1]
    if cosine >= _LEAST_COSINE:
        return [((first[0] + last[0]) / (1 + cosine), (first[1] + last[1]) / (1 + cosine))]
    x, y = last[1] - first[1], first[0] - last[0]
    length = sqrt(x * x + y * y)
    middle = x / length, y / length
    return _mitres(first, middle) + _mitres(middle, last)


def come_within(outline: Outline, starts: Floats, ends: Floats, distances: Floats) -> Mask:
    """Whether each segment comes nearer to an edge than its distance, or crosses one."""
    low, high = np.minimum(starts, ends) - distances, np.maximum(starts, ends) + distances
    rows, edges = outline.cores.in_boxes(low, high)
    a, b = starts[:, rows], ends[:, rows]
    p, q = outline.cores.starts[:, edges], outline.cores.ends[:, edges]
    near = (cross(b - a, p - a) * cross(b - a, q - a) < 0) & (
        cross(q - p, a - p) * cross(q - p, b - p) < 0
    )
    for one, other, point in ((p, q, a), (p, q, b), (a, b, p), (a, b, q)):
        offsets = closest_on(one, other - one, point) - point
        near |= dot(offsets, offsets) < distances[rows] ** 2
    return np.bincount(rows[near], minlength=len(distances)) > 0
