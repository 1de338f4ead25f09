"""Sending: with the waits that the radio needs and, for parcels, in fragments until received."""

from collections import deque
from functools import partial
from typing import Any

from protocols import Program
from protocols.layers.fragments import Assembly, Fragment, fragment_at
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
        self._parts: dict[tuple[int, int], Assembly] = {}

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
        self._number += 1
        offsets = range(0, len(packed), size)
        for offset in offsets:
            self._unconfirmed.add((self._number, offset))
            wait = (1.2 + len(offsets)) * self._settings.hop
            self._repeat(fragment_at(self._number, packed, offset, size), to, wait, 0)

    def on_parcel(self, sender: int, fragment: Fragment) -> list[Any] | None:
        """Its content, once it is whole."""
        if self._settings.retries:
            self.send([RECEIPT, fragment.batch, fragment.offset], sender)
        key = sender, fragment.batch
        if (packed := self._parts.setdefault(key, Assembly()).add(fragment)) is None:
            return None
        del self._parts[key]
        content, at = [], 0
        while at < len(packed):
            end = at + 3 + int.from_bytes(packed[at : at + 3])
            content.append(decode_message(packed[at + 3 : end]))
            at = end
        return content

    def on_receipt(self, number: int, offset: int) -> None:
        self._unconfirmed.discard((number, offset))

    def forget_fragments(self) -> None:
        self._parts.clear()

    def _repeat(self, fragment: Fragment, to: int, wait: float, tries: int) -> None:
        if (key := (fragment.batch, fragment.offset)) not in self._unconfirmed:
            return
        self.send([PARCEL, *fragment], to)
        if tries < self._settings.retries:
            # Ever more slowly, in case the channel is only crowded.
            again = partial(self._repeat, fragment, to, wait, tries + 1)
            self._program.after(wait * (1 + tries), again)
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
