"""Convex regions that keep clear of walls. Heights play no part."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import floor, inf, sqrt

import numpy as np

from fbr import Map
from fbr.maps.edges import dot, unit
from swarm.programs.guard.onboard.regions import Ball, Plane
from swarm.programs.guard.onboard.vectors import Vector, between

Edge = tuple[float, float, float, float, float]
"""Its start, its direction and its length. The wall is on its left."""


@lru_cache(maxsize=4096)
def _edges_by_cell(site: Map, size: float, column: int, row: int) -> list[Edge]:
    outline = site.outline
    if not len(outline.sizes):
        return []
    corner = np.array([column, row]) * size
    near = outline.cores.within(corner - 2 * size, corner + 3 * size)
    starts, spans = outline.cores.starts[:, near], outline.cores.spans[:, near]
    lengths = np.sqrt(dot(spans, spans))
    return list(map(tuple, np.vstack([starts, unit(spans), lengths]).T.tolist()))


def edges_near(site: Map, centre: Vector, reach: float) -> list[tuple[float, Edge]]:
    """With their distances, the nearest first."""
    size = 1.0
    while size < reach / 2:
        size *= 2
    while size >= reach > 0:
        size /= 2
    x, y, _ = centre
    found = []
    for edge in _edges_by_cell(site, size, floor(x / size), floor(y / size)):
        a, b, along_x, along_y, length = edge
        a, b = x - a, y - b
        run = a * along_x + b * along_y
        run = 0.0 if run < 0 else length if run > length else run
        a, b = a - run * along_x, b - run * along_y
        if (square := a * a + b * b) < reach * reach:
            found.append((sqrt(square), edge))
    found.sort()
    return found


def clear_planes(
    site: Map,
    ball: Ball,
    points: Sequence[Vector],
    wants: Sequence[Vector],
    margin: float,
    slack: float,
) -> tuple[Plane, ...] | None:
    """Planes that cut a ball down to `margin` from the walls.

    They hold the points, and what they can of the wants. None if a wall comes too near to what lies
    between the points.
    """
    # Edges lie a tolerance deep in their walls. With no margin, a region could lie inside one.
    margin += site.tolerance / 2
    planes: list[tuple[float, float, float]] = []
    for _, edge in edges_near(site, ball[0], ball[1] + margin):
        x0, y0, along_x, along_y, length = edge
        x1, y1 = x0 + along_x * length, y0 + along_y * length
        for a, b, offset in planes:
            if a * x0 + b * y0 >= offset - slack and a * x1 + b * y1 >= offset - slack:
                break
        else:
            best, least = None, (inf, inf)
            for a, b in _normals(edge, points, wants, margin):
                offset = min(a * x0 + b * y0, a * x1 + b * y1)
                limit = offset - margin
                if (tightest := max([a * x + b * y for x, y, _ in points]) - limit) > slack:
                    continue
                pasts = [a * x + b * y - limit for x, y, _ in wants]
                score = sum([past for past in pasts if past > slack]), max(tightest, *pasts)
                if score < least:
                    best, least = (a, b, offset), score
                    if not score[0] and score[1] < -slack:
                        break
            if best is None:
                return None
            planes.append(best)
    return tuple(((a, b, 0.0), offset - margin) for a, b, offset in planes)


def _normals(
    edge: Edge, points: Sequence[Vector], wants: Sequence[Vector], margin: float
) -> Iterator[tuple[float, float]]:
    """The roomy ones first. The tangents that come last include the two extremes."""
    x0, y0, along_x, along_y, length = edge
    ends = (x0, y0), (x0 + along_x * length, y0 + along_y * length)
    yield -along_y, along_x
    for (px, py, _), (qx, qy, _) in ((points[0], points[-1]), (wants[0], wants[-1])):
        qx, qy = qx - px, qy - py
        for x, y in ends:
            x, y = x - px, y - py
            share = min(max((x * qx + y * qy) / (qx * qx + qy * qy or 1.0), 0.0), 1.0)
            x, y = x - share * qx, y - share * qy
            if away := sqrt(x * x + y * y):
                yield x / away, y / away
    yield along_y, -along_x
    for px, py, _ in (*points, *wants):
        for x, y in ends:
            x, y = x - px, y - py
            if square := x * x + y * y:
                near = min(margin, sqrt(square))
                side = sqrt(max(square - near * near, 0.0))
                yield (x * near - y * side) / square, (y * near + x * side) / square
                yield (x * near + y * side) / square, (y * near - x * side) / square


def most_walls(site: Map, one: Vector, other: Vector, reach: float) -> int:
    """A bound on the walls between any point within `reach` of one and any as near the other."""
    (ax, ay, _), (bx, by, _) = one, other
    span = sqrt((bx - ax) * (bx - ax) + (by - ay) * (by - ay))
    ux, uy = ((bx - ax) / span, (by - ay) / span) if span else (1.0, 0.0)
    count = 0
    for _, (x, y, along_x, along_y, length) in edges_near(
        site, between(one, other), span / 2 + reach
    ):
        # A line enters a wall by crossing an edge from its right to its left.
        starts_right = along_x * (ay - y) - along_y * (ax - x) < reach
        ends_left = along_x * (by - y) - along_y * (bx - x) > -reach
        first = ux * (y - ay) - uy * (x - ax)
        second = first + length * (ux * along_y - uy * along_x)
        is_beside = min(first, second) > reach or max(first, second) < -reach
        count += starts_right and ends_left and not is_beside
    return count
