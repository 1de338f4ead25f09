"""What a planner is asked, and what it answers."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from fbr.approach import nearest_offsets, passing_pairs
from fbr.errors import ImpossibleError
from fbr.flights import Flights
from fbr.geometry import Floats, Ints, Link, Mask, as_pairs, lengths, norms, pairs_within, reach
from fbr.graph import Blocks, Graph, blocks_of, components, graph_of
from fbr.maps.map import Map
from fbr.separators import is_k_connected

# Shares of the radius: how far inside it targets land, and how near its bound a proved plan is.
MARGIN = 2e-7
TOLERANCE = 2e-6


@dataclass(frozen=True, eq=False)
class Problem:
    """The checked arguments of `fbr.plan`, as a user's planner receives them.

    A planner is a function from a `Problem` to targets, one row for each robot. It is called only
    when a repair is needed, and its plan is verified. Among walls, each robot takes the shortest
    way to its target.

    >>> import fbr
    >>> def huddle(problem):
    ...     centre = problem.positions.mean(axis=0)
    ...     share = problem.radius / fbr.connecting_radius(problem.positions, problem.k)
    ...     return centre + (problem.positions - centre) * share
    >>> fbr.plan([[0, 0], [1, 0], [2, 0]], 1, huddle).max_move
    0.5
    """

    positions: Floats
    """Where the robots are, as an (n, 2) or (n, 3) array."""
    radius: float
    """The range of a link."""
    k: int = 2
    """The team must survive the loss of any k - 1 robots."""
    failed_at: Floats | None = None
    """Where the lost robot was, if the caller said."""
    keep_connected: bool = False
    """Whether the links that hold all the way must keep each component connected."""
    speeds: Floats | None = None
    """One for each robot, or None if none were given. A robot of speed 0 must stay where it is."""
    separation: float = 0.0
    """No two robots may come nearer than this, or than they started if that is less."""
    walls: Map | None = None
    """What blocks flights and links, or None in the open."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A verified plan, as `fbr.plan` returns it.

    All robots leave together and arrive together, each at a steady speed along its path.

    >>> import fbr
    >>> plan = fbr.plan([[0, 0], [1, 0], [2, 0]], radius=1)
    >>> plan.targets.round(3).tolist()
    [[0.5, 0.0], [1.0, 0.0], [1.5, 0.0]]
    >>> [len(path) for path in plan.paths], round(plan.lower_bound, 3), plan.optimal
    ([2, 1, 2], 0.5, True)
    """

    targets: Floats
    """Where each robot goes, in the order of the positions."""
    max_move: float
    """The length of the longest path."""
    lower_bound: float
    """No valid plan has a smaller `duration` than this."""
    optimal: bool
    """Whether `duration` meets `lower_bound`, to 2e-6 of itself or, if that is more, of the time
    that one radius takes at the median speed. Among walls, it need only meet it to 0.2%."""
    added_links: tuple[Link, ...]
    """The pairs i < j that the planner set out to join, sorted."""
    amended: bool
    """Whether the published procedure needed finishing to be valid."""
    duration: float = math.nan
    """The largest move ÷ speed. Without speeds it is `max_move`."""
    closest_approach: float = math.nan
    """The least distance between two robots on the way, start and end included. It is infinite for
    one robot, and NaN in a plan that `plan` did not make."""
    closest_pair: Link | None = None
    """The robots i < j that come that near."""
    _flights: Flights | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if math.isnan(self.duration):
            object.__setattr__(self, "duration", self.max_move)

    @cached_property
    def paths(self) -> list[Floats]:
        """For each robot, its position, each corner that it turns at, and its target, as rows.

        The path of a robot that stays has one row. In the open, no path turns.
        """
        flights = self._flights or Flights(self.targets, self.targets)
        return [flights.path(robot) for robot in range(len(self.targets))]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and all(
            np.array_equal(getattr(self, each.name), getattr(other, each.name))
            for each in fields(Plan)
            if not each.name.startswith(("closest_", "_"))  # these follow from the start
        )


def time_for(distances: Floats, speeds: Floats) -> Floats:
    """Distance ÷ speed. At speed 0, no distance takes no time and any other takes for ever."""
    return np.divide(distances, speeds, out=np.where(distances > 0, np.inf, 0.0), where=speeds > 0)


@dataclass(frozen=True, eq=False)
class Layout:
    """Robots at some positions, with their graph worked out once and only if needed."""

    points: Floats
    radius: float
    margin: float = MARGIN
    speeds: Floats | None = None
    """As multiples of the median, so that times are lengths. None stands for all 1."""
    separation: float = 0.0
    walls: Map | None = None
    """Links need sight as well as range. What is said of flights here is for straight ones."""

    @cached_property
    def fixed(self) -> Mask:
        return np.zeros(len(self.points), np.bool_) if self.speeds is None else self.speeds == 0

    @property
    def plain(self) -> bool:
        """Whether the robots are alike and may meet. Any links can then be had."""
        return self.speeds is None and not self.separation

    @cached_property
    def links(self) -> Ints:
        pairs = pairs_within(self.points, reach(self.radius))
        return pairs if self.walls is None else pairs[self.walls.sees_pairs(self.points, pairs)]

    @cached_property
    def graph(self) -> Graph:
        return graph_of(len(self.points), self.links)

    @cached_property
    def blocks(self) -> Blocks:
        return blocks_of(self.graph)

    @cached_property
    def rounding(self) -> float:
        """More than rounding the coordinates can add to a distance."""
        return 4 * float(np.spacing(abs(self.points).max()))

    @property
    def aim(self) -> float:
        """The length that planners give a link, so that solver error cannot break it."""
        return self.radius * (1 - self.margin) - self.rounding

    def tolerance(self, duration: float) -> float:
        """How far above its lower bound a duration still counts as optimal."""
        return TOLERANCE * max(self.radius, duration) + 8 * self.rounding

    def is_connected(self, k: int) -> bool:
        if k == 2:
            return self.blocks.connected and len(self.blocks.members) <= 1
        return is_k_connected(self.graph, k)

    def times(self, targets: Floats) -> Floats:
        """How long each robot takes."""
        moves = norms(targets - self.points)
        return moves if self.speeds is None else time_for(moves, self.speeds)

    def duration(self, targets: Floats) -> float:
        return float(self.times(targets).max())

    def closing_times(self, pairs: Ints, hops: int = 1) -> Floats:
        """How long each pair takes to come within so many radii; at most 0 if it is."""
        gaps = lengths(self.points, pairs) - hops * reach(self.radius)
        return gaps / 2 if self.speeds is None else time_for(gaps, self.speeds[pairs].sum(axis=1))

    def closing_range(self, duration: float) -> float:
        """No two robots farther apart than this can link in that time."""
        fastest = 1.0 if self.speeds is None else float(self.speeds.max())
        return reach(self.radius) + 2 * duration * fastest

    def crowded(self, targets: Floats) -> Ints:
        """The sorted pairs that come nearer than the separation, and than they started."""
        found = [as_pairs([])]
        if not self.separation:
            return found[0]
        for pairs in passing_pairs(self.points, targets, self.separation):
            found.append(pairs[self._shortfalls(targets, pairs) > 0])
        crowded = np.concatenate(found)
        return np.unique(crowded, axis=0) if len(crowded) > 1 else crowded

    def intrusion(self, targets: Floats, pairs: Ints) -> float:
        """By how much these pairs come too near, in all."""
        return math.fsum(np.maximum(self._shortfalls(targets, pairs), 0).tolist())

    def least_apart(self, pairs: Ints) -> Floats:
        """How near each pair may come."""
        return np.minimum(lengths(self.points, pairs), self.separation) * (1 - 1e-9) - self.rounding

    def _shortfalls(self, targets: Floats, pairs: Ints) -> Floats:
        return self.least_apart(pairs) - norms(nearest_offsets(self.points, targets, pairs))

    def closest_approach(self, end: "Layout") -> tuple[float, Link | None]:
        """The least distance on the way to a connected layout, and between which robots."""
        best: tuple[float, Link | None] = math.inf, None

        def consider(pairs: Ints, spans: Floats) -> None:
            nonlocal best
            if len(pairs) and (least := float(spans.min())) < best[0]:
                one, other = pairs[spans.argmin()].tolist()
                best = least, (one, other)

        for layout in dict.fromkeys((self, end)):
            consider(layout.links, lengths(layout.points, layout.links))
        if best[0] and end is not self:
            for pairs in passing_pairs(self.points, end.points, best[0]):
                consider(pairs, norms(nearest_offsets(self.points, end.points, pairs)))
                if not best[0]:
                    break
        return best

    def surviving_links(self, targets: Floats) -> Ints:
        return self.links.compress(lengths(targets, self.links) <= reach(self.radius), axis=0)

    def holds_together(self, targets: Floats) -> bool:
        """Whether the links that survive the move keep each component connected."""
        surviving = self.surviving_links(targets)
        if len(surviving) == len(self.links):
            return True
        pieces = components(graph_of(len(targets), surviving))
        return len(pieces) == len(components(self.graph))


@dataclass(frozen=True, eq=False)
class Task:
    """A problem that needs a repair, with what all planners share."""

    start: Layout
    k: int
    """At most n - 1: a team of k or fewer is complete when it is (n - 1)-connected."""
    failed_at: Floats | None
    keep_connected: bool
    work_limit: int
    augmentation: Ints
    """The links that EA adds. Every plan's lower bound comes from them."""

    @property
    def required(self) -> Ints:
        """The links of the movement problem: all that exist, and the augmentation."""
        return np.concatenate([self.start.links, self.augmentation])

    @cached_property
    def lower_bound(self) -> float:
        """The better of two bounds that need no search.

        Some pair at least as slow to link as the augmentation's slowest must come within reach. And
        any two robots must end up joined by k disjoint paths, of which one has few hops.
        """
        start, points = self.start, self.start.points
        one = int(norms(points - points[0]).argmax())
        widest = as_pairs([(one, int(norms(points - points[one]).argmax()))])
        hops = (len(points) - 2) // self.k + 1
        apart = float(start.closing_times(widest, hops)[0])
        if math.isinf(apart):
            raise ImpossibleError(
                f"{{}} are {lengths(points, widest)[0]:.6g} apart, too far for a team of "
                f"{len(points)} to join with k = {self.k}",
                widest[0],
            )
        return max(float(start.closing_times(self.augmentation).max()), apart)


@dataclass(frozen=True, eq=False)
class Draft:
    """A planner's answer, before it is verified."""

    targets: Floats
    added: Ints | None = None
    """None stands for all links that are new at the targets."""
    amended: bool = False
    lower_bound: float = 0.0
