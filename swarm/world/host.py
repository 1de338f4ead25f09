"""What the coordinator asks of the place where robots run. A host never changes the result."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.world.message_log import MessageLog
from swarm.world.radio.coverage import Account, LinkRules, LinkTable

Sensed = bytes
"""What one robot senses as a step begins: its position, and then its reading if it has one.
Hosts pass it on unread."""


class Host(Protocol):
    """A step is `begin`, then `round` for each later round in which anything happens, then `end`.

    `begin` and `round` take the round's deliveries in order of time. They return what was sent in
    it, by sender and then by time.
    """

    def boot(self, lives: Mapping[int, Any]) -> None: ...

    def crash(self, robot: int) -> None: ...

    def jump_clock(self, robot: int, seconds: float) -> None:
        """Of a living robot, between steps."""

    def begin(
        self, step: int, sensed: Mapping[int, Sensed], mail: list[Delivery]
    ) -> list[Send]: ...

    def next_round(self) -> int:
        """The next in which it knows of work, or else the first of the next step."""

    def round(self, number: int, mail: list[Delivery]) -> list[Send]: ...

    def end(self) -> Reports: ...


class Errand(NamedTuple):
    """A step in which the host is to carry the frames."""

    step: int
    rules: LinkRules
    most_copies: int
    """The whole team's limit."""
    sums_frames: bool
    """Whether the digest is a sum. If not, the coordinator must read all that is sent."""
    messages_kept: int


class Receipt(NamedTuple):
    """How some of the robots ended such a step."""

    reports: Reports
    account: Account
    frame_sum: int
    log: MessageLog | None


@runtime_checkable
class Carrier(Protocol):
    """A host that can also play a step without the coordinator's radio."""

    def carry(
        self, errand: Errand, table: LinkTable, sensed: Mapping[int, Sensed], mail: list[Delivery]
    ) -> Iterator[tuple[int, int, list[Send]]]:
        """Yields each round with work, the copies that left in it, and any sends to be read.

        `mail` is what earlier steps sent for this one.
        """

    def receipts(self) -> list[Receipt]: ...
