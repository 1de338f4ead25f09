"""Messages of any length to one neighbour, delivered once and in order while the link lasts."""

from collections.abc import Callable
from typing import Any

from protocols.layers.fragments import Fragment
from protocols.layers.stop_and_wait import Inboxes, Outboxes
from swarm.programs.local.onboard.messages import FRAGMENT, RECEIPT, Incarnation
from swarm.programs.local.onboard.sender import Sender


class Reliable:
    """The retransmission of `protocols.Reliable`, in this program's frames and at its pace."""

    def __init__(
        self,
        incarnation: Incarnation,
        sender: Sender,
        size: int,
        deliver: Callable[[int, list[Any]], None],
    ) -> None:
        self._incarnation, self._sender, self._deliver = incarnation, sender, deliver
        self._inboxes = Inboxes({})
        self._outboxes = outboxes = Outboxes(size, self._transmit, sender.retry)
        self.send, self.is_sending, self.drop = outboxes.send, outboxes.is_sending, outboxes.drop

    def on_fragment(self, robot: int, incarnation: Incarnation, *fields: Any) -> None:
        fragment = Fragment(*fields)
        self._sender.soon([RECEIPT, incarnation, fragment.batch, fragment.offset], robot)
        for message in self._inboxes.take(incarnation, fragment):
            self._deliver(robot, message)

    def on_receipt(self, robot: int, incarnation: Incarnation, batch: int, offset: int) -> None:
        if incarnation == self._incarnation:
            self._outboxes.on_receipt(robot, batch, offset)

    def _transmit(self, to: int, fragment: Fragment) -> None:
        self._sender.soon([FRAGMENT, self._incarnation, *fragment], to)
