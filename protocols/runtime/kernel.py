"""Running one program: a round's arrivals go in, and its sends and timers go on the agenda."""

from collections.abc import Callable, Container, Mapping
from heapq import heappop
from typing import Any

import numpy as np

from protocols.program import FrameProgram, Program
from protocols.runtime.clock import TICKS_PER_ROUND, Clock, Skew
from protocols.runtime.composition import HEADER_BYTES, LAYER_BYTE
from protocols.runtime.frames import Damaged, Inbox
from protocols.runtime.pilot import Pilot, VehiclePilot
from protocols.runtime.points import COORDINATE
from protocols.runtime.ports import Ports, check_finished
from protocols.runtime.reports import Report as Report
from protocols.runtime.stack import Stack
from protocols.runtime.values import decode_message, snapshot


class Kernel:
    """Events run in order of time. At one instant: `on_step`, then messages, then timers.

    `begin` and `end` are the world's steps, in which the robot senses and flies. Its own steps,
    in which `on_step` runs, are the same only if its clock is right.
    """

    __slots__ = (
        "_build",
        "_clock",
        "_foreign",
        "_is_in_step",
        "_on_frames",
        "_rejected",
        "_timers",
        "_vehicle",
        "listeners",
        "ports",
        "program",
    )

    def __init__(
        self,
        ports: Ports,
        clock: Clock,
        pilot: Pilot,
        build: Callable[[Any], Program],
        foreign: Container[int] = (),
    ) -> None:
        """`build` makes the program at its first step, given the position.

        `foreign` holds the robots whose frames are in a wire format of their own, not messages.
        """
        self._foreign = foreign
        self.ports = ports
        self._timers = ports.timers
        self._clock = clock
        ports.pilot = pilot
        self._vehicle = pilot if isinstance(pilot, VehiclePilot) else None
        self._build: Callable[[Any], Program] | None = build
        self._rejected = 0
        self._is_in_step = True
        self.listeners: Mapping[bytes, Program] = {}
        """Once it has started: the program or layer that reads frames with each header."""

    def begin(self, step: int, sensed: bytes) -> None:
        """Sense the position. The step's first `round` comes next."""
        ports = self.ports
        if self._vehicle:
            sensed = self._vehicle.sense(sensed)
        ports.begin_step(step * self._clock.ticks_per_step, sensed)
        if self._build:
            ports.switched_on = ports.now
            built = self._build(np.frombuffer(ports.sensed, COORDINATE).copy())
            self._find_own_steps(step)
            self._start(built)
        program = self.program
        program.position = np.frombuffer(ports.sensed, COORDINATE).copy()
        program.now = ports.seconds
        if self._is_in_step:
            ports.step += 1
            program.on_step()

    def round(self, number: int, inbox: Inbox) -> None:
        """Hand over the arrivals, fire the timers, and book the next."""
        if inbox:
            self._hear(inbox)
        ports, ends = self.ports, (number + 1) * TICKS_PER_ROUND
        if ports.alarm < ends:
            timers = self._timers
            if timers and timers[0][0] < ends:
                self._fire_before(ends)
            if timers:
                ports.agenda.book(ports, timers[0][0])
            else:
                ports.alarm = ports.agenda.end

    def advance(self, tick: int) -> None:
        """Fire the timers that come before an arrival at this tick, and set the clock for it."""
        ports, timers = self.ports, self._timers
        if timers and timers[0][0] < tick:
            self._fire_before(tick)
        ports.now = tick
        if (seconds := tick / ports.ticks_per_second + ports.offset) > ports.seconds:
            ports.seconds = seconds
        self.program.now = ports.seconds

    def end(self) -> Report:
        """Its metrics are not in the report, but in the `samples` of its ports."""
        program = self.program
        if isinstance(program, FrameProgram):
            target, state, decision, new_repair = program.on_step_end()
            heard, rejected = decision.heard, decision.rejected
        else:
            target, decision, new_repair = self.ports.pilot.steer(self.ports.goal), None, None
            state = snapshot("state", program.state)
            heard, rejected = self.ports.heard, self._rejected
            self.ports.heard = self._rejected = 0
        disk = snapshot("disk", program.disk)
        return Report(target, decision, new_repair, heard, rejected, None, state, disk)

    def _find_own_steps(self, step: int) -> None:
        """They begin whenever the clock, as it is set now, reads a whole number of steps."""
        ports, clock = self.ports, self._clock
        first = step * clock.ticks_per_step
        number, tick = clock.next_own_step(Skew(ports.offset, ports.drift), first)
        self._is_in_step = tick == first and not ports.drift
        if not self._is_in_step:
            number, tick = clock.next_own_step(Skew(ports.offset, ports.drift), ports.now)
            ports.first_at(tick, self._own_step)
        ports.step = number - 1

    def _own_step(self) -> None:
        ports = self.ports
        ports.step += 1
        ports.first_at(ports.now + self._clock.own_step(ports.drift), self._own_step)
        self.program.on_step()

    def _start(self, program: Program) -> None:
        self.program: Program | Stack = program._driven()
        self._build = None
        self._on_frames = program.on_frames if isinstance(program, FrameProgram) else None
        if isinstance(self.program, Stack):
            self.listeners = self.program.by_header
        elif not self._on_frames:
            self.listeners = {b"": program}
        self.program.on_start()

    def _hear(self, inbox: Inbox) -> None:
        ports, timers = self.ports, self._timers
        on_frames, tick = self._on_frames, inbox[0][2]
        # The usual case on the ideal channel: all at one instant, and no timer before it.
        if on_frames and tick == inbox[-1][2] and not (timers and timers[0][0] < tick):
            ports.now = tick
            on_frames(inbox)
            return
        if on_frames:
            for arrival in inbox:
                self.advance(arrival[2])
                on_frames([arrival])
            return
        latest = -1
        for sender, frames, tick in inbox:
            # No timer can fall between two arrivals at one instant.
            if tick != latest:
                self.advance(latest := tick)
            for frame in frames:
                ports.heard += 1
                if type(frame) is Damaged:
                    self._rejected += 1
                elif sender not in self._foreign:
                    header = frame[:HEADER_BYTES] if frame[0] == LAYER_BYTE else b""
                    # A frame for a layer that this robot lacks is not for it.
                    if (listener := self.listeners.get(header)) is not None:
                        listener.on_message(sender, decode_message(frame[len(header) :]))

    def _fire_before(self, limit: int) -> None:
        """Also drops cancelled timers from the front, so that they wake nobody."""
        timers, ports = self._timers, self.ports
        while timers and (timers[0][0] < limit or timers[0][2].action is None):
            tick, _, timer = heappop(timers)
            if (action := timer.action) is not None:
                timer.action = None
                ports.now = tick
                if (seconds := tick / ports.ticks_per_second + ports.offset) < timer.due:
                    seconds = timer.due
                if seconds > ports.seconds:
                    ports.seconds = seconds
                self.program.now = ports.seconds
                if (result := action()) is not None:
                    check_finished(result)
