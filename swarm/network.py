"""Who is linked to whom. Channels, measures, invariants, starts and replays all ask here."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from functools import cached_property
from math import sqrt

import numpy as np

import fbr
from fbr.geometry import MATRIX_ROBOTS, Floats, Ints, lengths, reach
from fbr.graph import Graph, blocks_of, graph_of
from fbr.separators import is_k_connected
from protocols.runtime.points import Points
from swarm.motion import is_connected

NEAR_FIELD = 1 / 51.455
"""Within this share of the radius, a signal stops getting stronger."""
_MOST_WALLS = 1000


@dataclass(frozen=True)
class LinkRule:
    """Two robots are linked if they are within the radius and no wall is between them.

    With `wall_loss_db`, each wall between them shortens the radius instead, by as much as weakens
    a signal that much.
    """

    radius: float
    site: fbr.Map | None = None
    wall_loss_db: float | None = None
    path_loss_exponent: float = 3.0

    def at(self, now: float) -> "LinkRule":
        """The rule in force at a time: itself, for as long as nothing changes."""
        return self

    def network(self, robots: Sequence[int], positions: Points) -> "Network":
        return Network(self, robots, positions)

    def among(self, positions: Points) -> "Network":
        """The network of robots that are known by their rows."""
        return self.network(range(len(positions)), positions)

    @cached_property
    def gains(self) -> Floats:
        """By the number of walls crossed, the share of a signal's power that gets through."""
        if self.wall_loss_db is None:
            return np.array([1.0, 0.0])
        return _falling(self.wall_loss_db)

    @cached_property
    def ranges(self) -> Floats:
        """By the number of walls crossed, the share of the radius at which a link ends."""
        if self.wall_loss_db is None:
            return self.gains
        shares = _falling(self.wall_loss_db / self.path_loss_exponent)
        return np.where(shares < NEAR_FIELD, 0, shares)


def _falling(decibels: float) -> Floats:
    # Unlike the C library's, Decimal's powers round alike on every host.
    factor = float(Context().power(10, Decimal(-decibels / 10)))
    return np.concatenate([[1.0], np.full(_MOST_WALLS, factor).cumprod()])


class Network:
    """The links of the living robots as they stand. Outages are no part of it.

    `robots` holds their indices in the team, in the order of the rows of `positions`.

    >>> import protocols, swarm
    >>> walls = [[[4, -1], [5, -1], [5, 1], [4, 1]]]
    >>> scenario = {"team.positions": [[0, 0], [9, 0], [4, 6]], "world.walls": walls}
    >>> def report(step):
    ...     print(step.network.links, step.network.cut_vertices(), step.network.is_connected(2))
    >>> scenario |= {"protocol.program": protocols.Program, "observers": [report], "max_steps": 1}
    >>> _ = swarm.run(scenario, backend="local")
    [(0, 2), (1, 2)] [2] False
    """

    def __init__(self, rule: LinkRule, robots: Sequence[int], positions: Points) -> None:
        self.rule = rule
        self.robots = robots
        self.positions = positions

    @cached_property
    def pairs(self) -> Ints:
        """The linked rows i < j, sorted, as an array of shape (m, 2)."""
        rule = self.rule
        if rule.site is None or rule.wall_loss_db is None:
            pairs = fbr.links(self.positions, rule.radius, walls=rule.site)
        else:
            pairs = fbr.links(self.positions, rule.radius)
            shares = rule.ranges.take(self._walls_between(*pairs.T), mode="clip")
            pairs = pairs[lengths(self.positions, pairs) <= reach(rule.radius) * shares]
        pairs.flags.writeable = False
        return pairs

    @property
    def links(self) -> list[tuple[int, int]]:
        """The linked robots i < j, sorted."""
        robots = self.robots
        return [(robots[i], robots[j]) for i, j in self.pairs.tolist()]

    def is_connected(self, k: int = 1) -> bool:
        """Whether there are robots, and they stay connected after losing any k - 1."""
        if not len(self.robots):
            return False
        if self.rule.site is None and len(self.robots) <= MATRIX_ROBOTS:
            return is_connected(self.positions, self.rule.radius, k)
        return is_k_connected(self.graph, k)

    def cut_vertices(self) -> list[int]:
        """The robots whose loss would split their piece."""
        return [self.robots[row] for row in blocks_of(self.graph).cut_vertices()]

    @cached_property
    def graph(self) -> Graph:
        """For each row, the rows that it is linked to."""
        return graph_of(len(self.robots), self.pairs)

    def hearers(self) -> dict[int, list[int]]:
        """For each robot, those that its frames can reach, in order."""
        robots = self.robots
        if "graph" not in vars(self):
            # A small team's connectivity needs no graph, and this is quicker than making one.
            hearers: dict[int, list[int]] = {robot: [] for robot in robots}
            for i, j in self.pairs.tolist():
                hearers[robots[i]].append(robots[j])
                hearers[robots[j]].append(robots[i])
            return hearers
        if robots and robots[-1] == len(robots) - 1:
            return dict(enumerate(map(list, self.graph)))
        return {robots[i]: [robots[j] for j in rows] for i, rows in enumerate(self.graph)}

    def gains(self, senders: Ints, receivers: Ints) -> Floats:
        """For each pair of robots, however far apart, the share of the power that walls leave."""
        rows = np.searchsorted(self._robots, [senders, receivers])
        return self.rule.gains.take(self._walls_between(*rows), mode="clip")

    def chance(self, sender: int, receiver: int) -> float:
        """That a frame gets to one of its sender's `hearers`, before the radio's own losses."""
        return 1.0

    def share_of_range(self, sender: int, receiver: int) -> float:
        """How near a link is to breaking, from 0 to 1."""
        total = 0.0
        for a, b in zip(self._places[sender], self._places[receiver], strict=True):
            total += (a - b) * (a - b)
        share = sqrt(total) / self.rule.radius
        if self.rule.wall_loss_db:
            return share / self._ranges[min(sender, receiver), max(sender, receiver)]
        return share

    def shares_of_range(self) -> Floats:
        """`share_of_range` for each of the `pairs`."""
        one, other = self.pairs.T
        squares = sum(axis * axis for axis in (self.positions[one] - self.positions[other]).T)
        shares: Floats = np.sqrt(squares) / self.rule.radius
        if self.rule.wall_loss_db:
            ranges = self.rule.ranges.take(self._walls_between(one, other), mode="clip")
            np.divide(shares, ranges, out=shares, where=ranges > 0)
        return shares

    def is_like(self, other: "Network") -> bool:
        """Whether it has the same links for the same reasons."""
        return self is other or (
            self.robots == other.robots and self.positions.tobytes() == other.positions.tobytes()
        )

    @cached_property
    def _robots(self) -> Ints:
        return np.array(self.robots, np.intp)

    @cached_property
    def _places(self) -> dict[int, list[float]]:
        return dict(zip(self.robots, self.positions.tolist(), strict=True))

    @cached_property
    def _ranges(self) -> dict[tuple[int, int], float]:
        shares = self.rule.ranges.take(self._walls_between(*self.pairs.T), mode="clip")
        return dict(zip(self.links, shares.tolist(), strict=True))

    def _walls_between(self, one: Ints, other: Ints) -> Ints:
        """Of pairs of rows. Where a wall blocks, it does not matter how many there are."""
        site, positions = self.rule.site, self.positions
        if site is None:
            return np.zeros(len(one), np.intp)
        if self.rule.wall_loss_db is None:
            return (~site.sees_pairs(positions, np.column_stack([one, other]))).astype(np.intp)
        return site.walls_between(positions[one], positions[other])
