"""The shared air: summed power, carrier sense, locking on, and which frames survive.

A frame changes the power at every robot in its footprint in a few array operations. Python then
visits only those whose power has left the band, from `floor` up to `ceiling`, in which nothing
changes for them.
"""

from bisect import bisect
from collections.abc import Callable
from heapq import heappush

import numpy as np

from swarm.scenario.sections import MAX_ROBOTS
from swarm.scenario.wifi import DETECTION, DIFS, EIFS, PREAMBLE, SLOT
from swarm.world.radio.wifi.arithmetic import exp
from swarm.world.radio.wifi.events import BACKOFF_ENDS, FRAME_ENDS, PREAMBLE_HEARD, TIME_SHIFT
from swarm.world.radio.wifi.propagation import CARRIER, NOISE, Footprint, Layout
from swarm.world.radio.wifi.station import NEVER, Frame, Station

_UNBOUNDED = 2**63 - 1
_FATAL_HARM = 40.0
_HELD_BYTES = 64 << 20
"""Past this, frames on the air let go of their footprints and work them out again."""


class Medium:
    layout: Layout

    def __init__(self, draw: Callable[[], float], fades: bool) -> None:
        self.stations: dict[int, Station] = {}
        self.events: list[int] = []
        self._draw = draw
        self._fades = fades
        self._room = _HELD_BYTES
        self._powers = np.zeros(MAX_ROBOTS, np.int64)
        self._floors = np.zeros(MAX_ROBOTS, np.int64)
        self._ceilings = np.full(MAX_ROBOTS, CARRIER, np.int64)
        # The same memory, and several times as quick one element at a time.
        self._power = self._powers.data
        self._floor = self._floors.data
        self._ceiling = self._ceilings.data

    def start(self, sender: Station, frame: Frame) -> None:
        now, stations, floor, ceiling = frame.start, self.stations, self._floor, self._ceiling
        if sender.lock:
            self.unlock(sender)
        sender.sending = frame
        frame.layout, frame.luck = self.layout, self._draw() if self._fades else 0.0
        robots, powers, _, size = footprint = self.layout.footprint(sender.robot, frame.luck)
        frame.footprint = footprint if self._room > 0 else None
        self._room -= size
        summed = self._powers[robots]
        summed += powers
        self._powers[robots] = summed
        sensed = now + DETECTION
        for robot in robots[summed >= self._ceilings[robots]].tolist():
            station = stations[robot]
            if station.lock:
                self._reassess(station, station.lock, now)
                continue
            ceiling[robot] = _UNBOUNDED
            if station.busy_since != NEVER:
                continue  # The ceiling was left from a frame that it has decoded.
            floor[robot] = CARRIER
            station.busy_since = now
            # A backoff that ends before the frame is sensed goes ahead, into a collision.
            if station.due >= sensed:
                station.due = NEVER
            if station.slots and sensed > station.counts_from:
                left = station.slots - (sensed - station.counts_from) // SLOT
                station.slots = left if left > 0 else 0
        heappush(self.events, sensed << TIME_SHIFT | PREAMBLE_HEARD | sender.robot)
        heappush(self.events, frame.end << TIME_SHIFT | FRAME_ENDS | sender.robot)

    def lock_on(self, sender: Station, frame: Frame) -> None:
        stations, power, ceiling = self.stations, self._power, self._ceiling
        footprint, start = frame.footprint or self.footprint(sender, frame), frame.start
        frame.locked = locked = []
        for robot, signal, most_to_lock, harmful in footprint.audible:
            total = power[robot]
            if total <= most_to_lock:
                station = stations[robot]
                if station.lock or station.sending:
                    continue
                if station.reset_at > start:
                    frame.causes[robot] = "crash"
                    continue
                locked.append(station)
                station.lock = frame
                station.signal = signal
                ceiling[robot] = harmful
                if total >= harmful:
                    self._reassess(station, frame, start)

    def finish(self, sender: Station, frame: Frame, now: int) -> list[int]:
        """Take the frame off the air. Return the robots that decoded it."""
        stations, floor, ceiling = self.stations, self._floor, self._ceiling
        sender.sending = None
        sender.air += now - frame.start
        decoded = []
        for station in frame.locked:
            if station.lock is frame:
                if station.harm or station.hazard:
                    harm = _harm_until(now, station, frame)
                    self.unlock(station)
                    if harm > _FATAL_HARM or (harm and self._draw() >= exp(-harm)):
                        station.defers_until = now + EIFS
                        continue
                else:
                    station.lock = None
                decoded.append(station.robot)
        robots, powers, _, size = frame.footprint or self.footprint(sender, frame)
        self._room += size
        summed = self._powers[robots]
        summed -= powers
        self._powers[robots] = summed
        events, after_difs = self.events, now + DIFS
        for robot in robots[summed < self._floors[robots]].tolist():
            station = stations[robot]
            if station.lock:
                self._reassess(station, station.lock, now)
                continue
            floor[robot] = 0
            ceiling[robot] = CARRIER
            station.busy += now - station.busy_since
            station.busy_since = NEVER
            station.counts_from = (
                after_difs if station.defers_until < after_difs else station.defers_until
            )
            if station.wants and station.due == NEVER:
                station.due = due = station.counts_from + station.slots * SLOT
                heappush(events, due << TIME_SHIFT | BACKOFF_ENDS | robot)
        return decoded

    def unlock(self, station: Station) -> None:
        station.lock = None
        station.harm, station.hazard = 0.0, None
        self._floor[station.robot], self._ceiling[station.robot] = CARRIER, _UNBOUNDED

    def footprint(self, sender: Station, frame: Frame) -> Footprint:
        return frame.footprint or frame.layout.footprint(sender.robot, frame.luck)

    def _reassess(self, station: Station, frame: Frame, now: int) -> None:
        """The interference on a locked frame has changed, and may harm it."""
        robot, signal = station.robot, station.signal
        if now < frame.start + PREAMBLE:
            now = frame.start + PREAMBLE
        station.harm = _harm_until(now, station, frame)
        station.harm_since = now
        total = self._power[robot]
        sinrs, hazards, _ = frame.curve
        station.hazard = hazards[bisect(sinrs, signal / (total - signal + NOISE))]
        if station.hazard:
            self._floor[robot], self._ceiling[robot] = total, total + 1
        else:
            self._floor[robot] = CARRIER
            self._ceiling[robot] = signal + int(signal / sinrs[-1]) - NOISE


def _harm_until(now: int, station: Station, frame: Frame) -> float:
    stretch = now - station.harm_since
    if not station.hazard or stretch <= 0:
        return station.harm
    return station.harm + stretch * station.hazard[stretch >= frame.curve.long_from]
