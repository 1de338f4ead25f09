"""What is wrong with a node's solution, as choices that would rule it out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from fbr.branching.conditions import Choice, Conditions
from fbr.branching.demand import Demand
from fbr.branching.routes import Routes, Sketch
from fbr.flights import cross
from fbr.geometry import (
    Floats,
    Ints,
    Link,
    Mask,
    as_links,
    as_pairs,
    lengths,
    norms,
    pairs_within,
    reach,
)
from fbr.graph import components, graph_of
from fbr.problem import time_for
from fbr.separators import Cut, cuts
from fbr.work import Work

_MAX_CUTS = 8
# In radii. A fault shallower than this may be the solver's error, which no branch would remove.
_NOISE = 1e-7
_ASTRAY = 0.005


class Flaw(NamedTuple):
    """A flight or a link that is blocked, or two robots too near."""

    robots: tuple[int, ...]
    choice: Choice | None
    """None if no convex conditions are known that would rule it out."""


@dataclass(frozen=True, eq=False)
class Findings:
    sketch: Sketch
    links: Ints
    """Those that the robots have, and those that are assumed."""
    held: Ints
    missing: list[Choice]
    """Of links, one choice for each cut."""
    flaws: list[Flaw]


class Examiner:
    """Knows the pairs that could link in less time than `ceiling`."""

    def __init__(
        self,
        demand: Demand,
        conditions: Conditions,
        routes: Routes | None,
        ceiling: float,
        work: Work,
    ) -> None:
        self._demand, self._conditions, self._routes, self._work = demand, conditions, routes, work
        self.ceiling, start = ceiling, demand.start
        pairs = pairs_within(start.points, start.closing_range(ceiling))
        self._pairs = pairs = demand.union(pairs, demand.kept_pairs) if demand.kept else pairs
        self._keys, self._ranges = demand.keys(pairs), demand.ranges(pairs)
        self._old = demand.among(pairs, start.links)
        self._kept = demand.among(pairs, demand.kept_pairs)
        self._always = demand.among(pairs, demand.held_pairs)
        self._linked = demand.among(pairs, demand.links_at_start)
        self._paces = demand.speeds[pairs].sum(axis=1)
        gaps = lengths(start.points, pairs) - self._ranges * reach(1.0)
        self._bounds = np.where(self._paces > 0, time_for(gaps.clip(0), self._paces), np.inf)
        self._unmeasured = ~self._old
        self._asides = np.zeros(len(pairs))
        """A guess at how long each pair takes to step aside until it is in sight."""
        self._cuts: dict[tuple[bool, bytes], list[Ints]] = {}
        work.left -= min(len(pairs) // 200, 500)

    def examine(self, assumed: frozenset[int], targets: Floats, threshold: float) -> Findings:
        demand, pairs = self._demand, self._pairs
        ties: dict[Link, int] = {}
        holds: dict[Link, int] = {}
        turns: dict[int, int] = {}
        for number in sorted(assumed):
            if (condition := self._conditions[number]).tie:
                (holds if condition.held else ties)[condition.tie[:2]] = number
            elif condition.route:
                turns[condition.robots[0]] = number
        sketch, flaws = self._flown(targets, turns, threshold)
        # A robot that is in a wall has to come out before its links are worth mending.
        astray = {
            robots[0]
            for robots, choice in flaws
            if choice and choice.depth > _ASTRAY * demand.start.radius
        }
        touched = np.flatnonzero(sketch.flights.moved[pairs].any(axis=1))
        linked = self._linked.copy()
        linked[touched] = demand.linked(targets, pairs[touched])
        self._work.on_sight(len(touched) // 2 + min(len(pairs) // 200, 500))
        for row, (link, number) in zip(
            self._rows(ties | holds), (ties | holds).items(), strict=True
        ):
            if (
                not linked[row]
                and astray.isdisjoint(link)
                and (walls := demand.start.walls) is not None
            ):
                ends = targets[list(link)]
                # A tie that is taut may look a hair too long.
                if norms(ends[0] - ends[1]) < self._ranges[row] or not walls.sees(*ends):
                    choice = self._conditions.unblocking(link, ends, targets, frozenset([number]))
                    flaws.append(Flaw(link, choice))
            linked[row] = True

        held = linked & (self._always | (self._old & demand.keep_connected))
        if demand.keep_connected or demand.all_the_way:
            rows = touched[held[touched]]
            lost, moments = demand.lapses(sketch.flights, pairs[rows])
            self._work.on_sight(100 + 4 * len(rows))
            held[rows[lost]], held[self._rows(holds)] = False, True
            for link, moment in zip(as_links(pairs[rows[lost]]), moments.tolist(), strict=True):
                if link in holds and moment < 1:
                    flaws.append(
                        self._on_the_way(link, sketch, turns, threshold, holds[link], moment)
                    )
        if demand.start.separation:
            self._work.on_sight(50 + len(touched))
            for pair in as_links(demand.crowded(sketch.flights)[0]):
                flaws.append(self._on_the_way(pair, sketch, turns, threshold))

        missing = [
            self._one_of(rows, targets, threshold, holding)
            for rows, holding in self._crossings(linked, held)
        ]
        noise = _NOISE * demand.start.radius
        flaws = [f if f.choice and f.choice.depth > noise else Flaw(f.robots, None) for f in flaws]
        return Findings(sketch, pairs[linked], pairs[held], missing, flaws)

    def _flown(
        self, targets: Floats, turns: dict[int, int], threshold: float
    ) -> tuple[Sketch, list[Flaw]]:
        """A flight that is blocked is no flaw while a way round takes less than the threshold."""
        start, conditions = self._demand.start, self._conditions
        routes = {robot: route for robot, at in turns.items() if (route := conditions[at].route)}
        flaws = []
        for robot, ends in Sketch(start.points, targets, routes).blocked(start.walls):
            assert self._routes is not None
            premises = frozenset([turns[robot]] if robot in turns else [])
            length = threshold * self._demand.speeds[robot]
            if not premises and (route := self._routes.to(robot, targets[robot], length)):
                routes[robot] = route
                continue
            choice = conditions.unblocking((-1, robot), ends, targets, premises)
            if choice and not premises:
                choice = conditions.last_turns(robot, targets[robot], threshold, choice.depth)
            flaws.append(Flaw((robot,), choice))
        self._work.on_sight(0)
        return Sketch(start.points, targets, routes), flaws

    def _on_the_way(
        self,
        pair: Link,
        sketch: Sketch,
        turns: dict[int, int],
        threshold: float,
        hold: int | None = None,
        moment: float = 1.0,
    ) -> Flaw:
        """Two robots pass too near, or lose sight though `hold` is assumed."""
        conditions, targets = self._conditions, sketch.targets
        premises = frozenset(turns[robot] for robot in pair if robot in turns)
        choice: Choice | None
        if any(robot in sketch.flights.turns for robot in pair):
            choice = None  # where a robot is after a turn is not linear in its target
        elif hold is None:
            choice = conditions.passing(pair, targets, premises)
        else:
            ends = sketch.flights.at(np.array(pair), np.full(2, moment))
            choice = conditions.unblocking(pair, ends, targets, premises | {hold}, moment)
        for robot in pair:
            if self._routes and self._demand.speeds[robot] and robot not in turns:
                depth = choice.depth if choice else 10 * _NOISE * self._demand.start.radius
                return Flaw(pair, conditions.last_turns(robot, targets[robot], threshold, depth))
        return Flaw(pair, choice)

    def _crossings(self, linked: Mask, held: Mask) -> Iterator[tuple[Ints, bool]]:
        """Groups of pairs of which one must be linked, and whether all the way."""
        for lacking, holding in ((self._kept & ~linked, False), (self._always & ~held, True)):
            for row in np.flatnonzero(lacking)[:_MAX_CUTS]:
                yield np.array([row]), holding
        graphs = [(linked, self._linked, False)] * bool(self._demand.k)
        graphs += [(held, self._old, True)] * self._demand.keep_connected
        for present, usual, holding in graphs:
            if (key := (holding, np.flatnonzero(present != usual).tobytes())) not in self._cuts:
                found = self._splits(present) if holding else self._weak_cuts(present)
                self._cuts[key] = list(islice(found, _MAX_CUTS))
                self._work.left -= 5 + min(
                    int(present.sum()) * max(1, self._demand.k - 1) / 30, 500
                )
            yield from ((rows, holding) for rows in self._cuts[key])

    def _weak_cuts(self, linked: Mask) -> Iterator[Ints]:
        graph, core = self._demand.core_graph(self._pairs[linked]), self._demand.in_core
        for cut in cuts(graph, self._demand.k):
            signs = np.zeros(len(core), np.int8)
            signs[core] = cut.signs(len(graph))
            yield np.flatnonzero(signs[self._pairs[:, 0]] * signs[self._pairs[:, 1]] < 0)

    def _splits(self, held: Mask) -> Iterator[Ints]:
        n, (first, second) = len(self._demand.in_core), self._pairs.T
        for piece in (
            components(graph_of(n, self._pairs[held])) if (self._old & ~held).any() else ()
        ):
            signs = Cut(piece, []).signs(n)
            if len(rows := np.flatnonzero(self._old & (signs[first] != signs[second]))):
                yield rows

    def _one_of(self, rows: Ints, targets: Floats, threshold: float, held: bool) -> Choice:
        if not held:
            self._go_round(rows[(self._bounds[rows] < threshold) & self._unmeasured[rows]])
        bounds = self._bounds[rows]
        beyond = bounds[bounds >= threshold].min(initial=np.inf if held else self.ceiling)
        rows = rows[bounds < threshold]
        gaps = lengths(targets, self._pairs[rows]) - self._ranges[rows]
        guesses = np.maximum(self._bounds[rows], self._asides[rows])
        order = np.argsort(gaps.clip(0) / self._paces[rows] + guesses, kind="stable")
        self._work.left -= 2 + len(rows) / 30
        ranked = zip(
            as_links(self._pairs[rows[order]]), self._bounds[rows[order]].tolist(), strict=True
        )
        options = [self._conditions.linked(link, bound, held) for link, bound in ranked]
        return Choice(
            options,
            beyond=float(beyond),
            guesses=dict(zip(options, guesses[order].tolist(), strict=True)),
        )

    def _go_round(self, rows: Ints) -> None:
        """Two flights and a link make a way from one start to the other, so none is shorter."""
        start = self._demand.start
        if start.walls is None or self._routes is None or not len(rows):
            return
        self._unmeasured[rows] = False
        self._work.on_sight(len(rows))
        for row in rows[~start.walls.sees_pairs(start.points, self._pairs[rows])].tolist():
            (one, other), span = self._pairs[row].tolist(), reach(self._ranges[row])
            length = span + self.ceiling * self._paces[row]
            ends = start.points[[one, other], :2]
            if route := self._routes.to(one, ends[1], length):
                length = route.flown + float(norms(ends[1] - route.end))
                aside = np.append(cross(ends[1] - ends[0], route.corners - ends[0]), 0)
                self._asides[row] = 2 * np.ptp(aside) / (length * self._paces[row])
            length = min(length, self._routes.frontier(one))
            self._bounds[row] = max(self._bounds[row], (length - span) / self._paces[row])

    def _rows(self, links: dict[Link, int]) -> Ints:
        return self._keys.searchsorted(self._demand.keys(as_pairs(list(links))))
