"""Why a line is blocked, and the ways in which its ends could unblock it.

A barrier is a segment inside a wall, so no flight and no link crosses it. Two lines through its
ends bound a strip that it cuts in two, and no two points on opposite sides of the cut see each
other. So one of the two has to leave its part of the strip, by one of three sides.
"""

from typing import NamedTuple

import numpy as np

from fbr.flights import cross
from fbr.geometry import Floats, dots, norms
from fbr.maps.map import Map

_DIRECTIONS = np.array([[1, 0], [2, 1], [1, 1], [1, 2], [0, 1], [-1, 2], [-1, 1], [-2, 1]], float)
_DIRECTIONS /= norms(_DIRECTIONS)[:, None]


class Escape(NamedTuple):
    """One end (0 or 1) goes at least `distance` along `normal`, to the line through `point`."""

    end: int
    normal: Floats
    point: Floats
    distance: float


def barrier(walls: Map, ends: Floats, moving: tuple[bool, bool], size: float) -> Floats | None:
    """The barrier that is hardest to get round, among edges and chords of up to about that size."""
    cores, (a, b) = walls.outline.cores, ends[:, :2]
    _, edges, shares = cores.crossings(a[:, None], b[:, None])
    found = np.stack([cores.starts[:, edges].T, cores.ends[:, edges].T], axis=1)
    depths = _depths(found, a, b, moving)
    # Edges are short on a wall drawn in pixels, and say nothing of a line from corner to corner.
    short = len(edges) and norms(found[:, 1] - found[:, 0]).max() < size / 16
    enters = cross(found[:, 1] - found[:, 0], b - a) > 0
    inside = np.append(not enters[:1].any(), enters)
    marks = np.concatenate([[0], shares, [1]])
    stretches = np.diff(marks) * inside
    longest = int(stretches.argmax())
    if depths.max(initial=0) < stretches[longest] * norms(b - a) / 4 or short:
        middle = a + (b - a) * (marks[longest] + stretches[longest] / 2)
        chords = _chords(walls, middle, size)
        found = np.concatenate([found, chords])
        depths = np.append(depths, _depths(chords, a, b, moving) / 1.5)
    return found[depths.argmax()] if depths.max(initial=0) > 0 else None


def escapes(blocking: Floats, ends: Floats, moving: tuple[bool, bool]) -> list[Escape]:
    """In any positions that see each other, some moving end has taken one of these."""
    ends, found = ends[:, :2], []
    for end in (0, 1):
        if not moving[end]:
            continue
        here, there = ends[end], ends[1 - end]
        # An end that stays casts a shadow. If both move, each has half of the angle to make up.
        sides = _unit(blocking - there) + moving[1 - end] * _unit(here - blocking)
        for point, way in zip(
            blocking[[0, 1, 0]], [*sides, blocking[1] - blocking[0]], strict=True
        ):
            normal = np.array([-way[1], way[0]]) / norms(way)
            distance = float(dots(normal, point - here))
            found.append(Escape(end, normal * np.sign(distance), point, abs(distance)))
    return found


def _unit(vectors: Floats) -> Floats:
    return vectors / norms(vectors)[:, None]


def _depths(barriers: Floats, a: Floats, b: Floats, moving: tuple[bool, bool]) -> Floats:
    """The distance of the nearest escape from each barrier, or 0 if the line does not cross it."""
    u, v = barriers[:, 0], barriers[:, 1]
    width = np.maximum(norms(v - u), 1e-300)
    sides = np.array([cross(b - a, u - a), cross(b - a, v - a)])
    heights = np.array([cross(v - u, a - u), cross(v - u, b - u)]) / width
    if all(moving):
        round_it = abs(sides) / norms(b - a)
    else:
        round_it = abs(sides) / np.maximum(norms(barriers - (b if moving[0] else a)).T, 1e-300)
    depths = np.minimum(round_it.min(axis=0), abs(heights)[list(moving)].min(axis=0))
    return np.where((sides[0] * sides[1] < 0) & (heights[0] * heights[1] < 0), depths, 0)


def _chords(walls: Map, middle: Floats, size: float) -> Floats:
    """Segments through a point in a wall, each as far as the wall goes."""
    if walls.free(middle):
        return np.empty((0, 2, 2))
    cores = walls.outline.cores
    near = cores.within(middle - size, middle + size)
    starts, spans = cores.starts[:, near].T - middle, cores.spans[:, near].T
    ways = _DIRECTIONS[:, None]
    with np.errstate(all="ignore"):
        slants = cross(ways, spans)
        reached, along = cross(starts, spans) / slants, cross(starts, ways) / slants
    hit = (along > -1e-9) & (along < 1 + 1e-9)
    ahead = np.where(hit & (reached >= 0), reached, size).min(axis=1, initial=size)
    behind = np.where(hit & (reached <= 0), reached, -size).max(axis=1, initial=-size)
    chords: Floats = middle + np.column_stack([behind, ahead])[:, :, None] * ways
    return chords
