"""Every way that a robot's shortest flight can begin, up to some length."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush

import numpy as np

from fbr.flights import Flights, cross
from fbr.geometry import Floats, Ints, dots, norms
from fbr.maps.map import Map
from fbr.work import Work


@dataclass(frozen=True, eq=False)
class Route:
    """The shortest way over the ground to a corner, or the way that has not yet left the start."""

    end: Floats
    flown: float = 0.0
    before: "Route | None" = None
    wedge: tuple[Floats, ...] = ()
    """Normals of the half-planes through the corner that hold each flight which turns there."""

    @classmethod
    def by(cls, points: Floats) -> "Route":
        """From the first of these points, by way of the others."""
        route = cls(points[0])
        for corner in points[1:]:
            route = cls(corner, route.flown + float(norms(corner - route.end)), route)
        return route

    @cached_property
    def corners(self) -> Floats:
        corners, route = [], self
        while route.before is not None:
            corners.append(route.end)
            route = route.before
        return np.array(corners[::-1]).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Sketch:
    """Flights that may not be valid. A robot with no route flies straight."""

    points: Floats
    targets: Floats
    routes: Mapping[int, Route]

    @classmethod
    def of(cls, flights: Flights) -> "Sketch":
        routes = {robot: Route.by(flights.path(robot)[:-1, :2]) for robot in flights.turns}
        return cls(flights.points, flights.targets, routes)

    @cached_property
    def flights(self) -> Flights:
        turns = {robot: route.corners for robot, route in self.routes.items() if route.flown}
        return Flights(self.points, self.targets, turns)

    def blocked(self, walls: Map | None) -> list[tuple[int, Floats]]:
        """The robots whose last leg enters a wall, each with both ends of that leg."""
        if walls is None or not len(movers := self.flights.movers):
            return []
        legs = np.stack([self.points[movers, :2], self.targets[movers, :2]], axis=1)
        for robot, route in self.routes.items():
            legs[movers == robot, 0] = route.end
        hidden = ~walls.sees_each(legs[:, 0], legs[:, 1])
        return list(zip(movers[hidden].tolist(), legs[hidden], strict=True))


class Routes:
    """Dijkstra's search from each robot that is asked about, carried on only as far as asked."""

    def __init__(self, walls: Map, points: Floats, work: Work) -> None:
        self._walls, self._points, self._work = walls, points, work
        self._trees: dict[int, _Tree] = {}

    def within(self, robot: int, length: float) -> list[Route]:
        """The routes shorter than that, shortest first. Some are missing if the work ran out."""
        if robot not in self._trees:
            self._trees[robot] = _Tree(self._walls, self._points[robot, :2], self._work)
        tree = self._trees[robot]
        tree.grow(length)
        return [route for route in tree.routes if route.flown < length or not route.flown]

    def beyond(self, robot: int, length: float) -> float:
        """The length of the shortest route that `within` left out."""
        tree = self._trees[robot]
        longer = (route.flown for route in tree.routes if route.flown >= length)
        return next(longer, tree.frontier)

    def frontier(self, robot: int) -> float:
        """Every route that is shorter than this has been found."""
        return self._trees[robot].frontier

    def far_to(self, robot: int, target: Floats, length: float) -> Route | None:
        """`to`, for a flight so long that one search toward its target is cheaper than the tree."""
        path = self._walls.path(self._points[robot], target)
        self._work.on_sight(200 * (1 if path is None else len(path) - 1))
        if path is None or norms(np.diff(path, axis=0)).cumsum()[-1] >= length:
            return None
        return Route.by(path[:-1, :2])

    def to(self, robot: int, target: Floats, length: float) -> Route | None:
        """The route of the shortest flight to a target, if that is shorter than `length`."""
        if len(target) == 3:
            climb = float(target[2] - self._points[robot, 2])
            length = math.sqrt(max(length * length - climb * climb, 0))
        routes = self.within(robot, length)
        ends = np.array([route.end for route in routes])
        totals = norms(ends - target[:2]) + [route.flown for route in routes]
        hopeful = np.flatnonzero(totals < length)
        self._work.on_sight(len(hopeful))
        if len(hopeful):
            hopeful = hopeful[self._walls.sees_each(ends[hopeful], target[None, :2])]
        return routes[hopeful[totals[hopeful].argmin()]] if len(hopeful) else None


class _Tree:
    def __init__(self, walls: Map, start: Floats, work: Work) -> None:
        self._graph, self._work = walls.routes_in(int(walls.regions([start])[0])), work
        self._slack = 8 * walls.tolerance
        self.routes = [Route(start)]
        self._queue: list[tuple[float, int, int]] = []
        self._flown: dict[int, float] = {}
        self._done: set[int] = set()
        self._reach_out(*self._graph.grazed_from(start))

    @property
    def frontier(self) -> float:
        return self._queue[0][0] if self._queue else np.inf

    def grow(self, length: float) -> None:
        while self.frontier < length and self._work:
            flown, corner, parent = heappop(self._queue)
            if corner in self._done:
                continue
            self._done.add(corner)
            before, end = self.routes[parent], self._graph.corners[:, corner]
            edges = np.array([-self._graph.arriving[:, corner], self._graph.leaving[:, corner]])
            ahead = (end - before.end) / norms(end - before.end)
            # It turns toward the wall, and no farther than to fly along the first edge it meets.
            side = np.sign(cross(ahead, edges[0] + edges[1]))
            along = edges[dots(edges, ahead).argmax()]
            wedge = side * np.array([-ahead[1], ahead[0]]), side * np.array([along[1], -along[0]])
            if dots(along, ahead) > 0 and abs(cross(along, ahead)) < 1e-13:
                continue  # it could only fly straight on, which needs no turn
            self.routes.append(Route(end, flown, before, wedge))
            corners, lengths = self._graph.neighbours_of(corner)
            ways = self._graph.corners.T[corners] - end
            taut = np.minimum(dots(ways, wedge[0]), dots(ways, wedge[1])) > -self._slack
            self._reach_out(corners[taut], lengths[taut])

    def _reach_out(self, corners: Ints, lengths: Floats) -> None:
        self._work.on_sight(self._graph.corners.shape[1] // 20)
        parent = len(self.routes) - 1
        totals = (lengths + self.routes[parent].flown).tolist()
        for corner, flown in zip(corners.tolist(), totals, strict=True):
            if flown < self._flown.get(corner, np.inf):
                self._flown[corner] = flown
                heappush(self._queue, (flown, corner, parent))
