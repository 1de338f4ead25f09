"""Tiles played in this process, with clocks that tell what many cores would do side by side."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from queue import SimpleQueue
from threading import Thread
from time import thread_time
from typing import Any

import swarm
from swarm.hosts.connections import Address
from swarm.hosts.packing import regions
from swarm.hosts.tile_server import TileServer
from swarm.hosts.tiled import TiledHost
from swarm.scenario.scenario import ScenarioLike

_Way = SimpleQueue[tuple[bytes, float]]
"""Messages from one process to another, each with the time of its sending."""
_COORDINATOR = -1


class Core:
    """One process's clock. It runs with the process's CPU time, and waits for what it receives."""

    def __init__(self, number: int, ways: Mapping[tuple[int, int], _Way], per_message: float):
        self._number, self._ways, self._per_message = number, ways, per_message
        self.now = self.busy = 0.0
        self.sent_messages = self.sent_bytes = self.received_bytes = 0
        self.resume()

    def resume(self) -> None:
        self._since = thread_time()

    def pause(self, extra: float = 0.0) -> None:
        spent = thread_time() - self._since + extra
        self.now += spent
        self.busy += spent

    def send(self, tile: int, message: bytes) -> None:
        self.pause(self._per_message)
        self.sent_messages += 1
        self.sent_bytes += len(message)
        self._ways[self._number, tile].put((message, self.now))
        self.resume()

    def receive(self, tile: int) -> bytes:
        self.pause()
        message, sent = self._ways[tile, self._number].get()
        self.received_bytes += len(message)
        self.now = max(self.now, sent)
        self.resume()
        return message

    def listen(self, tiles: Iterable[int]) -> Mapping[int, Address]:
        return dict.fromkeys(tiles, ("", 0))

    def meet(self, tiles: Mapping[int, Address | None]) -> None:
        """All the ways are there already."""

    def hang_up(self) -> None:
        """No way can break."""


class InTurn:
    """An episode whose tiles exchange the same bytes as actors do.

    `per_message` is the CPU time that a line would take to send one and to read one.
    """

    def __init__(
        self, scenario: ScenarioLike, robots_per_tile: int, per_message: float = 0.0, **options: Any
    ) -> None:
        self.episode = swarm.Episode(scenario, backend="local", **options)
        self._setup = setup = self.episode.setup
        self._tiles = regions(setup.positions, robots_per_tile)
        host = TiledHost(self, self._tiles, setup.robot_settings.clock.rounds_per_step)
        self.episode._host = nullcontext(host)
        self._servers: dict[int, TileServer] = {}
        numbers = range(_COORDINATOR, len(self._tiles))
        ways = {(one, other): _Way() for one in numbers for other in numbers}
        self.coordinator, *self.cores = (Core(number, ways, per_message) for number in numbers)
        self.asked: defaultdict[str, int] = defaultdict(int)
        """How often each kind of request was made."""

    def start(self, tiles: Iterable[int]) -> None:
        for tile in set(tiles).difference(self._servers):
            names = {robot: self._setup.names[robot] for robot in self._tiles[tile]}
            self._servers[tile] = TileServer(self._setup.robot_settings, names, self.cores[tile])

    def send(self, tile: int, request: bytes) -> None:
        self.coordinator.send(tile, request)
        kind, *arguments = pickle.loads(request)
        if kind == "play" and arguments[-1]:  # It will wait for these neighbours.
            kind = "stretch"
            Thread(target=self._serve, args=[tile], daemon=True).start()
        else:
            self._serve(tile)
        self.asked[kind] += 1
        self.coordinator.resume()

    def receive(self, tile: int) -> bytes:
        return self.coordinator.receive(tile)

    def kill(self, tile: int) -> None:
        del self._servers[tile]

    def _serve(self, tile: int) -> None:
        core = self.cores[tile]
        core.resume()
        core.send(_COORDINATOR, self._servers[tile].answer(core.receive(_COORDINATOR)))
