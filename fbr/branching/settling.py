"""From flights that are nearly valid to valid ones nearby, by sequential convex programming."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from fbr.augmentation import drop_spare
from fbr.branching.demand import Demand
from fbr.branching.linearised import Linearised
from fbr.branching.program import Program, Tie
from fbr.branching.routes import Route, Routes, Sketch
from fbr.errors import UnreachableError
from fbr.geometry import Floats, Ints, Link, as_links, as_pairs, lengths, norms, reach
from fbr.graph import graph_of
from fbr.work import Work

# In radii: how far clear of walls a plan stays, and a move that is only the solver's noise.
_CLEARANCE = 1e-6
_DUST = 1e-4
_STRIDE = 0.5  # radii that a target may shift in one step, among walls
_MAX_STEPS = 14
_PATIENT_STEPS = 4  # after which each failure widens the clearance
_MOMENTS_KEPT = 4


def settled(
    demand: Demand,
    routes: Routes | None,
    guide: Sketch,
    links: Ints,
    held: Ints,
    work: Work,
    cutoff: float = math.inf,
) -> Sketch | None:
    """A valid plan with as few of these links as will do. Those `held` are to last all the way.

    It gives up once the duration passes `cutoff`.
    """
    links, held = _needed(demand, guide, links, held, work)
    settling = _Settling(demand, routes, links, held, work)
    settling.tie(np.flatnonzero(guide.flights.moved[links].any(axis=1)))
    settling.take_in(guide)
    best, least, failures = None, math.inf, 0
    for _ in range(_MAX_STEPS):
        clearance = _CLEARANCE * demand.start.radius * (1 << 2 * max(0, failures - _PATIENT_STEPS))
        last = demand.duration(guide.flights)
        try:
            guide, valid = settling.step(guide, clearance + demand.start.rounding, cutoff)
        except UnreachableError:
            break
        duration = demand.duration(guide.flights)
        failures += not valid
        if valid and duration < least:
            best, least = guide, duration
        if valid and (settling.is_exact or duration > last * (1 - 1e-4)):
            break
    return best and settling.without_dust(best)


def _needed(
    demand: Demand, guide: Sketch, links: Ints, held: Ints, work: Work
) -> tuple[Ints, Ints]:
    """Let go of the links that the team can do without, the most strained first."""
    points, core = demand.start.points, demand.in_core
    inner = links[core[links].all(axis=1) & bool(demand.k)]
    loose = inner[guide.flights.moved[inner].any(axis=1) & ~demand.among(inner, demand.kept_pairs)]
    strain = lengths(guide.targets, loose) + 0.3 * lengths(points, loose)
    if (walls := demand.start.walls) is not None and len(loose):
        hidden = ~walls.sees_pairs(guide.targets, loose) * 1.0 + ~walls.sees_pairs(points, loose)
        strain += hidden * (demand.start.radius / 2)
    loose = loose[np.argsort(-strain, kind="stable")]
    lasting = graph_of(len(points), held) if demand.keep_connected else None
    order = as_links((core.cumsum() - 1)[loose])
    spare = drop_spare(demand.core_graph(inner), order, demand.k, lasting)
    inner = inner[~demand.among(inner, np.flatnonzero(core)[as_pairs(spare)])]
    if lasting is not None:
        held = held[demand.among(held, inner)]
        spare = drop_spare(lasting, as_links(loose[demand.among(loose, held)]), 1)
        held = held[~demand.among(held, as_pairs(spare))]
    work.left -= 15 + min(len(links) / 30, 500)
    work.on_detours(len(loose), demand.k)
    return demand.union(inner, demand.kept_pairs), demand.union(held, demand.held_pairs)


class _Settling:
    """A cone program that takes in a link, a wall's edge or a pair once a solution breaks it."""

    def __init__(
        self, demand: Demand, routes: Routes | None, links: Ints, held: Ints, work: Work
    ) -> None:
        self._demand, self._routes, self._work = demand, routes, work
        self._links, self._held, self._ranges = links, held, demand.ranges(links)
        self._aim = demand.start.aim / demand.start.radius
        self._tied = ~demand.among(links, demand.links_at_start)
        self._sights: dict[Link, set[int]] = {}
        """The edges that each link was seen to cross."""
        self._moments: dict[Link, deque[float]] = {}
        self._legs: dict[tuple[int, bytes], set[int]] = {}
        """The same, for each robot and the point from which its last leg began."""
        self._stretched: dict[Link, float] = {}
        self._crowded: dict[Link, None] = {}
        self._curved = self._lenient = False
        self._stride = math.inf if demand.start.walls is None else _STRIDE * demand.start.radius

    @property
    def is_exact(self) -> bool:
        """Whether nothing was approximated, so that another step would give the same."""
        return not (self._sights or self._legs or self._stretched or self._crowded or self._curved)

    @property
    def _size(self) -> int:
        edges = sum(map(len, [*self._sights.values(), *self._legs.values()]))
        return int(self._tied.sum()) + edges + len(self._stretched) + len(self._crowded)

    def tie(self, rows: Ints) -> None:
        self._tied[rows] = True

    def step(self, guide: Sketch, clearance: float, cutoff: float) -> tuple[Sketch, bool]:
        """The best flights by what holds near the guide, and whether they are valid."""
        start = self._demand.start
        # A robot that has come back to its last corner no longer needs it.
        routes = {
            robot: route.before
            if route.before and norms(guide.targets[robot, :2] - route.end) < 1e-3 * start.radius
            else route
            for robot, route in guide.routes.items()
        }
        routes = {robot: route for robot, route in routes.items() if route.flown}
        self._curved = bool(guide.flights.turns) or guide.flights.lengths.max() > self._stride
        near = Linearised(self._demand, guide, clearance, self._work)
        while self._work:
            program = self._program(near, routes)
            self._work.on_program(5 + program.size + len(program.rows) // 4)
            if not (solution := program.solve()).solved:
                if not self._ease():
                    break
                continue
            targets = start.points.copy()
            targets[solution.robots] = solution.targets
            trial, size = self._rerouted(Sketch(start.points, targets, routes)), self._size
            if self._demand.duration(trial.flights) > cutoff:
                break
            faulty = self.take_in(trial)
            if size == self._size:
                return trial, not faulty
        raise UnreachableError

    def _ease(self) -> bool:
        """Ask for less of a program that has no solution, if there is less to ask."""
        start = self._demand.start
        if self._aim < 1 and (start.fixed.any() or start.separation):
            self._aim = 1 + 3e-10  # what holds robots apart may leave a link no slack
        elif self._crowded and not self._lenient:
            self._aim, self._lenient = start.aim / start.radius, True
        else:
            return False
        return True

    def take_in(self, sketch: Sketch) -> set[int]:
        """Guard against whatever is wrong with a sketch, and return the robots involved."""
        demand, flights = self._demand, sketch.flights
        faulty: set[int] = set()
        for robot, ends in sketch.blocked(demand.start.walls):
            if edges := self._crossed(ends):
                self._legs.setdefault((robot, ends[0].tobytes()), set()).update(edges)
            faulty.add(robot)
        touched = flights.moved[self._links].any(axis=1) | self._tied
        rows = np.flatnonzero(touched)
        rows = rows[~demand.linked(sketch.targets, self._links[rows])]
        self.tie(rows)
        broken = [(link, 1.0) for link in as_links(self._links[rows])]
        if len(self._held):
            lost, moments = demand.lapses(flights, self._held)
            broken += zip(as_links(self._held[lost]), moments.tolist(), strict=True)
            self._work.on_sight(100)
        for link, moment in broken:
            faulty.update(link)
            ends = flights.at(np.array(link), np.full(2, moment))
            limit = demand.kept.get(link, demand.start.radius)
            if moment < 1 and norms(ends[0] - ends[1]) > reach(limit):
                self._stretched[link] = limit
            if edges := self._crossed(ends):
                self._sights.setdefault(link, set()).update(edges)
                if moment < 1:
                    self._moments.setdefault(link, deque(maxlen=_MOMENTS_KEPT)).append(moment)
        crowded = demand.crowded(flights)[0]
        self._crowded.update(dict.fromkeys(as_links(crowded)))
        self._work.on_sight(100 + int(touched.sum()) + 30 * len(broken))
        return faulty.union(crowded.ravel().tolist())

    def without_dust(self, plan: Sketch) -> Sketch:
        """Leave at home the robots that hardly move, unless that is needed."""
        points = self._demand.start.points
        dust = plan.flights.moved & (plan.flights.lengths < _DUST * self._demand.start.radius)
        while dust.any():
            routes = {robot: route for robot, route in plan.routes.items() if not dust[robot]}
            tidy = Sketch(points, np.where(dust[:, None], points, plan.targets), routes)
            if not (faulty := sorted(self.take_in(tidy))):
                return tidy
            if not dust[faulty].any():
                break
            dust[faulty] = False
        return plan

    def _program(self, near: Linearised, routes: dict[int, Route]) -> Program:
        start = self._demand.start
        rows = [
            row
            for pair in self._crowded
            for row in near.apart(pair, start.margin * (self._aim < 1))
        ]
        soft = len(rows) * self._lenient
        rows += [
            row for link, limit in self._stretched.items() for row in near.in_range(link, limit)
        ]
        for link, edges in self._sights.items():
            for moment in [*self._moments.get(link, ()), 1.0]:
                rows += near.in_sight(link, moment, self._edges(edges))
        for (robot, origin), edges in self._legs.items():
            corner = routes[robot].end if robot in routes else start.points[robot, :2]
            if corner.tobytes() == origin:
                rows += near.in_the_clear(robot, corner, self._edges(edges))
        rows += near.close_by(self._stride)
        spans = (self._ranges[self._tied] * self._aim).tolist()
        links = zip(as_links(self._links[self._tied]), spans, strict=True)
        ties = [Tie(*link, span) for link, span in links]
        return Program(self._demand, ties, rows, routes, soft)

    def _rerouted(self, sketch: Sketch) -> Sketch:
        """By the shortest ways, where these take no longer than the plan does."""
        if self._routes is None:
            return sketch
        demand, routes = self._demand, dict(sketch.routes)
        duration = demand.duration(sketch.flights)
        for robot in [*routes, *(robot for robot, _ in sketch.blocked(demand.start.walls))]:
            length = duration * demand.speeds[robot]
            find = self._routes.to if length < 3 * self._stride else self._routes.far_to
            if route := find(robot, sketch.targets[robot], length):
                routes[robot] = route
        return sketch if routes == sketch.routes else replace(sketch, routes=routes)

    def _crossed(self, ends: Floats) -> list[int]:
        if (walls := self._demand.start.walls) is None:
            return []
        edges: list[int] = walls.outline.cores.crossings(*ends[:, :2, None])[1].tolist()
        return edges

    def _edges(self, edges: set[int]) -> Floats:
        assert self._demand.start.walls is not None
        cores, order = self._demand.start.walls.outline.cores, sorted(edges)
        return np.stack([cores.starts[:, order].T, cores.ends[:, order].T], axis=1)
