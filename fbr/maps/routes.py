"""Shortest paths, by A* over a visibility graph that is built only where it is searched.

A shortest path turns only at corners that jut into free space, and only grazes them.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from math import inf, sqrt

import numpy as np

from fbr.geometry import Floats, Ints, Mask, norms
from fbr.maps.edges import cross, dot
from fbr.maps.horizon import Horizon
from fbr.maps.outline import Outline

Sighting = tuple[int, float, float, float]
"""A passage, and the length and direction of the line to it. A passage is a corner and the hand on
which its wall is passed: 2 i for corner i on the left, and 2 i + 1 on the right."""

_NEARBY_CELLS = 12
_STRAIGHT = 1e-6


class Routes:
    """The ways through one free region. Points are columns, as in `edges`."""

    def __init__(self, outline: Outline, region: int) -> None:
        own = np.flatnonzero(outline.regions == region)
        self._edges = own
        self._horizon = Horizon(outline.cores.starts.take(own, 1), outline.cores.ends.take(own, 1))
        arriving, leaving = outline.leaving[:, outline.preceding[own]], outline.leaving[:, own]
        juts = cross(arriving, leaving) > 0
        self.corners = np.ascontiguousarray(outline.points[:, own[juts]])
        self.arriving = np.ascontiguousarray(arriving[:, juts])
        self.leaving = np.ascontiguousarray(leaving[:, juts])
        self._cores, self._inward = outline.cores, outline.inward[:, own[juts]]
        self._corner_at = np.full(len(outline.regions), -1)
        self._corner_at[own[juts]] = self._every = np.arange(self.corners.shape[1])
        self._places: list[list[float]] = self.corners.T.tolist()
        self._onward: dict[int, list[Sighting]] = {}
        self._slack = 4 * outline.tolerance
        self._neighbours: dict[int, tuple[Ints, Floats]] = {}

    def turns(self, starts: Floats, goals: Floats) -> list[Floats | None]:
        """The corners between pairs of points of the region that are out of each other's sight.

        Most short ways only round a corner nearby, and all such corners are looked for at once.
        """
        count, apart = starts.shape[1], np.sqrt(dot(goals - starts, goals - starts))
        longest = 1.5 * apart + self._cores.cell
        nearby: list[list[Sighting]] = [[] for _ in range(2 * count)]
        if len(short := np.flatnonzero(longest < _NEARBY_CELLS * self._cores.cell)):
            a, b = starts[:, short], goals[:, short]
            for end, sighting in self._grazed_between(a, b, longest[short]):
                nearby[2 * short[end // 2] + end % 2].append(sighting)
        found = []
        for row in range(count):
            start, goal = starts[:, row], goals[:, row]
            chain = self._search(nearby[2 * row], nearby[2 * row + 1], goal, float(longest[row]))
            if chain is None:
                ends = [self._sightings(point, *self.grazed_from(point)) for point in (start, goal)]
                chain = self._search(ends[0], ends[1], goal, inf)
            found.append(None if chain is None else self.corners[:, chain])
        return found

    def _search(
        self, first: list[Sighting], last: list[Sighting], goal: Floats, longest: float
    ) -> list[int] | None:
        """A* from the corners seen from the start to those seen from the goal."""
        if not (first and last):
            return None
        (goal_x, goal_y), places, onward = goal.tolist(), self._places, self._onward
        # Seen from the goal, a wall is on the other hand.
        ends = {passage ^ 1 for passage, *_ in last}
        flown: dict[int, float] = {}
        parents: dict[int, int] = {}
        queue: list[tuple[float, int, int, float, float]] = []
        passage, so_far, ahead, left_x, left_y = -1, 0.0, first, 0.0, 0.0
        while True:
            for following, length, x, y in ahead:
                # A taut path turns only toward the wall that it is passing.
                if x * left_x + y * left_y < -_STRAIGHT:
                    continue
                if (total := so_far + length) < flown.get(following, inf):
                    flown[following], (dx, dy) = total, places[following >> 1]
                    dx, dy = dx - goal_x, dy - goal_y
                    if (hope := total + sqrt(dx * dx + dy * dy)) <= longest:
                        heappush(queue, (hope, following, passage, x, y))
            while passage < 0 or passage in parents:
                if not queue:
                    return None
                _, passage, parent, x, y = heappop(queue)
            parents[passage] = parent
            if passage in ends:
                break
            so_far, (left_x, left_y) = flown[passage], (y, -x) if passage & 1 else (-y, x)
            ahead = onward[passage] if passage in onward else self._find_onward(passage)
        chain = [passage]
        while parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        return [passage >> 1 for passage in reversed(chain)]

    def _find_onward(self, passage: int) -> list[Sighting]:
        corner = passage >> 1
        seen = self._sightings(self.corners[:, corner], *self.neighbours_of(corner))
        wall_x, wall_y = self._inward[:, corner].tolist()
        for hand in (0, 1):
            self._onward[2 * corner + hand] = [
                each for each in seen if (each[2] * wall_y - each[3] * wall_x < 0) == hand
            ]
        return self._onward[passage]

    def _sightings(self, points: Floats, corners: Ints, lengths: Floats) -> list[Sighting]:
        ways = (self.corners.take(corners, 1) - points.reshape(2, -1)) / lengths
        passages = 2 * corners + (cross(ways, self._inward.take(corners, 1)) < 0)
        return list(zip(passages.tolist(), lengths.tolist(), *ways.tolist(), strict=True))

    def _grazed_between(
        self, starts: Floats, goals: Floats, longest: Floats
    ) -> Iterator[tuple[int, Sighting]]:
        """What ways of at most these lengths could graze first or last. Pair i has the ends 2 i
        and 2 i + 1."""
        middles, count = (starts + goals) / 2, len(self._corner_at)
        pairs, edges = self._cores.in_boxes(middles - longest / 2, middles + longest / 2)
        pairs, edges = np.divmod(np.unique(pairs * count + edges), count)
        corners = self._corner_at[edges]
        pairs, corners = pairs[corners >= 0], corners[corners >= 0].repeat(2)
        ends = (2 * pairs[:, None] + (0, 1)).ravel()
        points = np.stack([starts, goals], axis=-1).reshape(2, -1)[:, ends]
        ways = self.corners[:, corners] - points
        lengths = np.sqrt(dot(ways, ways))
        useful = (lengths[::2] + lengths[1::2] <= longest[pairs]).repeat(2) & (lengths > 0)
        useful &= self._grazes(ways, self.arriving[:, corners], self.leaving[:, corners])
        kept = np.flatnonzero(useful)
        hidden = self._cores.crossed(points[:, kept], self.corners[:, corners[kept]])[0]
        kept = np.delete(kept, hidden)
        seen = self._sightings(points[:, kept], corners[kept], lengths[kept])
        return zip(ends[kept].tolist(), seen, strict=True)

    def neighbours_of(self, corner: int) -> tuple[Ints, Floats]:
        if corner not in self._neighbours:
            self._neighbours[corner] = self.grazed_from(self.corners[:, corner], corner)
        return self._neighbours[corner]

    def grazed_from(self, point: Floats, corner: int | None = None) -> tuple[Ints, Floats]:
        """The corners in sight that a line from the point only grazes, and how far they are."""
        edges = self._horizon.edges_in_view(point)
        corners, places, arriving, leaving = self._every, self.corners, self.arriving, self.leaving
        if edges is not None:
            corners = self._corner_at[self._edges[edges]]
            corners = corners[corners >= 0]
            places, arriving, leaving = (x.take(corners, 1) for x in (places, arriving, leaving))
        ways = places - point[:, None]
        useful = self._grazes(ways, arriving, leaving) & ways.any(axis=0)
        if corner is not None:
            useful &= self._grazes(ways, self.arriving[:, corner], self.leaving[:, corner])
        kept = useful.nonzero()[0]
        kept = kept[self._horizon.in_sight(point, ways.take(kept, 1), edges)]
        ways = ways.take(kept, 1)
        return corners[kept], np.sqrt(dot(ways, ways))

    def _grazes(self, ways: Floats, arriving: Floats, leaving: Floats) -> Mask:
        before, after = cross(arriving, ways), cross(leaving, ways)
        return (np.minimum(before, after) <= self._slack) & (
            np.maximum(before, after) >= -self._slack
        )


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
