"""Driving one robot by a clock outside it: a test's, or the wall's."""

from collections.abc import Callable

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Inbox, Send
from protocols.runtime.kernel import Kernel, Report
from protocols.runtime.values import snapshot

FINE_ROUNDS = 1_000_000
"""A round's timers all fire together, so a robot by itself has very short rounds."""


class Driver:
    """For each step: `begin`, then any number of `advance` and `receive`, and then `end`."""

    def __init__(self, kernel: Kernel, clock: Clock, send: Callable[[list[Send]], None]) -> None:
        self._kernel, self._clock, self._send = kernel, clock, send
        self.ports = kernel.ports
        self.step = 0

    @property
    def step_ends(self) -> int:
        """The first tick of the next step."""
        return (self.step + 1) * self._clock.ticks_per_step

    @property
    def next_event(self) -> int:
        """The tick at which a timer is due or the step ends."""
        timers = self.ports.timers
        if not timers:
            return self.step_ends
        return min(timers[0][0] - timers[0][0] % TICKS_PER_ROUND, self.step_ends)

    def begin(self, step: int, sensed: bytes) -> None:
        self.step = step
        self._kernel.begin(step, sensed)
        self._play(step * self._clock.ticks_per_step, ())

    def advance(self, tick: int) -> None:
        """Fire this step's timers that are due by then."""
        while (due := self.next_event) <= tick and due < self.step_ends:
            self._play(due, ())

    def receive(self, sender: int, frame: bytes, tick: int) -> None:
        """A frame arrives then, or in the step's last round if that is sooner."""
        tick = min(tick, self.step_ends - TICKS_PER_ROUND)
        self.advance(tick)
        tick = max(tick, self.ports.now)
        self._play(tick, [(sender, (frame,), tick)])

    def end(self) -> Report:
        self.advance(self.step_ends)
        report = self._kernel.end()._replace(metrics=self.ports.metrics or None)
        self.ports.samples.clear()
        return report

    def packed_disk(self) -> bytes:
        """The program's `disk` at this moment."""
        return snapshot("disk", self._kernel.program.disk)

    def _play(self, tick: int, inbox: Inbox) -> None:
        self._kernel.round(tick // TICKS_PER_ROUND, inbox)
        if self.ports.sends:
            self._send(self.ports.agenda.take_sends())
