"""Authenticated datagrams between the members of a team. This module does no I/O.

A datagram is a header, a body and a tag: the first 16 bytes of an HMAC-SHA256 over the addressee's
id and all the rest. Nothing is encrypted.

Each process draws a random *boot* number when it starts. A datagram names the boots of both ends,
and carries a counter. The receiver takes each counter of a sender's boot once, and only with its
own present boot, so a copy is worthless whichever end restarts, with no clock and nothing on disk.
A process learns its peers' boots from the `WELCOME` that answers its `HELLO`.
"""

import hmac
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from struct import Struct
from typing import NamedTuple

VERSION = 1
HELLO, WELCOME, DATA = range(3)
STALE = -1
"""Stands for the kind of a datagram that was meant for an earlier boot of the receiver."""
MAX_MESSAGE_BYTES = 1 << 18
_HEADER = Struct("!BBIQQQHH")
"""Version, kind, sender, its boot, the receiver's boot, counter, fragment, and fragments in all."""
_TAG_BYTES = 16
OVERHEAD = _HEADER.size + _TAG_BYTES
_WINDOW = 4096
"""How many datagrams may overtake one before it is taken for a replay."""
_MOST_PARTIAL = 16


class Dropped(Exception):
    """A datagram is `malformed`, `forged` or `replayed`."""

    def __init__(self, cause: str) -> None:
        self.cause = cause


class Opened(NamedTuple):
    kind: int
    body: bytes | None
    """None for a fragment that completes nothing."""
    answer_to: int | None
    """A boot of the sender that needs a `WELCOME`."""


@dataclass(slots=True)
class _Boot:
    """What has come from one life of one peer."""

    newest: int = 0
    seen: int = 0
    """A bit for each counter, from the newest back."""
    taken: int = 0
    partial: dict[int, dict[int, bytes]] = field(default_factory=dict)

    def take(self, counter: int) -> None:
        age = self.newest - counter
        if age < 0:
            self.seen = (self.seen << min(-age, _WINDOW)) & ((1 << _WINDOW) - 1)
            self.newest, age = counter, 0
        if age >= _WINDOW or self.seen >> age & 1:
            raise Dropped("replayed")
        self.seen |= 1 << age
        self.taken += 1

    def assemble(self, first: int, index: int, count: int, body: bytes) -> bytes | None:
        parts = self.partial.setdefault(first, {})
        parts[index] = body
        if sum(map(len, parts.values())) > MAX_MESSAGE_BYTES:
            del self.partial[first]
            raise Dropped("malformed")
        if len(parts) >= count:
            return b"".join(part for _, part in sorted(self.partial.pop(first).items()))
        if len(self.partial) > _MOST_PARTIAL:
            del self.partial[min(self.partial)]
        return None


class Sessions:
    def __init__(self, key: bytes, own: int) -> None:
        self._key, self._own = key, own
        self.boot = 1 + secrets.randbelow(2**64 - 1)
        self.boots: dict[int, int] = {}
        """By peer, the boot that it was last heard with."""
        self._counters: dict[int, int] = {}
        self._heard: dict[tuple[int, int], _Boot] = {}

    @property
    def missed(self) -> int:
        """How many datagrams the gaps in the counters show to be lost."""
        return sum(boot.newest - boot.taken for boot in self._heard.values())

    def meet(self, peer: int, boot: int) -> None:
        """Learn a peer's boot by some safe way other than the network."""
        self.boots[peer], self._counters[peer] = boot, 0

    def seal(self, to: int, boot: int, kind: int, message: bytes, size: int) -> Iterator[bytes]:
        """The datagrams, of at most `size` bytes, for that boot of a peer; 0 if it is unknown."""
        room = size - OVERHEAD
        starts = range(0, len(message) or 1, room)
        for index, start in enumerate(starts):
            counter = self._counters[to] = self._counters.get(to, 0) + 1
            head = (VERSION, kind, self._own, self.boot, boot, counter, index, len(starts))
            signed = _HEADER.pack(*head) + message[start : start + room]
            yield signed + self._tag(to, signed)

    def open(self, peer: int, datagram: bytes) -> Opened:
        """One that came from that peer's address. Raises Dropped."""
        if len(datagram) < OVERHEAD or datagram[0] != VERSION:
            raise Dropped("malformed")
        signed, tag = datagram[:-_TAG_BYTES], datagram[-_TAG_BYTES:]
        _, kind, sender, theirs, ours, counter, index, count = _HEADER.unpack_from(signed)
        if not hmac.compare_digest(tag, self._tag(self._own, signed)) or sender != peer:
            raise Dropped("forged")
        if kind > DATA or index >= count:
            raise Dropped("malformed")
        heard = self._heard.setdefault((peer, theirs), _Boot())
        heard.take(counter)
        # Neither can be told from a copy, so they change nothing here, and only get an answer.
        if kind == HELLO:
            return Opened(HELLO, None, theirs)
        if ours != self.boot:
            return Opened(STALE, None, theirs)
        is_new = self.boots.get(peer) != theirs
        self.boots[peer] = theirs
        body = signed[_HEADER.size :]
        message = body if count == 1 else heard.assemble(counter - index, index, count, body)
        return Opened(kind, message, theirs if is_new else None)

    def _tag(self, receiver: int, signed: bytes) -> bytes:
        return hmac.digest(self._key, receiver.to_bytes(4) + signed, "sha256")[:_TAG_BYTES]
