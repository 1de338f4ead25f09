"""Rows that stand in, near some flights, for keeping in sight, in range and apart."""

from collections.abc import Iterable, Iterator

import numpy as np

from fbr.branching.demand import Demand
from fbr.branching.program import Row
from fbr.branching.routes import Sketch
from fbr.errors import UnreachableError
from fbr.flights import cross
from fbr.geometry import Floats, Link, Mask, dots, norms, scatter
from fbr.problem import Layout, time_for
from fbr.separation import SeparatingPlanes
from fbr.work import Work

_BEHIND = 3
# Small shifts in a plane, in radii, the shortest first.
_HALF_TURN = np.array([[1, 0], [3, 1], [1, 1], [1, 3], [0, 1], [-1, 3], [-1, 1], [-3, 1]], float)
_WAYS = np.concatenate([_HALF_TURN, -_HALF_TURN]) / np.tile(norms(_HALF_TURN), 2)[:, None]
_SHIFTS = np.concatenate(
    [_WAYS * size for size in (1e-5, 1e-4, 1e-3, 4e-3, 0.01, 0.025, 0.06, 0.15)]
)


class Linearised:
    """Each row asks for `clearance` more than is needed, to cover what it leaves out.

    Which way a line should miss a wall is judged from a free line close by, so that rows for the
    edges of one wall agree. `UnreachableError` is raised if there is none.
    """

    def __init__(self, demand: Demand, sketch: Sketch, clearance: float, work: Work) -> None:
        self._demand, self._flights, self._clearance = demand, sketch.flights, clearance
        self._work, self._shifts = work, _SHIFTS * demand.start.radius
        self._freed: dict[int, Floats] = {}
        for robot, (corner, target) in sketch.blocked(demand.start.walls):
            tried = np.stack(np.broadcast_arrays(corner, target + self._shifts), axis=1)
            self._freed[robot] = self._first_free(tried)[1]
        self._free: dict[tuple[Link, float], Floats] = {}

    def in_sight(self, link: Link, moment: float, edges: Floats) -> list[Row]:
        ends = self._flights.at(np.array(link), np.full(2, moment))[:, :2]
        if (link, moment) not in self._free:
            near = np.array([self._freed.get(r, end) for r, end in zip(link, ends, strict=True)])
            near = near if moment == 1 else ends
            across = _turned(near[1] - near[0]) / (norms(near[1] - near[0]) or 1.0)
            shifts = np.vstack([[0, 0], self._shifts]) * (self._demand.speeds[list(link)] > 0)
            self._free[link, moment] = self._first_free(near + shifts[:, :, None] * across)
        return self._clear_of(edges, link, ends, self._free[link, moment], moment)

    def in_the_clear(self, robot: int, corner: Floats, edges: Floats) -> list[Row]:
        """For the last leg of a flight."""
        ends = np.array([corner, self._flights.targets[robot, :2]])
        free = np.array([corner, self._freed.get(robot, ends[1])])
        return self._clear_of(edges, (-1, robot), ends, free, 1.0)

    def close_by(self, distance: float) -> Iterator[Row]:
        """Keep the ends of long flights near where they are, since only there do the rows hold."""
        moves = self._flights.targets - self._flights.points
        for robot in np.flatnonzero(self._flights.lengths > distance).tolist():
            for side in np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]):
                yield Row.of(dots(side, moves[robot, :2]) - distance, (robot, side))

    def in_range(self, link: Link, limit: float) -> Iterator[Row]:
        """At each turn. Between turns, two robots are nearer than at one of them."""
        legs = self._flights.legs(np.array([link]))
        offsets = (legs.one - legs.other)[:-1, 1]
        for moment, offset in zip(legs.moments[:-1, 1].tolist(), offsets, strict=True):
            if (span := float(norms(offset))) > limit / 2:
                yield self._row(limit - span, link, (-offset / span, offset / span), moment)

    def apart(self, pair: Link, margin: float) -> Iterator[Row]:
        """On each leg. The first has a separating plane, which leaves nothing out."""
        start, legs = self._demand.start, self._flights.legs(np.array([pair]))
        two = Layout(start.points[list(pair)], start.radius, margin, separation=start.separation)
        reached = np.array([legs.one[0, 1], legs.other[0, 1]])
        planes = SeparatingPlanes.facing(two, np.array([[0, 1]]), reached)
        normal, moves = planes.normals[0], reached - two.points
        room = float(dots(normal, moves[0] - moves[1])) - planes.least[0] * start.radius
        if (moment := float(legs.moments[0, 1])) == 1:
            room += self._clearance  # the plane has a margin of its own
        yield self._row(float(room), pair, (normal, -normal), moment)
        kept = min(float(norms(two.points[0] - two.points[1])), start.separation)
        for (first, last), (before, after) in zip(
            legs.moments[1:].tolist(), (legs.one - legs.other)[1:], strict=True
        ):
            change = after - before
            share = float(np.clip(-dots(before, change) / (dots(change, change) + 1e-300), 0, 1))
            offset = before + change * share
            if (span := float(norms(offset))) < 1e-6 * kept:
                offset = scatter(np.array(pair[0]), len(offset), pair[1])
            normal = offset / norms(offset)
            yield self._row(span - kept, pair, (normal, -normal), first + (last - first) * share)

    def _first_free(self, lines: Floats) -> Floats:
        walls = self._demand.start.walls
        assert walls is not None
        for batch in (lines[:33], lines[33:]):
            self._work.on_sight(len(batch))
            if (free := walls.sees_each(batch[:, 0], batch[:, 1])).any():
                line: Floats = batch[free.argmax()]
                return line
        raise UnreachableError

    def _clear_of(
        self, edges: Floats, robots: Link, ends: Floats, free: Floats, moment: float
    ) -> list[Row]:
        """Each edge is missed in the way that leaves the free line most room."""
        moving = np.array([robot >= 0 and bool(self._demand.speeds[robot]) for robot in robots])
        ways = _misses(edges, free, moving)[0].min(axis=2).argmax(axis=1)
        distances, slopes = _misses(edges, ends, moving)
        return [
            self._row(distance, robots, slopes[edge, way, row], moment)
            for edge, way in enumerate(ways.tolist())
            if way != _BEHIND  # where another edge is in the way first
            for row, distance in enumerate(distances[edge, way].tolist())
            if slopes[edge, way, row].any()
        ]

    def _row(self, value: float, robots: Link, slopes: Iterable[Floats], moment: float) -> Row:
        """Keep above 0 what is now `value`, and has these slopes in where the robots are then."""
        least, weights = self._clearance - value / moment, []
        for robot, slope in zip(robots, slopes, strict=True):
            if robot >= 0 and self._demand.speeds[robot] and slope.any():
                weight = self._in_target(robot, slope, moment) / moment
                move = self._flights.targets[robot] - self._flights.points[robot]
                least += float(dots(weight, move[: len(weight)]))
                weights.append((robot, weight))
        return Row.of(least, *weights)

    def _in_target(self, robot: int, slope: Floats, moment: float) -> Floats:
        """The chain rule, from where a robot is at a moment to where it ends."""
        weight = slope * moment
        if robot not in self._flights.turns or moment == 1:
            return weight
        legs = np.diff(self._flights.path(robot)[:, :2], axis=0)
        spans = np.maximum(norms(legs), 1e-300)
        flown, last = spans.cumsum(), legs[-1] / spans[-1]
        leg = min(int(flown.searchsorted(moment * flown[-1])), len(legs) - 1)
        weight[:2] = last * (moment * dots(slope[:2], legs[leg] / spans[leg]))
        if leg == len(legs) - 1:
            swing = (moment * flown[-1] - flown[-2]) / spans[-1]
            weight[:2] += swing * (slope[:2] - last * dots(slope[:2], last))
        return weight


def _misses(edges: Floats, ends: Floats, moving: Mask) -> tuple[Floats, Floats]:
    """A line misses an edge if it is before it, has it to one side or the other, or is behind it.

    Each way takes two inequalities. By edge, way and inequality, this gives how far the ends could
    go before it fails, and the slope of that in each end.
    """
    outward = _turned(edges[:, 1] - edges[:, 0])
    a, b = ends[0] - edges, ends[1] - edges
    values, slopes = np.zeros((len(edges), 4, 2)), np.zeros((len(edges), 4, 2, 2, 2))
    values[:, 0, 0], values[:, 0, 1] = dots(outward, a[:, 0]), dots(outward, b[:, 0])
    slopes[:, 0, 0, 0] = slopes[:, 0, 1, 1] = outward
    values[:, 1], slopes[:, 1, :, 0], slopes[:, 1, :, 1] = cross(a, b), _turned(b), -_turned(a)
    values[:, 2:], slopes[:, 2:] = -values[:, 1::-1], -slopes[:, 1::-1]
    slopes *= moving[:, None]
    scales = norms(slopes[..., 0, :]) + norms(slopes[..., 1, :])
    slopes /= np.where(scales, scales, 1)[..., None, None]
    return np.copysign(time_for(abs(values), scales), values), slopes


def _turned(vectors: Floats) -> Floats:
    """A quarter turn clockwise."""
    return np.stack([vectors[..., 1], -vectors[..., 0]], axis=-1)
