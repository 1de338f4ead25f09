"""The first few frames that each robot sent and heard in a step, for traces."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from protocols.runtime.clock import Clock
from protocols.runtime.frames import Delivery, Send


class LoggedFrame(NamedTuple):
    seconds: float
    other: int | None
    """The sender of one that was heard; the addressee of one that was sent, or None for all."""
    frame: bytes


class MessageLog:
    def __init__(self, clock: Clock, most: int) -> None:
        self.sent: defaultdict[int, list[LoggedFrame]] = defaultdict(list)
        self.heard: defaultdict[int, list[LoggedFrame]] = defaultdict(list)
        self._clock = clock
        self.most = most

    def add(self, mail: list[Delivery], sends: list[Send]) -> None:
        heard, most = self.heard, self.most
        for (sender, frames, tick), receivers in mail:
            for robot in receivers:
                if len(heard[robot]) < most:
                    self._keep(heard[robot], frames, tick, sender)
        for sender, frames, tick, to in sends:
            self._keep(self.sent[sender], frames, tick, to)

    def merge(self, other: "MessageLog") -> None:
        """That of other robots."""
        self.sent.update(other.sent)
        self.heard.update(other.heard)

    def _keep(
        self, kept: list[LoggedFrame], frames: Sequence[bytes], tick: int, other: int | None
    ) -> None:
        room = self.most - len(kept)
        if room:
            seconds = self._clock.seconds(tick)
            kept += [LoggedFrame(seconds, other, frame) for frame in frames[:room]]
