"""One UDP address, through which a member exchanges lists of values with its peers."""

import socket
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from ipaddress import ip_address
from typing import Any

from msgpack import Unpacker, UnpackException, packb

from swarm.hosts.udp.datagrams import (
    DATA,
    HELLO,
    MAX_MESSAGE_BYTES,
    OVERHEAD,
    STALE,
    WELCOME,
    Dropped,
    Sessions,
)
from swarm.hosts.udp.outlets import bound_socket, open_outlet

Address = tuple[str, int]
CAUSES = ("outsider", "malformed", "forged", "replayed", "unsent")
DATAGRAM_BYTES = 1200
"""Short enough for any path, so that IP never fragments."""
_LOOPBACK_BYTES = 8000
_GREETING_SECONDS = 0.05
_MOST_READS = 512
"""At a time, so that a flood of datagrams cannot hold up timers."""


class Port:
    def __init__(self, address: Address, key: bytes, own: int) -> None:
        """Binds that address and no other. Raises OSError."""
        self.socket = bound_socket(address)
        self.address: Address = self.socket.getsockname()[:2]
        self.sessions = Sessions(key, own)
        self.dropped = Counter(dict.fromkeys(CAUSES, 0))
        self.welcome: Callable[[int, int], Any] = lambda peer, boot: None
        """What this member tells that boot of a peer."""
        self.on_welcome: Callable[[int, Any], None] = lambda peer, said: None
        self.is_drained = True
        self._size = _LOOPBACK_BYTES if ip_address(address[0]).is_loopback else DATAGRAM_BYTES
        self._addresses: dict[int, Address] = {}
        self._peers: dict[Address, int] = {}
        self._outlets: dict[int, socket.socket] = {}
        self._greeted: dict[tuple[int, int], float] = {}

    def close(self) -> None:
        for opened in (*self._outlets.values(), self.socket):
            opened.close()

    def add_peer(self, peer: int, address: Address) -> None:
        """Raises OSError."""
        if peer not in self._outlets:
            self._outlets[peer] = open_outlet(self.socket)
        self.remove_peer(peer)
        self._addresses[peer], self._peers[address] = address, peer

    def remove_peer(self, peer: int) -> None:
        if peer in self._addresses:
            del self._peers[self._addresses.pop(peer)]

    def greet(self, *, everyone: bool = False) -> None:
        """Ask for a welcome, by default only from the peers that have not answered yet."""
        for peer in self._addresses:
            if everyone or peer not in self.sessions.boots:
                self._introduce(peer, 0)

    def welcome_all(self) -> None:
        """Tell the peers that it has met what `welcome` now is."""
        self._greeted.clear()
        for peer, boot in self.sessions.boots.items():
            self._introduce(peer, boot)

    def send(self, peer: int, values: Iterable[Any]) -> None:
        """Values share a datagram where they fit. For a peer not yet met, they are lost."""
        if (boot := self.sessions.boots.get(peer)) is None:
            self._introduce(peer, 0)
            return
        batch = b""
        for packed in map(packb, values):
            if batch and len(batch) + len(packed) > self._size - OVERHEAD:
                self._transmit(peer, boot, DATA, batch)
                batch = b""
            batch += packed
        if batch:
            self._transmit(peer, boot, DATA, batch)

    def receive(self) -> Iterator[tuple[int, Any]]:
        """Each value that has arrived, with its sender. It never waits."""
        self.is_drained = False
        for _ in range(_MOST_READS):
            try:
                datagram, source = self.socket.recvfrom(1 << 16)
            except BlockingIOError:
                self.is_drained = True
                return
            except ConnectionError:
                continue  # Windows reports here that an earlier datagram found no socket.
            try:
                if (peer := self._peers.get(source[:2])) is None:
                    raise Dropped("outsider")
                values = self._read(peer, datagram)
            except Dropped as dropped:
                self.dropped[dropped.cause] += 1
            else:
                yield from ((peer, value) for value in values)

    def _read(self, peer: int, datagram: bytes) -> list[Any]:
        kind, body, answer_to = self.sessions.open(peer, datagram)
        if answer_to is not None:
            self._introduce(peer, answer_to)
        if kind == STALE:
            raise Dropped("replayed")
        values = _unpacked(body) if body else []
        if kind == DATA:
            return values
        for said in values:
            self.on_welcome(peer, said)
        return []

    def _introduce(self, peer: int, boot: int) -> None:
        """A hello if the peer's boot is unknown, and otherwise a welcome; but not too often."""
        now = time.monotonic()
        if now - self._greeted.get((peer, boot), -_GREETING_SECONDS) >= _GREETING_SECONDS:
            self._greeted[peer, boot] = now
            kind, body = (WELCOME, packb(self.welcome(peer, boot))) if boot else (HELLO, b"")
            self._transmit(peer, boot, kind, body)

    def _transmit(self, peer: int, boot: int, kind: int, message: bytes) -> None:
        for datagram in self.sessions.seal(peer, boot, kind, message, self._size):
            try:
                self._outlets[peer].sendto(datagram, self._addresses[peer])
            # A full buffer or a network that is down is loss like any other.
            except OSError:
                self.dropped["unsent"] += 1


def _unpacked(body: bytes) -> list[Any]:
    unpacker, values, end = Unpacker(max_buffer_size=MAX_MESSAGE_BYTES), [], 0
    try:
        unpacker.feed(body)
        for value in unpacker:
            values.append(value)
            end = unpacker.tell()
    except (ValueError, TypeError, UnpackException):
        raise Dropped("malformed") from None
    if end != len(body):
        raise Dropped("malformed")
    return values
