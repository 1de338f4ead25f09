"""A team spread over several tiles, each of which runs elsewhere.

On a plain radio the tiles carry their own frames, and only those that cross an edge are passed on.
The next round then starts before the coordinator has digested and counted the last. On any other
radio one channel decides every copy's fate, and a frame goes once to each tile that hears it.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from heapq import heappop, heappush
from operator import itemgetter
from typing import Any, Protocol

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.errors import RunError
from swarm.hosts.tile_server import Failure, Hearers
from swarm.world.host import Coverage, Sensed

_Shares = defaultdict[int, list[Delivery]]
"""By tile."""


class Servers(Protocol):
    """A `TileServer` for each tile, and the way to it."""

    def start(self, tiles: Iterable[int]) -> None:
        """Those that are not running."""

    def send(self, requests: Mapping[int, bytes]) -> None: ...

    def receive(self, tiles: Iterable[int]) -> list[bytes]: ...

    def kill(self, tile: int) -> None: ...


class TiledHost:
    def __init__(self, servers: Servers, tiles: Sequence[Sequence[int]], per_step: int) -> None:
        """`tiles` lists each one's robots in order."""
        self._servers = servers
        self._tiles = tiles
        self._per_step = per_step
        self._tile_of = {robot: tile for tile, robots in enumerate(tiles) for robot in robots}
        self._crashed: defaultdict[int, list[int]] = defaultdict(list)
        self._hearers: Hearers | None = None
        """As the tiles know them. None while the coordinator's radio carries every frame."""
        self._asked: list[int] = []
        self._wakes: dict[int, int] = {}
        """The next round in which each tile with living robots has work of its own."""
        self._crossing: dict[int, _Shares] = {}
        self._crossing_rounds: list[int] = []
        self._next = self._end = 0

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

    def begin(
        self,
        step: int,
        sensed: Mapping[int, Sensed],
        mail: list[Delivery],
        coverage: Coverage | None,
    ) -> list[Send]:
        self._replace({tile: {} for tile in self._crashed})
        self._end = (step + 1) * self._per_step
        hearers, hop, on_their_way = coverage or (None, None, {})
        new_hearers, self._hearers = None if hearers is self._hearers else hearers, hearers
        shares, requests = self._share_out(mail, defaultdict(list)), {}
        for tile, robots in enumerate(self._tiles):
            if own := {robot: sensed[robot] for robot in robots if robot in sensed}:
                rows = new_hearers and {robot: new_hearers[robot] for robot in own}
                requests[tile] = ("begin", step, own, shares[tile], hop, rows)
        self._ask(requests)
        self._wakes = {}
        for number, deliveries in on_their_way.items():
            if number < self._end:
                self._pass_on(deliveries)
        return self._finish_round()

    def next_round(self) -> int:
        return self._next

    def round(self, number: int, mail: list[Delivery]) -> list[Send]:
        if self._hearers is None:
            self._start_round(number, self._share_out(mail, defaultdict(list)))
        elif number < self._next:
            return []
        return self._finish_round()

    def end(self) -> Reports:
        if self._hearers is None:
            self._start_round(self._end, defaultdict(list))
        return Reports.joined(self._answers())

    def _start_round(self, number: int, shares: _Shares) -> None:
        if number == self._end:
            self._ask(dict.fromkeys(self._wakes, ("end",)))
            return
        self._ask(
            {
                tile: ("round", number, shares[tile])
                for tile, wake in self._wakes.items()
                if wake == number or tile in shares
            }
        )

    def _finish_round(self) -> list[Send]:
        wakes, sent = self._wakes, []
        for tile, (crossing, wake, packed) in zip(self._asked, self._answers(), strict=True):
            wakes[tile] = wake
            if crossing:
                self._pass_on(crossing)
            if packed:
                sent.append(packed)
        self._next, shares = min(wakes.values()), defaultdict(list)
        if self._hearers is not None:
            if self._crossing_rounds and self._crossing_rounds[0] <= self._next:
                self._next = heappop(self._crossing_rounds)
                shares = self._crossing.pop(self._next)
            self._start_round(self._next, shares)
        sends: list[Send] = []
        for packed in sent:
            sends += pickle.loads(packed)
        if len(sent) > 1:
            sends.sort(key=itemgetter(0))
        return sends

    def _pass_on(self, deliveries: list[Delivery]) -> None:
        """Keep what arrives in one later round."""
        if deliveries:
            number = deliveries[0][0][2] // TICKS_PER_ROUND
            if number not in self._crossing:
                self._crossing[number] = defaultdict(list)
                heappush(self._crossing_rounds, number)
            self._share_out(deliveries, self._crossing[number])

    def _share_out(self, deliveries: list[Delivery], shares: _Shares) -> _Shares:
        tile_of = self._tile_of.__getitem__
        for delivery in deliveries:
            for tile in set(map(tile_of, delivery[1])):
                shares[tile].append(delivery)
        return shares

    def _replace(self, lives: Mapping[int, Mapping[int, Any]]) -> None:
        if lives:
            self._ask({t: ("replace", self._crashed.pop(t, ()), own) for t, own in lives.items()})
            self._answers()
            # A robot that restarts in place changes no link, but may have a new actor.
            self._hearers = None

    def _ask(self, requests: Mapping[int, tuple[Any, ...]]) -> None:
        if self._asked:
            raise RunError("this episode was stopped in the middle of a step, and cannot go on")
        self._asked = list(requests)
        self._servers.send({tile: pickle.dumps(request) for tile, request in requests.items()})

    def _answers(self) -> list[Any]:
        answers = list(map(pickle.loads, self._servers.receive(self._asked)))
        if failures := [answer for answer in answers if type(answer) is Failure]:
            raise min(failures).error  # The one that a single process would have met first.
        self._asked = []
        return answers
