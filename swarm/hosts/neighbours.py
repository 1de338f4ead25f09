"""A tile's direct lines to the tiles beside it."""

import socket
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from swarm.hosts.connections import Address, Line, accept, dial, listen

_FITS_A_SOCKET = 4096
"""At most two messages are unread on a line, so sending one of this size never waits."""
_AWAKE_SECONDS = 0.001
"""A neighbour is seldom later, and tiles that sleep in turn are put on one core by the system."""


class Neighbours(Protocol):
    """Every method raises OSError or EOFError if a neighbour cannot be reached."""

    def listen(self, tiles: Iterable[int]) -> Mapping[int, Address]:
        """Where each of these tiles is to call."""

    def meet(self, tiles: Mapping[int, Address | None]) -> None:
        """Call each at its address, or without one wait for its call."""

    def send(self, tile: int, message: bytes) -> None:
        """It does not wait for the message to be read."""

    def receive(self, tile: int) -> bytes: ...

    def hang_up(self) -> None: ...


class NeighbourLines:
    def __init__(self, host: str, key: bytes) -> None:
        self._host, self._key = host, key
        self._listeners: dict[int, socket.socket] = {}
        self._lines: dict[int, Line] = {}
        self._senders: dict[int, ThreadPoolExecutor] = {}
        self._sending: dict[int, Future[None]] = {}

    def listen(self, tiles: Iterable[int]) -> Mapping[int, Address]:
        self._listeners = {tile: listen(self._host) for tile in tiles}
        return {tile: each.getsockname()[:2] for tile, each in self._listeners.items()}

    def meet(self, tiles: Mapping[int, Address | None]) -> None:
        # All tiles go in order of tile, so no ring of them waits for each other.
        for tile, address in sorted(tiles.items()):
            if tile in self._lines:
                self._lines.pop(tile).close()
            self._lines[tile] = (
                dial(address, self._key)
                if address
                else accept(self._listeners.pop(tile), self._key, expected=True)
            )

    def send(self, tile: int, message: bytes) -> None:
        """Two tiles that each waited to send the other a long message would wait for ever."""
        if tile in self._sending and self._sending[tile].done():
            self._sending.pop(tile).result()
        if len(message) <= _FITS_A_SOCKET and tile not in self._sending:
            self._lines[tile].send(message)
            return
        if tile not in self._senders:
            self._senders[tile] = ThreadPoolExecutor(1)
        self._sending[tile] = self._senders[tile].submit(self._lines[tile].send, message)

    def receive(self, tile: int) -> bytes:
        line = self._lines[tile]
        line.watch(_AWAKE_SECONDS)
        return line.receive()

    def hang_up(self) -> None:
        for line in self._lines.values():
            line.interrupt()
        for listener in self._listeners.values():
            listener.close()
