"""Messages of any length to one neighbour, delivered once and in order while the link lasts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from msgpack import packb, unpackb

from swarm.programs.local.onboard.messages import FRAGMENT, RECEIPT, Incarnation
from swarm.programs.local.onboard.sender import Sender


@dataclass(slots=True)
class _Outbox:
    waiting: list[Any] = field(default_factory=list)
    batch: bytes = b""
    """The messages on their way, packed together."""
    number: int = 0
    offset: int = 0
    """Of the fragment whose receipt is awaited."""


class Reliable:
    """One fragment at a time, so that a long report never holds up a hello in the radio's queue."""

    def __init__(
        self,
        incarnation: Incarnation,
        sender: Sender,
        size: int,
        deliver: Callable[[int, list[Any]], None],
    ) -> None:
        self._incarnation, self._sender, self._size, self._deliver = (
            incarnation,
            sender,
            size,
            deliver,
        )
        self._batches = 0
        self._outboxes: dict[int, _Outbox] = {}
        self._inboxes: dict[Incarnation, tuple[int, bytearray | None]] = {}
        """The newest batch from each sender, and what has come of it; None once it is whole."""

    def send(self, to: int, message: list[Any]) -> None:
        outbox = self._outboxes.setdefault(to, _Outbox())
        outbox.waiting.append(message)
        if not outbox.batch:
            self._next_batch(to, outbox)

    def is_sending(self, to: int) -> bool:
        return to in self._outboxes

    def drop(self, to: int) -> None:
        self._outboxes.pop(to, None)

    def on_fragment(
        self,
        robot: int,
        incarnation: Incarnation,
        number: int,
        offset: int,
        last: bool,
        data: bytes,
    ) -> None:
        self._sender.soon([RECEIPT, incarnation, number, offset], robot)
        newest, so_far = self._inboxes.get(incarnation, (0, None))
        if number > newest and not offset:
            newest, so_far = number, bytearray()
        if number != newest or so_far is None or offset != len(so_far):
            return
        so_far += data
        self._inboxes[incarnation] = number, None if last else so_far
        if last:
            for message in unpackb(so_far, strict_map_key=False):
                self._deliver(robot, message)

    def on_receipt(self, robot: int, incarnation: Incarnation, number: int, offset: int) -> None:
        outbox = self._outboxes.get(robot)
        if outbox is None or (incarnation, number, offset) != (
            self._incarnation,
            outbox.number,
            outbox.offset,
        ):
            return
        outbox.offset += self._size
        if outbox.offset < len(outbox.batch):
            self._send_fragment(robot, outbox)
        elif outbox.waiting:
            self._next_batch(robot, outbox)
        else:
            del self._outboxes[robot]

    def _next_batch(self, to: int, outbox: _Outbox) -> None:
        self._batches += 1
        outbox.batch, outbox.waiting = packb(outbox.waiting), []
        outbox.number, outbox.offset = self._batches, 0
        self._send_fragment(to, outbox)

    def _send_fragment(self, to: int, outbox: _Outbox) -> None:
        number, offset, end = outbox.number, outbox.offset, outbox.offset + self._size
        last = end >= len(outbox.batch)
        frame = [FRAGMENT, self._incarnation, number, offset, last, outbox.batch[offset:end]]

        def send() -> bool:
            due = self._outboxes.get(to) is outbox
            due = due and (outbox.number, outbox.offset) == (number, offset)
            if due:
                self._sender.soon(frame, to)
            return due

        send()
        self._sender.retry(send)
