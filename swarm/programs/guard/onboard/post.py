"""Sending: with the waits that the radio needs and, for parcels, in fragments until received."""

from collections import deque
from functools import partial
from typing import Any

from protocols import Program
from protocols.runtime.values import decode_message, encode_message
from swarm.programs.guard.onboard.messages import PARCEL, RECEIPT
from swarm.programs.guard.onboard.settings import Settings


class Post:
    __slots__ = ("_number", "_parts", "_program", "_queue", "_settings", "_unconfirmed")

    def __init__(self, program: Program, settings: Settings, life: int) -> None:
        self._program, self._settings = program, settings
        self._queue: deque[tuple[Any, int | None]] | None = None
        """It exists while the radio is still spacing out the last frame."""
        self._number = life << 16
        self._unconfirmed: set[tuple[int, int]] = set()
        self._parts: dict[tuple[int, int], dict[int, bytes]] = {}

    def send(self, message: Any, to: int | None = None) -> None:
        """Robots that answer one frame at once would collide, so each waits a little."""
        if scatter := self._settings.scatter:
            wait = scatter * self._program.random.random()
            self._program.after(wait, partial(self.send_now, message, to))
        else:
            self.send_now(message, to)

    def send_now(self, message: Any, to: int | None = None) -> None:
        if self._queue is not None:
            self._queue.append((message, to))
            return
        self._transmit(message, to)
        if self._settings.spacing:
            self._queue = deque()
            self._program.after(self._settings.spacing, self._send_next)

    def ship(self, content: Any, to: int) -> None:
        """A parcel of any size. It may arrive twice."""
        pieces, size = [encode_message(each) for each in content], self._settings.fragment_bytes
        packed = b"".join(len(piece).to_bytes(3) + piece for piece in pieces)
        count = -(-len(packed) // size)
        self._number += 1
        for index in range(count):
            chunk = packed[index * size : (index + 1) * size]
            self._unconfirmed.add((self._number, index))
            self._repeat([PARCEL, self._number, index, count, chunk], to, 0)

    def on_parcel(
        self, sender: int, number: int, index: int, count: int, chunk: bytes
    ) -> list[Any] | None:
        """Its content, once it is whole."""
        if self._settings.retries:
            self.send([RECEIPT, number, index], sender)
        parts = self._parts.setdefault((sender, number), {})
        parts[index] = chunk
        if len(parts) < count:
            return None
        del self._parts[sender, number]
        packed, content, at = b"".join(parts[each] for each in range(count)), [], 0
        while at < len(packed):
            end = at + 3 + int.from_bytes(packed[at : at + 3])
            content.append(decode_message(packed[at + 3 : end]))
            at = end
        return content

    def on_receipt(self, number: int, index: int) -> None:
        self._unconfirmed.discard((number, index))

    def forget_fragments(self) -> None:
        self._parts.clear()

    def _repeat(self, message: list[Any], to: int, tries: int) -> None:
        if (key := (message[1], message[2])) not in self._unconfirmed:
            return
        self.send(message, to)
        if tries < self._settings.retries:
            # Ever more slowly, in case the channel is only crowded.
            wait = (1.2 + message[3]) * self._settings.hop * (1 + tries)
            self._program.after(wait, partial(self._repeat, message, to, tries + 1))
        else:
            self._unconfirmed.discard(key)

    def _send_next(self) -> None:
        if self._queue:
            self._transmit(*self._queue.popleft())
            self._program.after(self._settings.spacing, self._send_next)
        else:
            self._queue = None

    def _transmit(self, message: Any, to: int | None) -> None:
        if to is None:
            self._program.broadcast(message)
        else:
            self._program.send(to, message)
