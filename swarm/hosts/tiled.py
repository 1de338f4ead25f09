"""A team spread over several tiles, each of which runs elsewhere.

Where the radio allows it, the tiles carry their own frames. Otherwise the coordinator's channel
decides every copy's fate, and a frame goes once to each tile that hears it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.hosts.carrying import Carrying
from swarm.hosts.mesh import Mesh
from swarm.hosts.requests import Asked, Requests, Servers
from swarm.hosts.tile_channel import TileLinks
from swarm.world.host import Errand, Receipt, Sensed
from swarm.world.radio.coverage import Ints, LinkTable

LARGE_TILE = 100
"""Smaller tiles are idle in most rounds, and in a stretch would still have to talk in each."""


class TiledHost:
    """A `Host` and a `Carrier`."""

    def __init__(self, servers: Servers, tiles: Sequence[Sequence[int]], per_step: int) -> None:
        """`tiles` lists each one's robots in order."""
        self._servers = servers
        self._requests = Requests(servers)
        self._mesh = Mesh(self._requests) if max(map(len, tiles)) >= LARGE_TILE else None
        self._tiles = tiles
        self._per_step = per_step
        self._tile_array = np.zeros(sum(map(len, tiles)), np.min_scalar_type(len(tiles)))
        for tile, robots in enumerate(tiles):
            self._tile_array[robots] = tile
        self._tile_of: list[int] = self._tile_array.tolist()
        self._crashed: defaultdict[int, list[int]] = defaultdict(list)
        self._table: LinkTable | None = None
        """The links, as the tiles know them."""
        self._living: dict[int, Ints] = {}
        """For each tile with living robots, their rows among the `robots` of that table."""
        self._wakes: dict[int, int] = {}
        """Under the coordinator's radio, the next round with a timer in each living tile."""
        self._end = 0
        self._was_busy = False

    def boot(self, lives: Mapping[int, Any]) -> None:
        shares: defaultdict[int, dict[int, Any]] = defaultdict(dict)
        for robot, life in lives.items():
            shares[self._tile_of[robot]][robot] = life
        self._servers.start(sorted(shares))
        self._replace(shares)

    def crash(self, robot: int) -> None:
        # A blast may take thousands, so they go to their tiles together.
        tile = self._tile_of[robot]
        self._crashed[tile].append(robot)
        if len(self._tiles[tile]) == 1:
            # Asking first shows up an actor that has died by itself.
            self._replace({tile: {}})
            self._servers.kill(tile)
            if self._mesh:
                self._mesh.forget(tile)

    def jump_clock(self, robot: int, seconds: float) -> None:
        self._requests.call([(self._tile_of[robot], ("jump_clock", robot, seconds))])

    def begin(self, step: int, sensed: Mapping[int, Sensed], mail: list[Delivery]) -> list[Send]:
        self._replace({tile: {} for tile in self._crashed})
        self._wakes, self._end = {}, (step + 1) * self._per_step
        shares = self._shared_out(mail)
        return self._gather(
            (tile, ("begin", step, own, shares[tile]))
            for tile, robots in enumerate(self._tiles)
            if (own := {robot: sensed[robot] for robot in robots if robot in sensed})
        )

    def next_round(self) -> int:
        return min(self._wakes.values(), default=self._end)

    def round(self, number: int, mail: list[Delivery]) -> list[Send]:
        shares = self._shared_out(mail)
        return self._gather(
            (tile, ("round", number, shares[tile]))
            for tile, wake in self._wakes.items()
            if wake == number or tile in shares
        )

    def end(self) -> Reports:
        ended = self._requests.call((tile, ("end",)) for tile in self._wakes)
        return Reports.joined(list(ended.values()))

    def carry(
        self, errand: Errand, table: LinkTable, sensed: Mapping[int, Sensed], mail: list[Delivery]
    ) -> Iterator[tuple[int, int, list[Send]]]:
        self._replace({tile: {} for tile in self._crashed})
        is_new, self._table = table is not self._table, table
        robots = np.array(table.robots if is_new else (), np.intp)
        links = self._by_tile(table.senders) if is_new else {}
        if is_new:
            self._living = self._by_tile(robots)
            if self._mesh:
                self._mesh.links_changed()
        senses = _as_array(sensed.values())
        tile_of, shares = self._tile_of, self._shared_out(mail)

        def request(tile: int, rows: Ints) -> tuple[Any, ...]:
            own = [(what, [r for r in whom if tile_of[r] == tile]) for what, whom in shares[tile]]
            new_links = None
            if is_new:
                part = table.part(robots[rows].tolist(), links.get(tile, rows[:0]))
                new_links = TileLinks(part, tile, self._tile_array[part.receivers])
            return "carry", errand, new_links, senses[rows], own

        self._requests.ask((tile, request(tile, rows)) for tile, rows in self._living.items())
        rounds = range(errand.step * self._per_step, (errand.step + 1) * self._per_step)
        carrying = Carrying(self._requests, self._mesh, rounds, 1 + errand.rules.delay)
        # Where the coordinator must read the sends, stretches grow only as their size is learned.
        yield from carrying.rounds(expects_work=self._was_busy and errand.sums_frames)
        self._was_busy = carrying.was_busy

    def receipts(self) -> list[Receipt]:
        return list(self._requests.answers().values())

    def _gather(self, requests: Asked) -> list[Send]:
        sends: list[Send] = []
        for tile, (sent, wake) in self._requests.call(requests).items():
            self._wakes[tile] = wake
            sends += sent
        return sorted(sends, key=itemgetter(0))

    def _shared_out(self, deliveries: list[Delivery]) -> defaultdict[int, list[Delivery]]:
        tile_of, shares = self._tile_of.__getitem__, defaultdict(list)
        for delivery in deliveries:
            for tile in set(map(tile_of, delivery[1])):
                shares[tile].append(delivery)
        return shares

    def _by_tile(self, robots: Ints) -> dict[int, Ints]:
        """For each tile that has any of these robots, where they stand in the array."""
        tiles = self._tile_array[robots]
        rows = np.split(tiles.argsort(kind="stable"), np.bincount(tiles).cumsum())
        return {tile: own for tile, own in enumerate(rows) if len(own)}

    def _replace(self, lives: Mapping[int, Mapping[int, Any]]) -> None:
        if lives:
            self._requests.call(
                (tile, ("replace", self._crashed.pop(tile, ()), own)) for tile, own in lives.items()
            )
            # A robot that restarts in place changes no link, but may have a new actor.
            self._table = None


def _as_array(senses: Collection[Sensed]) -> NDArray[Any]:
    """Where they are of one length, it pickles as one block."""
    if len(lengths := set(map(len, senses))) == 1:
        return np.frombuffer(b"".join(senses), f"V{lengths.pop()}")
    return np.fromiter(senses, object, len(senses))
