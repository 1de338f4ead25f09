"""A team spread over several tiles, each of which runs elsewhere.

On a plain radio the tiles carry their own frames, and play on while the coordinator digests and
counts what they have sent. What crosses an edge passes through the coordinator, round by round,
until large tiles are busy in round after round. They are then given a stretch of rounds, in which
they trade with their neighbours directly. Under `radio.loss`, large tiles always trade so.

On any other radio one channel decides every copy's fate, and a frame goes once to each tile that
hears it.
"""

import pickle
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.hosts import mesh
from swarm.hosts.requests import Requests, Servers
from swarm.hosts.tile_channel import Hearers, Shares, TileLinks
from swarm.hosts.tile_server import Failure
from swarm.world.host import Coverage, Sensed
from swarm.world.limits import most_copies

LARGE_TILE = 100
"""Smaller tiles are idle in most rounds, and in a stretch would still have to talk in each."""
SHORTEST_STRETCH = 4
_LONGEST_STRETCH = 512
STRETCH_BYTES = 32 << 20
"""What tiles send in a stretch is held until its end, so heavy traffic gets short ones."""


class TiledHost:
    def __init__(self, servers: Servers, tiles: Sequence[Sequence[int]], per_step: int) -> None:
        """`tiles` lists each one's robots in order."""
        self._servers = servers
        self._requests = Requests(servers)
        self._mesh = mesh.Mesh(self._requests) if max(map(len, tiles)) >= LARGE_TILE else None
        self._tiles = tiles
        self._per_step = per_step
        self._tile_array = np.zeros(sum(map(len, tiles)), np.int32)
        for tile, robots in enumerate(tiles):
            self._tile_array[robots] = tile
        self._tile_of: list[int] = self._tile_array.tolist()
        self._crashed: defaultdict[int, list[int]] = defaultdict(list)
        self._hearers: Hearers | None = None
        """As the tiles know them. None while the coordinator's radio carries every frame."""
        self._wakes: dict[int, int] = {}
        """The next round in which each tile with living robots has work."""
        self._mail: Shares = defaultdict(list)
        """What goes with each tile's next request."""
        self._asked = range(0)
        """The rounds that the tiles are playing, or played last."""
        self._played: dict[int, list[Send]] = {}
        """By round, in order: what the tiles have sent and the coordinator has yet to take."""
        self._failure: Failure | None = None
        self.carries = self._is_lossy = False
        self._next = self._end = self._busy_for = self._room = 0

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

    def begin(
        self,
        step: int,
        sensed: Mapping[int, Sensed],
        mail: list[Delivery],
        coverage: Coverage | None,
    ) -> list[Send]:
        self._replace({tile: {} for tile in self._crashed})
        first, self._end = step * self._per_step, (step + 1) * self._per_step
        can_all_trade = self._mesh and len(self._tiles) - 1 <= mesh.MOST_NEIGHBOURS
        if not coverage or (coverage.loss and not can_all_trade):
            coverage = None
        hearers, hop, on_their_way, loss = coverage or (None, None, {}, None)
        new_hearers, self._hearers = None if hearers is self._hearers else hearers, hearers
        self.carries, self._is_lossy = hearers is not None, loss is not None
        most = most_copies(new_hearers or {})
        if new_hearers and self._mesh:
            self._mesh.links_changed()
        living = [t for t, robots in enumerate(self._tiles) if not sensed.keys().isdisjoint(robots)]
        self._wakes, self._mail = dict.fromkeys(living, self._end), defaultdict(list)
        self._share_out(mail)
        neighbours = self._neighbours() if loss else {}

        def request(tile: int) -> tuple[Any, ...]:
            own = {robot: sensed[robot] for robot in self._tiles[tile] if robot in sensed}
            rows = new_hearers and {robot: new_hearers[robot] for robot in own}
            links = rows and TileLinks(rows, self._tile_array, most)
            mail = self._mail.pop(tile, [])
            return "begin", step, own, mail, hop, links, loss, neighbours.get(tile, ())

        self._requests.ask((tile, request(tile)) for tile in living)
        self._asked, self._busy_for = range(first, first + 1), 0
        for number in sorted(on_their_way):
            if number < self._end:
                self._share_out(on_their_way[number])
        self._gather()
        return self._take(first)

    def next_round(self) -> int:
        return next(iter(self._played), self._next)

    def round(self, number: int, mail: list[Delivery]) -> list[Send]:
        if not self.carries:
            self._share_out(mail)
            self._start(number)
        if not self._failure and (not self.carries or number >= self._next):
            self._gather()
        return self._take(number)

    def end(self) -> Reports:
        if not self.carries:
            self._start(self._end)
        return Reports.joined(list(self._requests.answers().values()))

    def _take(self, number: int) -> list[Send]:
        if self._failure and number >= self._failure.round:
            raise self._requests.stop(self._failure)
        return self._played.pop(number, [])

    def _start(self, first: int) -> None:
        wakes, mail, requests = self._wakes, self._mail, self._requests
        length = min(self._busy_for, self._room, _LONGEST_STRETCH, self._end - first)
        is_stretch = self._is_lossy or (self.carries and length >= SHORTEST_STRETCH)
        neighbours = self._neighbours() if is_stretch else {}
        self._asked = rounds = range(first, first + (max(length, 1) if neighbours else 1))
        if first == self._end:
            requests.ask((tile, ("end",)) for tile in wakes)
        elif neighbours:
            requests.ask((t, ("stretch", rounds, mail.pop(t, []), neighbours[t])) for t in wakes)
        else:
            requests.ask(
                (tile, ("round", first, mail.pop(tile, [])))
                for tile, wake in wakes.items()
                if wake == first or (not self.carries and tile in mail)
            )

    def _neighbours(self) -> Mapping[int, list[int]]:
        return self._mesh.neighbours(self._wakes, everyone=self._is_lossy) if self._mesh else {}

    def _gather(self) -> None:
        """Take the tiles' answers, and set them going again before reading what they sent."""
        wakes, mail, packed, failures = self._wakes, self._mail, [], []
        for tile, (crossing, wake, played, failure) in self._requests.answers().items():
            wakes[tile] = wake
            packed.append(played)
            if failure:
                failures.append(failure)
            for other, deliveries in crossing.items():
                mail[other] += deliveries
        for tile, deliveries in mail.items():
            if tile in wakes:
                # Every hop takes as long, so the first to be sent is the first to arrive.
                wakes[tile] = min(wakes[tile], deliveries[0][0][2] // TICKS_PER_ROUND)
        self._failure = min(failures, key=itemgetter(0, 1), default=None)
        self._next = (
            self._failure.round if self._failure else min(wakes.values(), default=self._end)
        )
        is_busy = self._next == self._asked.stop
        self._busy_for = self._busy_for + len(self._asked) if is_busy else 0
        self._room = STRETCH_BYTES * len(self._asked) // (sum(map(len, packed)) or 1)
        if self.carries and not self._failure:
            self._start(self._next)
        by_round: defaultdict[int, list[Send]] = defaultdict(list)
        for played in packed:
            for number, sends in pickle.loads(played).items():
                by_round[number] += sends
        for number in sorted(by_round):
            self._played[number] = sorted(by_round[number], key=itemgetter(0))

    def _share_out(self, deliveries: list[Delivery]) -> None:
        tile_of, mail = self._tile_of.__getitem__, self._mail
        for delivery in deliveries:
            for tile in set(map(tile_of, delivery[1])):
                mail[tile].append(delivery)

    def _replace(self, lives: Mapping[int, Mapping[int, Any]]) -> None:
        if lives:
            self._requests.call(
                (tile, ("replace", self._crashed.pop(tile, ()), own)) for tile, own in lives.items()
            )
            # A robot that restarts in place changes no link, but may have a new actor.
            self._hearers = None
