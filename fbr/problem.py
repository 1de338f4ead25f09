"""What a planner is asked, and what it answers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fbr.geometry import Floats, Ints, Link, lengths, norms, pairs_within, reach
from fbr.graph import Blocks, Graph, blocks_of, components, graph_of
from fbr.separators import is_k_connected

# Shares of the radius: how far inside it targets land, and how near its bound a proved plan is.
MARGIN = 2e-7
TOLERANCE = 2e-6


@dataclass(frozen=True, eq=False)
class Problem:
    """The checked arguments of `fbr.plan`, as a user's planner receives them."""

    positions: Floats
    radius: float
    k: int = 2
    failed_at: Floats | None = None
    keep_connected: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """A verified plan."""

    targets: Floats
    """Where each robot goes, in the order of the positions."""
    max_move: float
    lower_bound: float
    """No valid plan has a smaller largest move than this."""
    optimal: bool
    """Whether `max_move` meets `lower_bound`, to 2e-6 of the radius or of itself if larger."""
    added_links: tuple[Link, ...]
    """The pairs i < j that the planner set out to join, sorted."""
    amended: bool
    """Whether the published procedure needed finishing to be valid."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """Robots at some positions, with their graph worked out once and only if needed."""

    points: Floats
    radius: float
    margin: float = MARGIN

    @cached_property
    def links(self) -> Ints:
        return pairs_within(self.points, reach(self.radius))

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

    def tolerance(self, move: float) -> float:
        """How far above its lower bound a move still counts as optimal."""
        return TOLERANCE * max(self.radius, move) + 8 * self.rounding

    def is_connected(self, k: int) -> bool:
        if k == 2:
            return self.blocks.connected and len(self.blocks.members) <= 1
        return is_k_connected(self.graph, k)

    def largest_move(self, targets: Floats) -> float:
        return float(norms(targets - self.points).max())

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

        Some pair at least as far apart as the augmentation's longest must come within reach. And
        any two robots must end up joined by k disjoint paths, of which one has few hops.
        """
        points, limit = self.start.points, reach(self.start.radius)
        longest = float(lengths(points, self.augmentation).max())
        width = float(norms(points - points[norms(points - points[0]).argmax()]).max())
        hops = (len(points) - 2) // self.k + 1
        return max(longest - limit, width - hops * limit) / 2


@dataclass(frozen=True, eq=False)
class Draft:
    """A planner's answer, before it is verified."""

    targets: Floats
    added: Ints | None = None
    """None stands for all links that are new at the targets."""
    amended: bool = False
    lower_bound: float = 0.0
