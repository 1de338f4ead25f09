"""Flights that may turn corners. All robots leave together and arrive together, at steady speeds.

A moment is a share of the flight, from 0 to 1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbr.approach import passing_pairs
from fbr.geometry import Floats, Ints, Mask, dots, norms
from fbr.maps.map import Map

_BATCH = 20_000  # pairs


class Legs(NamedTuple):
    """Stretches of time in which both robots of a pair fly straight."""

    pair: Ints
    """The row of the pair that each belongs to."""
    moments: Floats
    """When each begins and ends."""
    one: Floats
    """Where the first robot is at those two moments."""
    other: Floats

    def between(self, legs: Ints, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """The moment, and where both robots are, at some share of each of these legs."""
        moments, one, other = self.moments[legs], self.one[legs], self.other[legs]
        return (
            moments[:, 0] + (moments[:, 1] - moments[:, 0]) * shares,
            one[:, 0] + (one[:, 1] - one[:, 0]) * shares[:, None],
            other[:, 0] + (other[:, 1] - other[:, 0]) * shares[:, None],
        )


@dataclass(frozen=True, eq=False)
class Flights:
    points: Floats
    targets: Floats
    turns: Mapping[int, Floats] = field(default_factory=dict)
    """The x and y of each corner on the way, for the robots that do not fly straight."""

    @classmethod
    def shortest(cls, walls: Map, points: Floats, targets: Floats) -> "Flights":
        """By the shortest ways. A robot with no way to its target is left flying straight."""
        movers = cls(points, targets).movers
        turns = {}
        for robot in movers[~walls.sees_each(points[movers], targets[movers])].tolist():
            if (path := walls.path(points[robot], targets[robot])) is not None and len(path) > 2:
                turns[robot] = path[1:-1, :2]
        return cls(points, targets, turns)

    @cached_property
    def moved(self) -> Mask:
        moved: Mask = (self.targets != self.points).any(axis=1)
        return moved

    @property
    def movers(self) -> Ints:
        return np.flatnonzero(self.moved)

    @cached_property
    def lengths(self) -> Floats:
        lengths = norms(self.targets - self.points)
        for robot in self.turns:
            lengths[robot] = norms(np.diff(self.path(robot), axis=0)).cumsum()[-1]
        return lengths

    def path(self, robot: int) -> Floats:
        """The start, each turn and the target, or the start alone. Heights change evenly."""
        if robot in self.turns:
            return self._bent[robot][1]
        ends = np.array([self.points[robot], self.targets[robot]])
        return ends if self.moved[robot] else ends[:1]

    def at(self, robots: Ints, moments: Floats) -> Floats:
        start, end, shares = self.points[robots], self.targets[robots], moments[:, None]
        places: Floats = start + (end - start) * shares
        for robot in self._turning(robots):
            rows, (times, path) = np.flatnonzero(robots == robot), self._bent[robot]
            leg = times.searchsorted(moments[rows], "right").clip(1, len(times) - 1) - 1
            taken = np.maximum(times[leg + 1] - times[leg], 1e-300)
            share = (moments[rows] - times[leg]) / taken
            places[rows] = path[leg] + (path[leg + 1] - path[leg]) * share[:, None]
        return np.where(shares == 1, end, places)

    def legs(self, pairs: Ints) -> Legs:
        each = np.arange(len(pairs))
        if not (turning := self._turning(pairs)):
            ends = np.stack([self.points[pairs], self.targets[pairs]], axis=2)
            return Legs(each, np.tile([0.0, 1.0], (len(pairs), 1)), ends[:, 0], ends[:, 1])
        owners, moments = [each, each], [np.zeros(len(pairs)), np.ones(len(pairs))]
        for robot in turning:
            rows, times = np.flatnonzero((pairs == robot).any(axis=1)), self._bent[robot][0][1:-1]
            owners.append(rows.repeat(len(times)))
            moments.append(np.tile(times, len(rows)))
        pair, spans = _stretches(np.concatenate(owners), np.concatenate(moments))
        one, other = (
            self.at(robots.repeat(2), spans.ravel()).reshape(len(pair), 2, -1)
            for robots in pairs[pair].T
        )
        return Legs(pair, spans, one, other)

    def nearest(self, pairs: Ints) -> tuple[Floats, Floats]:
        """How near each pair comes, and when."""
        legs = self.legs(pairs)
        offsets = legs.one - legs.other
        change = offsets[:, 1] - offsets[:, 0]
        squares = dots(change, change)
        shares = np.clip(-dots(offsets[:, 0], change), 0, squares) / np.where(squares, squares, 1)
        spans = norms(offsets[:, 0] + change * shares[:, None])
        order = np.lexsort((spans, legs.pair))
        least = order[np.diff(legs.pair[order], prepend=-1) > 0]
        return spans[least], legs.between(least, shares[least])[0]

    def passing(self, distance: float) -> Iterator[Ints]:
        """Batches of pairs i < j, among them every pair with a mover that comes that near."""
        astray = 0.0
        for robot, (times, path) in self._bent.items():
            straight = path[0] + (self.targets[robot] - path[0]) * times[:, None]
            astray = max(astray, float(norms(path - straight).max()))
        for pairs in passing_pairs(self.points, self.targets, distance + 2 * astray):
            yield from (pairs[at : at + _BATCH] for at in range(0, len(pairs), _BATCH))

    def lapses(self, pairs: Ints, limits: Floats, walls: Map | None) -> tuple[Ints, Floats]:
        """Rows of pairs, each with a moment at which it is over its limit apart or out of sight.

        Every link that is ever lost is among them. Two robots are farthest apart at a turn or at
        the end, and sight changes only as the line between them sweeps over a corner.
        """
        legs = self.legs(pairs)
        far = norms(legs.one[:, 1] - legs.other[:, 1]) > limits[legs.pair]
        rows, moments = legs.pair[far], legs.moments[far, 1]
        if walls is None or not len(pairs):
            return rows, moments
        each = np.arange(len(legs.pair))
        swept, shares = _sweeps(legs, walls)
        tried, spans = _stretches(
            np.concatenate([each, each, swept]),
            np.concatenate([np.zeros(len(each)), np.ones(len(each)), shares]),
        )
        when, one, other = legs.between(tried, (spans[:, 0] + spans[:, 1]) / 2)
        hidden = ~walls.sees_each(one, other)
        return np.append(rows, legs.pair[tried[hidden]]), np.append(moments, when[hidden])

    def _turning(self, robots: Ints) -> list[int]:
        return sorted(self.turns.keys() & set(robots.ravel().tolist())) if self.turns else []

    @cached_property
    def _bent(self) -> dict[int, tuple[Floats, Floats]]:
        """For each robot that turns: the moment of each point of its path, and the path."""
        bent = {}
        for robot, corners in self.turns.items():
            start, end = self.points[robot], self.targets[robot]
            path = np.concatenate([start[None, :2], corners, end[None, :2]])
            flown = np.append(0.0, norms(np.diff(path, axis=0)).cumsum())
            times = flown / flown[-1]
            if len(start) == 3:
                heights = start[2] + (end[2] - start[2]) * times
                path = np.column_stack([path, np.append(heights[:-1], end[2])])
            bent[robot] = times, path
        return bent


def _stretches(owners: Ints, marks: Floats) -> tuple[Ints, Floats]:
    """From each mark to its owner's next: the owner, and both marks."""
    order = np.lexsort((marks, owners))
    owners, marks = owners[order], marks[order]
    first = np.flatnonzero((owners[:-1] == owners[1:]) & (marks[:-1] < marks[1:]))
    return owners[first], np.column_stack([marks[first], marks[first + 1]])


def _sweeps(legs: Legs, walls: Map) -> tuple[Ints, Floats]:
    """Each leg, and share of it, at which a corner is in line with the two robots."""
    ends = np.concatenate([legs.one, legs.other], axis=1)[..., :2]
    low, high = ends.min(axis=1) - walls.tolerance, ends.max(axis=1) + walls.tolerance
    corners = walls.corners
    corners = corners[((corners >= low.min(axis=0)) & (corners <= high.max(axis=0))).all(axis=1)]
    step, found = max(1, 50 * _BATCH // max(len(corners), 1)), []
    for at in range(0, len(ends), step):
        boxed = (corners >= low[at : at + step, None]) & (corners <= high[at : at + step, None])
        found.append(np.argwhere(boxed.all(axis=2)) + np.array([at, 0]))
    rows, columns = np.concatenate(found).T
    a, a_end, b, b_end = (ends[rows] - corners[columns, None]).transpose(1, 0, 2)
    da, db = a_end - a, b_end - b
    # The cross product of the two offsets is a quadratic in the share.
    square, linear, constant = cross(da, db), cross(a, db) + cross(da, b), cross(a, b)
    with np.errstate(all="ignore"):
        half = -(linear + np.copysign(np.sqrt(linear * linear - 4 * square * constant), linear)) / 2
        roots = np.concatenate([half / square, constant / half])
    within = (roots > 0) & (roots < 1)
    return np.tile(rows, 2)[within], roots[within]


def cross(one: Floats, other: Floats) -> Floats:
    """On the ground, along the last axis: positive where `other` points to the left of `one`."""
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
