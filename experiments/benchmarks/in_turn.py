"""Tiles played one after another in this process, to time what many cores would do side by side."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from time import thread_time
from typing import Any

import swarm
from swarm.hosts.packing import regions
from swarm.hosts.tile_server import TileServer
from swarm.hosts.tiled import TiledHost
from swarm.scenario.scenario import ScenarioLike


class InTurn:
    """An episode whose tiles exchange the same bytes with the coordinator as actors do."""

    def __init__(self, scenario: ScenarioLike, robots_per_tile: int, **options: Any) -> None:
        self.episode = swarm.Episode(scenario, backend="local", **options)
        self._setup = setup = self.episode.setup
        self._tiles = regions(setup.positions, robots_per_tile)
        host = TiledHost(self, self._tiles, setup.robot_settings.clock.rounds_per_step)
        self.episode._host = nullcontext(host)
        self._servers: dict[int, TileServer] = {}
        self._answers: dict[int, bytes] = {}
        self.reset_counts()

    def reset_counts(self) -> None:
        self.requests = self.request_bytes = 0
        self.all_seconds = self.slowest_seconds = 0.0
        """The CPU time of all tiles, and that of each round's slowest."""

    def start(self, tiles: Iterable[int]) -> None:
        for tile in set(tiles).difference(self._servers):
            names = {robot: self._setup.names[robot] for robot in self._tiles[tile]}
            self._servers[tile] = TileServer(self._setup.robot_settings, names)

    def send(self, requests: Mapping[int, bytes]) -> None:
        seconds = []
        for tile, request in requests.items():
            started = thread_time()
            self._answers[tile] = self._servers[tile].answer(request)
            seconds.append(thread_time() - started)
        self.requests += len(requests)
        self.request_bytes += sum(map(len, requests.values()))
        self.all_seconds += sum(seconds)
        self.slowest_seconds += max(seconds, default=0.0)

    def receive(self, tiles: Iterable[int]) -> list[bytes]:
        return [self._answers.pop(tile) for tile in tiles]

    def kill(self, tile: int) -> None:
        del self._servers[tile]
