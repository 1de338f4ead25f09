"""A tile's own part of a plain radio."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Delivery, Send
from swarm.world.limits import CopyLimit

Hearers = Mapping[int, Sequence[int]]
Shares = defaultdict[int, list[Any]]
"""What is on its way to each tile."""


class TileLinks(NamedTuple):
    hearers: Hearers
    """A row for each living robot of the tile."""
    tile_of: NDArray[np.int32]
    most_copies: int
    """The whole team's limit."""


class TileChannel:
    """Nothing in it outlasts a step but the links."""

    def __init__(self, links: TileLinks) -> None:
        self._links = links
        self._inside = dict(links.hearers)
        self._beyond: dict[int, dict[int, list[int]]] = {}
        """By sender and then by tile."""
        own, tile_of = set(links.hearers), links.tile_of.tolist()
        for sender, row in links.hearers.items():
            if not own.issuperset(row):
                by_tile = self._beyond[sender] = {}
                for robot in row:
                    by_tile.setdefault(tile_of[robot], []).append(robot)
                self._inside[sender] = by_tile.pop(tile_of[sender], [])
        self.edge = frozenset(self._beyond)
        """The robots that another tile can hear."""
        self.begin_step(0, 0)

    def tiles_reached(self) -> set[int]:
        return set().union(*self._beyond.values())

    def begin_step(self, hop: int, end: int) -> None:
        self._hop, self._end = hop, end
        self._due: defaultdict[int, list[Delivery]] = defaultdict(list)
        self._limit = CopyLimit(hop // TICKS_PER_ROUND, self._links.most_copies)

    def check_limit(self, number: int, sends: list[Send]) -> None:
        """A tile may be far ahead of the coordinator, which counts for the whole team."""
        self._limit.add(number, sends, self._links.hearers)

    def transmit(self, number: int, sends: list[Send], crossing: Shares) -> None:
        """The coordinator's radio carries what arrives in a later step."""
        hop, inside, beyond = self._hop, self._inside, self._beyond
        if (due := number + hop // TICKS_PER_ROUND) >= self._end:
            return
        kept: list[Delivery] = []
        for sender, frames, tick, to in sends:
            arrival, near = (sender, frames, tick + hop), inside[sender]
            if to is None:
                if near:
                    kept.append((arrival, near))
            elif to in near:
                kept.append((arrival, (to,)))
            if sender in beyond:
                for tile, robots in beyond[sender].items():
                    if to is None or to in robots:
                        crossing[tile].append((arrival, robots if to is None else (to,)))
        if kept:
            self._due[due] += kept

    def letter(self, crossing: list[Any]) -> bytes:
        """What to tell one neighbour after a round."""
        return pickle.dumps(crossing) if crossing else b""

    def read(self, letters: list[bytes]) -> None:
        """Those of all the neighbours, about one round."""
        for letter in filter(None, letters):
            self.accept(pickle.loads(letter))

    def accept(self, deliveries: Iterable[Delivery]) -> None:
        for delivery in deliveries:
            self._due[delivery[0][2] // TICKS_PER_ROUND].append(delivery)

    def next_round(self) -> int:
        return min(self._due, default=self._end)

    def collect(self, number: int) -> list[Delivery]:
        """In the order that one channel for the whole team gives."""
        return sorted(self._due.pop(number, ()), key=_time_and_sender)

    def split_at_edge(self, mail: list[Delivery]) -> tuple[list[Delivery], list[Delivery]]:
        """What is for the robots of the edge, and what is for the rest."""
        edge = self.edge
        outer: list[Delivery] = []
        inner: list[Delivery] = []
        for delivery in mail:
            arrival, robots = delivery
            if edge.isdisjoint(robots):
                inner.append(delivery)
            elif edge.issuperset(robots):
                outer.append(delivery)
            else:
                outer.append((arrival, [robot for robot in robots if robot in edge]))
                inner.append((arrival, [robot for robot in robots if robot not in edge]))
        return outer, inner


def _time_and_sender(delivery: Delivery) -> tuple[int, int]:
    sender, _, tick = delivery[0]
    return tick, sender
