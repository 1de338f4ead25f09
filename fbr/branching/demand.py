"""What a plan has to achieve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fbr.flights import Flights
from fbr.geometry import Floats, Ints, Link, Mask, as_pairs, lengths, norms, reach
from fbr.graph import Graph, components, graph_of
from fbr.problem import Layout, time_for
from fbr.separators import is_k_connected


@dataclass(frozen=True, eq=False)
class Demand:
    start: Layout
    """The robots, with their speeds, their separation and the walls."""
    k: int
    """How connected the core must end. 0 asks for nothing but the kept links."""
    keep_connected: bool = False
    """Whether the links that hold all the way must keep each component connected."""
    kept: Mapping[Link, float] = field(default_factory=dict)
    """Pairs i < j that must end in sight, each with its own range. They count as links."""
    all_the_way: bool = False
    """Whether those kept links that hold at the start must hold during the flight too."""
    core: Ints | None = None
    """The robots that must end k-connected by links among themselves. None stands for all."""

    @cached_property
    def speeds(self) -> Floats:
        return np.ones(len(self.start.points)) if self.start.speeds is None else self.start.speeds

    @cached_property
    def in_core(self) -> Mask:
        everyone = np.arange(len(self.start.points))
        return everyone >= 0 if self.core is None else np.isin(everyone, self.core)

    @cached_property
    def kept_pairs(self) -> Ints:
        return as_pairs(sorted(self.kept))

    @cached_property
    def held_pairs(self) -> Ints:
        """The kept links that must hold all the way."""
        pairs = self.kept_pairs
        return pairs[self.linked(self.start.points, pairs) & self.all_the_way]

    @cached_property
    def links_at_start(self) -> Ints:
        return self.links_at(self.start.points) if self.kept else self.start.links

    def keys(self, pairs: Ints) -> Ints:
        """A number for each pair, which sorts as the pairs do."""
        return pairs[:, 0] * len(self.start.points) + pairs[:, 1]

    def among(self, pairs: Ints, others: Ints) -> Mask:
        return np.isin(self.keys(pairs), self.keys(others))

    def union(self, *groups: Ints) -> Ints:
        keys = np.unique(self.keys(np.concatenate(groups)))
        return np.column_stack(np.divmod(keys, len(self.start.points)))

    def ranges(self, pairs: Ints) -> Floats:
        if not self.kept:
            return np.full(len(pairs), self.start.radius)
        return np.array([self.kept.get((i, j), self.start.radius) for i, j in pairs.tolist()])

    def linked(self, points: Floats, pairs: Ints) -> Mask:
        """Whether each pair is in range and in sight."""
        linked = lengths(points, pairs) <= self.ranges(pairs) * reach(1.0)
        if self.start.walls is not None and linked.any():
            linked[linked] = self.start.walls.sees_each(*points[pairs[linked].T])
        return linked

    def lapses(self, flights: Flights, pairs: Ints) -> tuple[Ints, Floats]:
        """`Flights.lapses`, for pairs that are linked at the start."""
        rows = np.flatnonzero(flights.moved[pairs].any(axis=1))
        limits = self.ranges(pairs[rows]) * reach(1.0)
        lost, moments = flights.lapses(pairs[rows], limits, self.start.walls)
        return rows[lost], moments

    def crowded(self, flights: Flights) -> tuple[Ints, Floats, Floats]:
        """The pairs that come too near, by how much, and when."""
        start = self.start
        found = [(as_pairs([]), np.empty(0), np.empty(0))]
        for pairs in flights.passing(start.separation) if start.separation else ():
            spans, moments = flights.nearest(pairs)
            short = start.least_apart(pairs) - spans
            found.append((pairs[short > 0], short[short > 0], moments[short > 0]))
        pairs, short, moments = (np.concatenate(column) for column in zip(*found, strict=True))
        once = np.unique(self.keys(pairs), return_index=True)[1]
        return pairs[once], short[once], moments[once]

    def duration(self, flights: Flights) -> float:
        return float(time_for(flights.lengths, self.speeds).max())

    def core_graph(self, links: Ints) -> Graph:
        """Its vertices are the robots of the core, in order."""
        if self.core is None:
            return graph_of(len(self.in_core), links)
        inner = links[self.in_core[links].all(axis=1)]
        return graph_of(int(self.in_core.sum()), (self.in_core.cumsum() - 1)[inner])

    def is_connected_by(self, links: Ints) -> bool:
        return not self.k or is_k_connected(self.core_graph(links), self.k)

    def links_at(self, targets: Floats) -> Ints:
        """Those that are in range and in sight there."""
        links = Layout(targets, self.start.radius, walls=self.start.walls).links
        if not self.kept:
            return links
        links = self.union(links, self.kept_pairs)
        return links[self.linked(targets, links)]

    def links_after(self, targets: Floats, links: Ints, movers: list[int]) -> Ints:
        """`links_at`, from those that there were before a few robots moved."""
        longest = reach(max([self.start.radius, *self.kept.values()]))
        rows, others = (norms(targets[movers, None] - targets) <= longest).nonzero()
        near = np.sort(np.column_stack([np.array(movers)[rows], others]))
        near = near[near[:, 0] < near[:, 1]]
        return self.union(
            links[~np.isin(links, movers).any(axis=1)], near[self.linked(targets, near)]
        )

    def lasting(self, flights: Flights, links: Ints) -> Ints:
        """Those of the links at the targets that have held since the start."""
        old = links[self.among(links, self.start.links)]
        return np.delete(old, self.lapses(flights, old)[0], axis=0)

    def fault(self, flights: Flights) -> str | None:
        """What is wrong with a plan, if anything. This trusts nothing that a search found."""
        start, walls = self.start, self.start.walls
        if flights.moved[start.fixed].any():
            return "moves a robot whose speed is 0"
        if walls is not None and len(movers := flights.movers):
            paths = [flights.path(robot) for robot in movers.tolist()]
            ends = (np.concatenate([path[cut] for path in paths]) for cut in np.s_[:-1, 1:])
            if not walls.sees_each(*ends).all():
                return "sends a robot into a wall, or where it has no way to"
        links = self.links_at(flights.targets)
        if not self.is_connected_by(links):
            return f"leaves the team not {self.k}-connected"
        if not self.among(self.kept_pairs, links).all():
            return "gives up a link that must be kept"
        if len(self.lapses(flights, self.held_pairs)[0]):
            return "loses a kept link on the way"
        if self.keep_connected:
            lasting = graph_of(len(start.points), self.lasting(flights, links))
            if len(components(lasting)) > len(components(start.graph)):
                return "may split the team on the way, though keep_connected is set"
        if len(self.crowded(flights)[0]):
            return "brings two robots nearer than the separation, and than they started"
        return None
