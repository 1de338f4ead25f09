"""Running one program: a round's arrivals go in, and its sends and next wake-up come out."""

from collections.abc import Callable, Container
from heapq import heappop
from math import sqrt
from typing import Any

import numpy as np
from msgpack import FormatError, unpackb

from protocols.program import FrameProgram, Program
from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Damaged, Inbox, Send
from protocols.runtime.points import COORDINATE, pack_points
from protocols.runtime.ports import Ports, check_finished
from protocols.runtime.reports import Report as Report
from protocols.runtime.stack import Stack
from protocols.runtime.values import decode_message, snapshot

Output = tuple[list[Send], int | None]
"""What it sent, and the round of its next timer."""


class Kernel:
    """Events run in order of time. At one instant: `on_step`, then messages, then timers."""

    __slots__ = (
        "_build",
        "_clock",
        "_foreign",
        "_heard",
        "_on_frames",
        "_ports",
        "_program",
        "_rejected",
        "_speed",
        "_timers",
        "alarm",
    )

    def __init__(
        self,
        ports: Ports,
        clock: Clock,
        speed: float,
        build: Callable[[Any], Program],
        foreign: Container[int] = (),
    ) -> None:
        """`build` makes the program at its first step, given the position.

        `foreign` holds the robots whose frames are in a wire format of their own, not messages.
        """
        self._foreign = foreign
        self._ports = ports
        self._timers = ports.timers
        self._clock = clock
        self._speed = speed
        self._build: Callable[[Any], Program] | None = build
        self._heard = self._rejected = 0
        self.alarm: int | None = None
        """The round in which its host means to wake it."""

    def begin(self, step: int, given: tuple[bytes, Inbox]) -> Output:
        """Sense the position, and play the step's first round."""
        sensed, inbox = given
        first_round = step * self._clock.rounds_per_step
        self._ports.begin_step(step, first_round * TICKS_PER_ROUND, sensed)
        sensed = self._ports.sensed
        if self._build:
            program = self._build(np.frombuffer(sensed, COORDINATE).copy())
            self._program: Program | Stack = program._driven()
            self._build = None
            self._on_frames = program.on_frames if isinstance(program, FrameProgram) else None
            self._program.on_start()
        self._program.position = np.frombuffer(sensed, COORDINATE).copy()
        self._program.now = self._ports.seconds
        self._program.on_step()
        return self.round(first_round, inbox)

    def round(self, number: int, inbox: Inbox) -> Output:
        self._ports.changed = True
        output = self.hear(number, inbox)
        assert output
        return output

    def hear(self, number: int, inbox: Inbox) -> Output | None:
        """A `round` in which no timer was due. None if nothing was sent and no timer changed.

        This runs for nearly every copy of a frame, so it makes few calls and touches little memory.
        """
        ports, program = self._ports, self._program
        if self._on_frames is not None:
            timers, tick = self._timers, inbox[0][2] if inbox else 0
            # The usual case on the ideal channel: all at one instant, and no timer before it.
            if inbox and tick == inbox[-1][2] and not (timers and timers[0][0] < tick):
                ports.now = tick
                self._on_frames(inbox)
            elif inbox:
                self._hand_over(inbox, self._on_frames)
            ports.changed, inbox = True, ()
        for sender, frames, tick in inbox:
            if ports.changed and self._timers and self._timers[0][0] < tick:
                self._fire_before(tick)
            ports.now = tick
            if (seconds := tick / ports.ticks_per_second) > ports.seconds:
                ports.seconds = seconds
            program.now = ports.seconds
            for frame in frames:
                self._heard += 1
                if type(frame) is Damaged:
                    self._rejected += 1
                elif sender in self._foreign:
                    continue
                elif type(program) is Stack:
                    program.on_frame(sender, frame)
                else:
                    try:
                        message = unpackb(frame, strict_map_key=False)
                    except FormatError:
                        continue  # It is for a layer, and this program has none.
                    except TypeError:
                        message = decode_message(frame)
                    program.on_message(sender, message)  # type: ignore[union-attr]
        if not ports.changed:
            return None
        timers, wake = self._timers, None
        if timers:
            wake = timers[0][0] // TICKS_PER_ROUND
            if wake <= number or timers[0][2].action is None:
                self._fire_before((number + 1) * TICKS_PER_ROUND)
                wake = timers[0][0] // TICKS_PER_ROUND if timers else None
        # The same list stays, since a new one for each robot would keep the collector busy.
        sends, ports.changed = ports.sends.copy(), False
        ports.sends.clear()
        return sends, wake

    def end(self, step: int, _: None) -> Report:
        """Its metrics are not in the report, but in the `samples` of its ports."""
        program = self._program
        if isinstance(program, FrameProgram):
            target, state, decision, new_repair = program.on_step_end()
            heard, rejected = decision.heard, decision.rejected
        else:
            target, decision, new_repair = self._next_position(), None, None
            state = snapshot("state", program.state)
            heard, rejected, self._heard, self._rejected = self._heard, self._rejected, 0, 0
        disk = snapshot("disk", program.disk)
        return Report(target, decision, new_repair, heard, rejected, None, state, disk)

    def _hand_over(self, inbox: Inbox, on_frames: Callable[[Inbox], None]) -> None:
        ports, timers = self._ports, self._timers
        for arrival in inbox:
            if timers and timers[0][0] < arrival[2]:
                self._fire_before(arrival[2])
            ports.now = arrival[2]
            on_frames([arrival])

    def _fire_before(self, limit: int) -> None:
        """Also drops cancelled timers from the front, so that they wake nobody."""
        timers, ports = self._timers, self._ports
        while timers and (timers[0][0] < limit or timers[0][2].action is None):
            tick, _, timer = heappop(timers)
            if (action := timer.action) is not None:
                timer.action = None
                ports.now = tick
                seconds = max(ports.seconds, timer.due, tick / ports.ticks_per_second)
                ports.seconds = self._program.now = seconds
                if (result := action()) is not None:
                    check_finished(result)

    def _next_position(self) -> bytes | None:
        goal = self._ports.goal
        if goal is None or not self._speed:
            return None
        here = np.frombuffer(self._ports.sensed, COORDINATE).tolist()
        offsets = [b - a for a, b in zip(here, goal, strict=True)]
        squares = 0.0
        for offset in offsets:
            squares += offset * offset
        if not squares:
            return None
        if (share := self._speed / sqrt(squares)) < 1:
            goal = [a + offset * share for a, offset in zip(here, offsets, strict=True)]
        return pack_points(np.array(goal))
