"""Retransmission over one hop: messages travel in numbered batches, one fragment at a time.

Waiting for each fragment's receipt keeps a long message from filling the radio's queue.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from msgpack import packb

from protocols.layers.fragments import Assembly, Fragment, fragment_at
from protocols.runtime.values import decode_message


@dataclass(slots=True)
class _Outbox:
    waiting: list[Any] = field(default_factory=list)
    packed: bytes = b""
    """The messages on their way."""
    count: int = 0
    batch: int = 0
    offset: int = 0
    """Of the fragment whose receipt is awaited."""


class Outboxes:
    def __init__(
        self,
        fragment_bytes: int,
        transmit: Callable[[int, Fragment], None],
        retry: Callable[[Callable[[], bool]], None],
        batches: int = 0,
    ) -> None:
        """`retry` calls its argument from time to time, until that returns False."""
        self._size, self._transmit, self._retry = fragment_bytes, transmit, retry
        self.batches = batches
        """How many have been begun."""
        self._outboxes: dict[int, _Outbox] = {}

    def send(self, to: int, message: Any) -> None:
        outbox = self._outboxes.setdefault(to, _Outbox())
        outbox.waiting.append(message)
        if not outbox.packed:
            self._next_batch(to, outbox)

    def is_sending(self, to: int) -> bool:
        return to in self._outboxes

    def drop(self, to: int) -> None:
        self._outboxes.pop(to, None)

    def awaits(self, robot: int, batch: int, offset: int) -> bool:
        outbox = self._outboxes.get(robot)
        return outbox is not None and (batch, offset) == (outbox.batch, outbox.offset)

    def on_receipt(self, robot: int, batch: int, offset: int) -> int:
        """Send what comes next. Returns how many messages are now known to have arrived."""
        if not self.awaits(robot, batch, offset):
            return 0
        outbox = self._outboxes[robot]
        outbox.offset += self._size
        if outbox.offset < len(outbox.packed):
            self._send_fragment(robot, outbox)
            return 0
        arrived = outbox.count
        if outbox.waiting:
            self._next_batch(robot, outbox)
        else:
            del self._outboxes[robot]
        return arrived

    def _next_batch(self, to: int, outbox: _Outbox) -> None:
        self.batches += 1
        outbox.packed, outbox.count, outbox.waiting = packb(outbox.waiting), len(outbox.waiting), []
        outbox.batch, outbox.offset = self.batches, 0
        self._send_fragment(to, outbox)

    def _send_fragment(self, to: int, outbox: _Outbox) -> None:
        fragment = fragment_at(outbox.batch, outbox.packed, outbox.offset, self._size)
        self._transmit(to, fragment)
        self._retry(partial(self._send_again, to, fragment))

    def _send_again(self, to: int, fragment: Fragment) -> bool:
        if is_due := self.awaits(to, fragment.batch, fragment.offset):
            self._transmit(to, fragment)
        return is_due


class Inboxes:
    def __init__(self, finished: dict[Any, int]) -> None:
        self._finished = finished
        """By sender, the newest batch that came whole."""
        self._partial: dict[Hashable, tuple[int, Assembly]] = {}

    def take(self, sender: Hashable, fragment: Fragment) -> list[Any]:
        """The messages that this fragment completes, if any."""
        batch, offset = fragment.batch, fragment.offset
        newest, so_far = self._partial.get(sender) or (self._finished.get(sender, 0), None)
        if batch > newest and not offset:
            newest, so_far = self._partial[sender] = batch, Assembly()
        if batch != newest or so_far is None or offset != len(so_far.start):
            return []
        if (whole := so_far.add(fragment)) is None:
            return []
        del self._partial[sender]
        self._finished[sender] = batch
        messages: list[Any] = decode_message(whole)
        return messages

    def has(self, sender: Hashable, fragment: Fragment) -> bool:
        """False for the rest of a batch whose beginning was lost in a restart."""
        if fragment.batch == self._finished.get(sender):
            return True
        batch, so_far = self._partial.get(sender) or (0, Assembly())
        return fragment.batch == batch and fragment.offset < len(so_far.start)
