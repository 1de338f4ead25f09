"""Rows that stand in, near some flights, for keeping in sight, in range and apart."""

import math
from collections.abc import Iterator

import numpy as np

from fbr.branching.demand import Demand
from fbr.branching.program import Row
from fbr.flights import Flights, cross
from fbr.geometry import Floats, Link, dots, norms, scatter
from fbr.problem import Layout
from fbr.separation import SeparatingPlanes


class Linearised:
    """Each row asks for `clearance` more than is needed, to cover what it leaves out."""

    def __init__(self, demand: Demand, flights: Flights, clearance: float) -> None:
        self._demand, self._flights, self._clearance = demand, flights, clearance

    def in_sight(self, link: Link, moment: float, edge: Floats) -> list[Row]:
        ends = self._flights.at(np.array(link), np.full(2, moment))[:, :2]
        return self._clear_of(edge, link, ends, moment)

    def in_the_clear(self, robot: int, corner: Floats, edge: Floats) -> list[Row]:
        """For the last leg of a flight."""
        ends = np.array([corner, self._flights.targets[robot, :2]])
        return self._clear_of(edge, (-1, robot), ends, 1.0)

    def in_range(self, link: Link, limit: float) -> Iterator[Row]:
        """At each turn. Between turns, two robots are nearer than at one of them."""
        legs = self._flights.legs(np.array([link]))
        offsets = (legs.one - legs.other)[:-1, 1]
        for moment, offset in zip(legs.moments[:-1, 1].tolist(), offsets, strict=True):
            if (span := float(norms(offset))) > limit / 2:
                yield self._row(limit - span, link, (-offset / span, offset / span), moment)

    def apart(self, pair: Link) -> Iterator[Row]:
        """On each leg. The first has a separating plane, which leaves nothing out."""
        start, legs = self._demand.start, self._flights.legs(np.array([pair]))
        two = Layout(start.points[list(pair)], start.radius, separation=start.separation)
        reached = np.array([legs.one[0, 1], legs.other[0, 1]])
        planes = SeparatingPlanes.facing(two, np.array([[0, 1]]), reached)
        normal, moves = planes.normals[0], reached - two.points
        room = dots(normal, moves[0] - moves[1]) - planes.least[0] * start.radius
        yield self._row(float(room), pair, (normal, -normal), float(legs.moments[0, 1]))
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

    def _clear_of(self, edge: Floats, robots: Link, ends: Floats, moment: float) -> list[Row]:
        """Two segments miss if one lies to one side of the other. Take the way with most room."""
        moving = [robot >= 0 and bool(self._demand.speeds[robot]) for robot in robots]
        along, nothing = edge[1] - edge[0], np.zeros(2)
        normal = np.array([-along[1], along[0]]) / norms(along)
        beside = [
            (float(dots(normal, ends[0] - edge[0])), normal * moving[0], nothing),
            (float(dots(normal, ends[1] - edge[0])), nothing, normal * moving[1]),
        ]
        past = []
        for a, b in ends - edge[:, None]:
            one, other = np.array([b[1], -b[0]]) * moving[0], np.array([-a[1], a[0]]) * moving[1]
            scale = float(norms(one) + norms(other)) or 1.0
            past.append((float(cross(a, b)) / scale, one / scale, other / scale))

        def room(way: list[tuple[float, Floats, Floats]]) -> float:
            return min(
                value if one.any() or other.any() else math.copysign(math.inf, value)
                for value, one, other in way
            )

        ways = [
            [(s * v, s * a, s * b) for v, a, b in way] for way in (beside, past) for s in (1, -1)
        ]
        return [
            self._row(value, robots, (one, other), moment)
            for value, one, other in max(ways, key=room)
            if one.any() or other.any()
        ]

    def _row(self, value: float, robots: Link, slopes: tuple[Floats, Floats], moment: float) -> Row:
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
