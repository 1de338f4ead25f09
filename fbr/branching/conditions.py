"""The convex conditions that a search assumes, and the choices among them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fbr.branching.barriers import barrier, escapes
from fbr.branching.demand import Demand
from fbr.branching.passing import ways_out
from fbr.branching.program import Row, Tie
from fbr.branching.routes import Route, Routes
from fbr.geometry import Floats, Link, dots, norms, reach
from fbr.work import Work


@dataclass(frozen=True, eq=False)
class Condition:
    robots: tuple[int, ...]
    """Those that it names and that can move."""
    bound: float
    """No plan that obeys it takes less time."""
    rows: tuple[Row, ...] = ()
    tie: Tie | None = None
    """These two end linked."""
    held: bool = False
    """They are linked all the way."""
    route: Route | None = None
    """The robot's last turn is at the end of this."""


@dataclass(frozen=True, eq=False)
class Choice:
    """A plan that obeys the premises obeys one of the options, or takes at least `beyond`.

    Conditions go by their numbers. The most promising option comes first.
    """

    options: list[int]
    premises: frozenset[int] = field(default_factory=frozenset)
    beyond: float = np.inf
    depth: float = np.inf
    """How far the robots are from obeying any option."""
    guesses: Mapping[int, float] = field(default_factory=dict)
    """At the duration that an option leads to, where its cone program would not show that."""


class Conditions:
    """Numbers each condition once, so that what was learnt about it can be found again."""

    def __init__(self, demand: Demand, routes: Routes | None, work: Work) -> None:
        self._demand, self._routes, self._work = demand, routes, work
        self._points, self._speeds = demand.start.points, demand.speeds.tolist()
        self._all: list[Condition] = []
        self._numbers: dict[object, int] = {}
        self._unblockings: dict[object, Choice | None] = {}

    def __getitem__(self, number: int) -> Condition:
        return self._all[number]

    def linked(self, link: Link, bound: float, held: bool) -> int:
        if (key := (link, held)) not in self._numbers:
            tie = Tie(*link, reach(self._demand.kept.get(link, self._demand.start.radius)))
            self._add(key, Condition(self._moving(*link), bound, tie=tie, held=held))
        return self._numbers[key]

    def opposite(self, number: int) -> int | None:
        """The other side of a half-space."""
        condition = self._all[number]
        if condition.tie or condition.route:
            return None
        if (key := (number, "opposite")) not in self._numbers:
            weights, least = condition.rows[0]
            row = Row(
                tuple((robot, tuple(-w for w in weight)) for robot, weight in weights), -least
            )
            self._add(key, Condition(condition.robots, 0.0, (row,)))
        return self._numbers[key]

    def last_turns(self, robot: int, target: Floats, threshold: float, depth: float) -> Choice:
        """Where a robot turns last, if it turns at all."""
        assert self._routes is not None
        speed, ranked = self._speeds[robot], []
        for route in self._routes.within(robot, speed * threshold):
            if (key := (robot, route)) not in self._numbers:
                corner = route.end - self._points[robot, :2]
                rows = tuple(Row.of(dots(side, corner), (robot, side)) for side in route.wedge)
                self._add(key, Condition((robot,), route.flown / speed, rows, route=route))
            way = target[:2] - route.end
            outside = max([0.0, *(-float(dots(side, way)) for side in route.wedge)])
            ranked.append((route.flown + norms(way) + outside, self._numbers[key]))
        self._work.left -= len(ranked) / 2
        beyond = self._routes.beyond(robot, speed * threshold) / speed
        return Choice([number for _, number in sorted(ranked)], beyond=beyond, depth=depth)

    def unblocking(
        self,
        robots: Link,
        ends: Floats,
        targets: Floats,
        premises: frozenset[int],
        moment: float = 1.0,
    ) -> Choice | None:
        """How a blocked line could clear. Robot -1 stands for an end that is a corner or a start.

        Before the last moment, this holds for robots that fly straight.
        """
        if (key := (robots, ends.tobytes(), premises, moment)) in self._unblockings:
            return self._unblockings[key]
        start = self._demand.start
        assert start.walls is not None
        self._work.on_sight(100)
        moving = robots[0] in self._moving(*robots), robots[1] in self._moving(*robots)
        choice = None
        if any(moving) and (found := barrier(start.walls, ends, moving, start.radius)) is not None:
            ways = []
            for end, normal, point, distance in escapes(found, ends, moving):
                least = dots(normal, point - self._points[robots[end], :2]) / moment
                row = Row.of(least, (robots[end], normal))
                ways.append((row, distance / moment))
            choice = self._among(ways, premises, targets)
        self._unblockings[key] = choice
        return choice

    def passing(self, pair: Link, targets: Floats, premises: frozenset[int]) -> Choice:
        """How two robots that fly straight could keep apart."""
        one, other = pair
        before, after = self._points[one] - self._points[other], targets[one] - targets[other]
        apart = min(float(norms(before)), self._demand.start.separation)
        self._work.on_sight(50)
        ways = [
            (
                Row.of(least - dots(normal, before), (one, normal), (other, -normal)),
                least - float(dots(normal, after)),
            )
            for normal, least in ways_out(before, after, apart)
        ]
        return self._among(ways, premises, targets)

    def _among(
        self, ways: list[tuple[Row, float]], premises: frozenset[int], targets: Floats
    ) -> Choice:
        """Each way is a row, and how far it is from being obeyed."""
        ranked = []
        for row, distance in ways:
            speed = sum(self._speeds[robot] for robot, _ in row.weights)
            if row not in self._numbers:
                robots = self._moving(*(robot for robot, _ in row.weights))
                self._add(row, Condition(robots, max(row.least, 0.0) / speed, (row,)))
            # Guess at the flights that it leads to, and mind what is undone on the way there.
            times = [distance / speed]
            for robot, weight in row.weights:
                if self._speeds[robot]:
                    steady = (targets[robot] - self._points[robot]) / self._speeds[robot]
                    steady[: len(weight)] += np.array(weight) * times[0]
                    times.append(float(norms(steady)))
            ranked.append((times[0] + max(times[1:]), self._numbers[row]))
        depth = min(distance for _, distance in ways)
        return Choice([number for _, number in sorted(ranked)], premises, depth=depth)

    def _moving(self, *robots: int) -> tuple[int, ...]:
        return tuple(robot for robot in robots if robot >= 0 and self._speeds[robot])

    def _add(self, key: object, condition: Condition) -> None:
        self._numbers[key] = len(self._all)
        self._all.append(condition)
