"""Messages to a neighbour that arrive once and in order, or are reported as failed."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from protocols.layers.fragments import Fragment
from protocols.layers.options import read_options, usual_timeout
from protocols.layers.parts import StepLog, retry
from protocols.layers.stop_and_wait import Inboxes, Outboxes
from protocols.program import Program
from protocols.runtime.ports import check_address, check_finished
from protocols.runtime.values import decode_message, encode_message

FRAGMENT, RECEIPT = range(2)
FRAGMENT_HEADER_BYTES = 24
MAX_WAITING = 10_000
_LEAST_TRIES = 30


class Settings(NamedTuple):
    timeout: float
    retry: float
    fragment_bytes: int

    @property
    def longest_wait(self) -> float:
        """Between retransmissions."""
        return max(self.retry, self.timeout / _LEAST_TRIES)


class _Pending(NamedTuple):
    number: int
    packed: bytes
    on_failure: Callable[[int, Any], object] | None


class Reliable(Program):
    """A layer that gets messages to a neighbour over a lossy link.

    The addressee's layer emits `(sender, message)`, once and in the order of sending, even if
    either robot restarts. Otherwise the sender is told that the message failed. A failed message
    may still have arrived, with only its receipt lost. A robot that crashes forgets what it had
    yet to send.

    Options: `timeout`, the seconds without a receipt after which it gives up, by default 6 steps
    and at least 1; `retry`, the seconds before the first retransmission; and `fragment_bytes`, by
    default 1,000. Metrics: `retransmissions` and `failed`.

    >>> from protocols import Bench
    >>> alice, bob = Bench(Reliable, id=0), Bench(Reliable, id=1)
    >>> alice.program.deliver(1, "hello")
    >>> alice.advance(0.1)
    >>> for time, to, copy in alice.sent:
    ...     bob.receive(0, copy)
    >>> len(alice.sent), bob.emitted
    (2, [(0.0, (0, 'hello'))])
    """

    @classmethod
    def _settings_from(cls, options: Mapping[str, Any], step_seconds: float) -> Settings:
        given = read_options(cls, options, *Settings._fields)
        timeout = given.get("timeout", usual_timeout(step_seconds))
        first_wait = given.get("retry", timeout / 100)
        if first_wait >= timeout:
            raise ValueError(f"Reliable needs a retry below its timeout of {timeout:g} s")
        if (size := given.get("fragment_bytes", 1000)) % 1:
            raise ValueError(f"the option fragment_bytes of Reliable is whole, not {size!r}")
        return Settings(timeout, first_wait, int(size))

    def on_start(self) -> None:
        settings = self._settings_from(self.options, self.step_seconds)
        self._timeout = settings.timeout
        # Numbers go on from where they were, so that neither end mistakes a restart for a repeat.
        self._outboxes = Outboxes(
            settings.fragment_bytes,
            self._transmit,
            partial(retry, self, wait=settings.retry, longest=settings.longest_wait),
            self.disk.get("batches", 0),
        )
        self._inboxes = Inboxes(self.disk.setdefault("finished", {}))
        self._pending: dict[int, deque[_Pending]] = {}
        self._awaited: dict[int, Fragment] = {}
        self._log = StepLog(self, "sent", "received", "confirmed", "failed")

    def deliver(
        self, to: int, message: object, on_failure: Callable[[int, Any], object] | None = None
    ) -> None:
        """Send any message to the neighbour `to`, or else call `on_failure(to, message)`.

        Raises ValueError if 10,000 messages are already waiting for that robot.
        """
        to, packed = check_address(to, self.id, self.team_size), encode_message(message)
        if not (on_failure is None or callable(on_failure)):
            raise TypeError(f"on_failure must be a function, not {on_failure!r}")
        pending = self._pending.setdefault(to, deque())
        if len(pending) == MAX_WAITING:
            raise ValueError(
                f"messages for robot {to} are past the limit of {MAX_WAITING:,} waiting"
            )
        number = self.disk["messages"] = self.disk.get("messages", 0) + 1
        pending.append(_Pending(number, packed, on_failure))
        self._log.add("sent", (to, number, len(packed)))
        self._outboxes.send(to, (number, packed))

    def on_message(self, sender: int, message: Any) -> None:
        kind, *fields = message
        if kind == RECEIPT:
            for _ in range(self._outboxes.on_receipt(sender, *fields)):
                self._log.add("confirmed", (sender, self._pending[sender].popleft().number))
            return
        fragment = Fragment(*fields)
        arrived = self._inboxes.take(sender, fragment)
        if self._inboxes.has(sender, fragment):
            self.send(sender, (RECEIPT, fragment.batch, fragment.offset))
        for number, packed in arrived:
            self._log.add("received", (sender, number))
            self.emit(sender, decode_message(packed))

    def _transmit(self, to: int, fragment: Fragment) -> None:
        if self._awaited.get(to) is fragment:
            self.record("retransmissions")
        else:
            self._awaited[to] = fragment
            self.disk["batches"] = self._outboxes.batches
            self.after(self._timeout, partial(self._give_up, to, fragment))
        self.send(to, (FRAGMENT, *fragment))

    def _give_up(self, to: int, fragment: Fragment) -> None:
        if not self._outboxes.awaits(to, fragment.batch, fragment.offset):
            return
        self._outboxes.drop(to)
        for number, packed, on_failure in self._pending.pop(to):
            self._log.add("failed", (to, number))
            self.record("failed")
            if on_failure:
                check_finished(on_failure(to, decode_message(packed)))
