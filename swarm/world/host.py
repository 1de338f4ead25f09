"""What the coordinator asks of the place where robots run. A host never changes the result."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports

Sensed = bytes
"""What one robot senses as a step begins: its position, and then its reading if it has one.
Hosts pass it on unread."""


Loss = tuple[float, Sequence[int]]
"""The chance that a copy is lost, and the state of the Mersenne Twister that decides."""


class Coverage(NamedTuple):
    """A step's radio, where it is so plain that a host can tell who will hear what."""

    hearers: Mapping[int, Sequence[int]]
    """By sender. It is the same object for as long as no link changes."""
    hop: int
    """The ticks from sending to arrival."""
    on_their_way: Mapping[int, list[Delivery]]
    """What earlier steps sent, by round of arrival."""
    loss: Loss | None


class Host(Protocol):
    """A step is `begin`, then `round` for each later round in which anything happens, then `end`.

    `begin` and `round` take the round's deliveries in order of time. They return what was sent in
    it, by sender and then by time.
    """

    carries: bool
    """Whether, by the coverage, it is delivering the frames that arrive in this step itself."""

    def boot(self, lives: Mapping[int, Any]) -> None: ...

    def crash(self, robot: int) -> None: ...

    def jump_clock(self, robot: int, seconds: float) -> None:
        """Of a living robot, between steps."""

    def begin(
        self,
        step: int,
        sensed: Mapping[int, Sensed],
        mail: list[Delivery],
        coverage: Coverage | None,
    ) -> list[Send]: ...

    def next_round(self) -> int:
        """The next in which it knows of work, or else the first of the next step."""

    def round(self, number: int, mail: list[Delivery]) -> list[Send]: ...

    def end(self) -> Reports: ...
