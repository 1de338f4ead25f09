"""Shortest paths, by A* over a visibility graph that is built only where it is searched.

A shortest path turns only at corners that jut into free space, and only grazes them.
"""

from heapq import heappop, heappush

import numpy as np

from fbr.geometry import Floats, Ints, Mask, norms
from fbr.maps.edges import cross, dot, spread
from fbr.maps.outline import Outline


class Routes:
    """The ways through one free region. Points are columns, as in `edges`."""

    def __init__(self, outline: Outline, region: int) -> None:
        own = np.flatnonzero(outline.regions == region)
        self._starts, self._spans = outline.cores.starts[:, own], outline.cores.spans[:, own]
        self._following = own.searchsorted(outline.following[own])
        arriving, leaving = outline.leaving[:, outline.preceding[own]], outline.leaving[:, own]
        juts = cross(arriving, leaving) > 0
        self.corners = np.ascontiguousarray(outline.points[:, own[juts]])
        self.arriving = np.ascontiguousarray(arriving[:, juts])
        self.leaving = np.ascontiguousarray(leaving[:, juts])
        self._slack = 4 * outline.tolerance
        self._neighbours: dict[int, tuple[Ints, Floats]] = {}

    def turns(self, start: Floats, goal: Floats) -> Floats | None:
        """The corners between two points of the region that are out of each other's sight."""
        count = self.corners.shape[1]
        to_goal = self.corners - goal[:, None]
        hopes = np.sqrt(dot(to_goal, to_goal))
        last = set(self.grazed_from(goal)[0].tolist())
        flown, parents = np.full(count, np.inf), np.full(count, -1)
        queue: list[tuple[float, int]] = []
        corner, so_far, done = -1, 0.0, {-1}
        seen, lengths = self.grazed_from(start)
        while True:
            totals = lengths + so_far
            better = totals < flown[seen]
            seen, totals = seen[better], totals[better]
            flown[seen], parents[seen] = totals, corner
            for entry in zip((totals + hopes[seen]).tolist(), seen.tolist(), strict=True):
                heappush(queue, entry)
            while corner in done:
                if not queue:
                    return None
                corner = heappop(queue)[1]
            if corner in last:
                break
            done.add(corner)
            so_far, flown[corner] = flown[corner], -np.inf
            seen, lengths = self.neighbours_of(corner)
        chain = [corner]
        while parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        return self.corners[:, chain[::-1]]

    def neighbours_of(self, corner: int) -> tuple[Ints, Floats]:
        if corner not in self._neighbours:
            self._neighbours[corner] = self.grazed_from(self.corners[:, corner], corner)
        return self._neighbours[corner]

    def grazed_from(self, point: Floats, corner: int | None = None) -> tuple[Ints, Floats]:
        """The corners in sight that a line from the point only grazes, and how far they are."""
        ways = self.corners - point[:, None]
        useful = self._grazes(ways, self.arriving, self.leaving) & ways.any(axis=0)
        if corner is not None:
            useful &= self._grazes(ways, self.arriving[:, corner], self.leaving[:, corner])
        corners = useful.nonzero()[0]
        corners = corners[self._in_sight(point, ways.take(corners, 1))]
        ways = ways.take(corners, 1)
        return corners, np.sqrt(dot(ways, ways))

    def _grazes(self, ways: Floats, arriving: Floats, leaving: Floats) -> Mask:
        before, after = cross(arriving, ways), cross(leaving, ways)
        return (np.minimum(before, after) <= self._slack) & (
            np.maximum(before, after) >= -self._slack
        )

    def _in_sight(self, point: Floats, ways: Floats) -> Mask:
        """Each edge that faces the point is tried only on the ways that lie in its directions."""
        count = ways.shape[1]
        bearings = _bearings(ways)
        order = bearings.argsort()
        bearings = bearings[order]
        offsets = self._starts - point[:, None]
        heights = cross(self._spans, offsets)
        facing = (heights > 0).nonzero()[0]
        around = _bearings(offsets)
        low, high = around[self._following[facing]], around[facing]
        first = bearings.searchsorted(low)
        # An edge spans under half a turn, so a small step back is only rounding.
        counts = bearings.searchsorted(high) - first + count * (low > high + 1)
        edges, places = spread(first, np.maximum(counts, 0))
        edges, tried = facing[edges], order.take(places, mode="wrap")
        hidden = cross(self._spans.take(edges, 1), ways.take(tried, 1)) > heights[edges]
        clear = np.ones(count, bool)
        clear[tried[hidden]] = False
        return clear


def through(ends: Floats, turns: Floats) -> Floats:
    """The path by these corners, less those that it only passes. It climbs evenly."""
    flat: Floats = np.concatenate([ends[:1, :2], turns.T, ends[1:, :2]])
    legs = np.diff(flat, axis=0).T
    bends = cross(legs[:, :-1], legs[:, 1:]) != 0
    flat = flat.compress(np.concatenate([[True], bends, [True]]), axis=0)
    if ends.shape[1] == 2:
        return flat
    flown = np.concatenate([[0], norms(np.diff(flat, axis=0)).cumsum()])
    heights = ends[0, 2] + (ends[1, 2] - ends[0, 2]) * (flown / flown[-1])
    heights[-1] = ends[1, 2]
    path: Floats = np.column_stack([flat, heights])
    return path


def _bearings(ways: Floats) -> Floats:
    """From -2 to 2, rising with the angle. Unlike an arctangent, it rounds alike on every host."""
    x, y = ways
    bearings: Floats = np.copysign(1 - x / (abs(x) + abs(y) + 1e-300), y)
    return bearings
