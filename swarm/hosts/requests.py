"""Asking several tiles at once, and taking their answers."""

import pickle
from collections.abc import Iterable
from operator import itemgetter
from typing import Any, Protocol

from swarm.errors import RunError
from swarm.hosts.tile_server import Failure

Asked = Iterable[tuple[int, tuple[Any, ...]]]
"""Tiles, each with the name of a `TileServer`'s method and then its arguments."""


class Servers(Protocol):
    """A `TileServer` for each tile, and the way to it."""

    def start(self, tiles: Iterable[int]) -> None:
        """Those that are not running."""

    def send(self, tile: int, request: bytes) -> None: ...

    def receive(self, tile: int) -> bytes: ...

    def kill(self, tile: int) -> None: ...


class Requests:
    def __init__(self, servers: Servers) -> None:
        self._servers = servers
        self._asked: list[int] = []
        self._is_open = False

    def ask(self, requests: Asked) -> None:
        """Each goes as soon as it is made, so that its tile need not wait for the others'."""
        if self._is_open:
            raise RunError("this episode was stopped in the middle of a step, and cannot go on")
        self._asked, self._is_open = [], True
        for tile, request in requests:
            self._asked.append(tile)
            self._servers.send(tile, pickle.dumps(request))

    def answers(self) -> dict[int, Any]:
        answers = {tile: pickle.loads(self._servers.receive(tile)) for tile in self._asked}
        if failures := [answer for answer in answers.values() if type(answer) is Failure]:
            raise self.stop(min(failures, key=itemgetter(0, 1)))
        self._is_open = False
        return answers

    def call(self, requests: Asked) -> dict[int, Any]:
        self.ask(requests)
        return self.answers()

    def stop(self, failure: Failure) -> RunError:
        """No more can be asked."""
        self._is_open = True
        return failure.error
