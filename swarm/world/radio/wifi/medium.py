"""The shared air: summed power, carrier sense, locking on, and which frames survive. Compiled.

A frame changes the power at every robot in its footprint. A robot's radio is looked at only when
its power leaves the band, from `floor` up to `ceiling`, in which nothing changes for it.
"""

from swarm.scenario.wifi import DETECTION, DIFS, EIFS, PREAMBLE, SLOT
from swarm.world.radio.wifi import arithmetic
from swarm.world.radio.wifi.arithmetic import Floats, Ints, from_db
from swarm.world.radio.wifi.compiling import compiled
from swarm.world.radio.wifi.events import BACKOFF_ENDS, FRAME_ENDS, PREAMBLE_HEARD, push
from swarm.world.radio.wifi.propagation import CARRIER, IGNORED, NOISE, STRONGEST
from swarm.world.radio.wifi.tables import (
    NONE,
    RESTARTED,
    SILENT,
    Air,
    Channel,
    Curve,
    Hazard,
    Level,
    Signal,
    Station,
    Table,
)

_UNBOUNDED = 2**63 - 1
_FATAL_HARM = 40.0
_LOCKING = 1 + 1 / from_db(4.0)
"""A frame is locked on to while the power in all is at most this many times its own."""

_exp = compiled(arithmetic.exp)


@compiled
def start(air: Air, robot: int, now: int) -> None:
    """Put on the air the frame that this robot's station describes."""
    channel, sender, footprint = air.channel[0], air.stations[robot], air.footprints[robot]
    if sender.lock != NONE:
        unlock(sender, air.levels[robot])
    sender.start, sender.layout = now, channel.layout
    if len(air.fades):
        sender.luck = _draw(channel, air.reception_draws)
    fades = int(sender.luck * (len(air.fades) - footprint.count))
    sensed = now + DETECTION
    for index in range(footprint.count):
        signal = air.signals[footprint.first + index]
        level = air.levels[signal.robot]
        level.power += _power(signal, robot, air.fades, fades + index)
        if level.power < level.ceiling:
            continue
        station = air.stations[signal.robot]
        if station.lock != NONE:
            heard = air.stations[station.lock]
            _reassess(station, level, heard.start, air.curves[heard.sending], air.hazards, now)
            continue
        level.ceiling = _UNBOUNDED
        if station.busy_since != NONE:
            continue  # The ceiling was left from a frame that it has decoded.
        level.floor = CARRIER
        station.busy_since = now
        # A backoff that ends before the frame is sensed goes ahead, into a collision.
        if station.due >= sensed:
            station.due = NONE
        if sensed > station.counts_from:
            station.slots -= least((sensed - station.counts_from) // SLOT, station.slots)
    push(channel, air.events, sensed, PREAMBLE_HEARD | robot)
    push(channel, air.events, sender.end, FRAME_ENDS | robot)


@compiled
def lock_on(air: Air, robot: int) -> None:
    channel, sender, footprint = air.channel[0], air.stations[robot], air.footprints[robot]
    fades = int(sender.luck * (len(air.fades) - footprint.count))
    for index in range(footprint.count):
        signal = air.signals[footprint.first + index]
        power = _power(signal, robot, air.fades, fades + index)
        if power < channel.sensitivity:
            continue
        station, level = air.stations[signal.robot], air.levels[signal.robot]
        is_taken = (station.lock != NONE) | (station.sending != SILENT)
        if is_taken | (level.power > int(power * _LOCKING) - NOISE):
            continue
        if station.reset_at > sender.start:
            note(channel, air.notes, RESTARTED, sender.start, signal.robot, robot)
            continue
        station.lock, station.signal = robot, power
        level.ceiling = int(power * channel.harmless) - NOISE
        if level.power >= level.ceiling:
            curve = air.curves[sender.sending]
            _reassess(station, level, sender.start, curve, air.hazards, sender.start)


@compiled
def finish(air: Air, robot: int, now: int) -> tuple[int, int]:
    """Take the frame off the air. Those who decoded it, and then those who missed it though it was
    strong enough, are written after the end of `named`. Return how many there are of each."""
    channel, sender, footprint = air.channel[0], air.stations[robot], air.footprints[robot]
    fades = int(sender.luck * (len(air.fades) - footprint.count))
    own_curve, aside = air.curves[sender.sending], channel.named + footprint.count
    sender.sending = SILENT
    sender.air += now - sender.start
    decoded = missed = 0
    for index in range(footprint.count):
        signal = air.signals[footprint.first + index]
        station, level = air.stations[signal.robot], air.levels[signal.robot]
        power = _power(signal, robot, air.fades, fades + index)
        if (power >= channel.sensitivity) & (signal.robot != robot):
            survives = station.lock == robot
            if survives and (station.harm != 0) | (station.hazard != NONE):
                harm = _harm_until(now, station, own_curve, air.hazards)
                unlock(station, level)
                if harm > _FATAL_HARM:
                    survives = False
                elif harm:
                    survives = _draw(channel, air.reception_draws) < _exp(-harm)
                if not survives:
                    station.defers_until = now + EIFS
            if survives:
                station.lock = NONE
                air.named[channel.named + decoded] = signal.robot
                decoded += 1
            else:
                air.named[aside + missed] = signal.robot
                missed += 1
        level.power -= power
        if level.power >= level.floor:
            continue
        if station.lock != NONE:
            heard = air.stations[station.lock]
            _reassess(station, level, heard.start, air.curves[heard.sending], air.hazards, now)
            continue
        level.floor, level.ceiling = 0, CARRIER
        station.busy += now - station.busy_since
        station.busy_since = NONE
        station.counts_from = most(now + DIFS, station.defers_until)
        if station.wants & (station.due == NONE):
            station.due = station.counts_from + station.slots * SLOT
            push(channel, air.events, station.due, BACKOFF_ENDS | signal.robot)
    for index in range(missed):
        air.named[channel.named + decoded + index] = air.named[aside + index]
    return decoded, missed


@compiled
def unlock(station: Station, level: Level) -> None:
    station.lock = station.hazard = NONE
    station.harm = 0.0
    level.floor, level.ceiling = CARRIER, _UNBOUNDED


@compiled
def note(channel: Channel, notes: Ints, kind: int, time: int, robot: int, serial: int) -> None:
    row = channel.notes
    channel.notes += 1
    notes[row, 0], notes[row, 1], notes[row, 2], notes[row, 3] = kind, time, robot, serial
    notes[row, 4] = notes[row, 5] = notes[row, 6] = 0


@compiled
def least(one: int, other: int) -> int:
    return one if one < other else other


@compiled
def most(one: int, other: int) -> int:
    return one if one > other else other


@compiled
def _power(signal: Signal, sender: int, fades: Floats, fade: int) -> int:
    """A frame's fades are a run of `fades`, from a random start: no draw for each receiver."""
    if (len(fades) == 0) | (signal.robot == sender):
        return signal.power
    faded = signal.power * fades[fade]
    if faded < IGNORED:
        return 0
    return int(faded) if faded < STRONGEST else STRONGEST


@compiled
def _draw(channel: Channel, draws: Floats) -> float:
    channel.reception_draws += 1
    drawn: float = draws[channel.reception_draws - 1]
    return drawn


@compiled
def _reassess(
    station: Station, level: Level, start: int, curve: Curve, hazards: Table[Hazard], now: int
) -> None:
    """The interference on a locked frame has changed, and may harm it."""
    now = most(now, start + PREAMBLE)
    station.harm = _harm_until(now, station, curve, hazards)
    station.harm_since = now
    signal, harmless = station.signal, hazards[curve.end - 1].sinr
    sinr = signal / (level.power - signal + NOISE)
    if sinr >= harmless:
        station.hazard = NONE
        level.floor, level.ceiling = CARRIER, signal + int(signal / harmless) - NOISE
        return
    low, high = curve.first, curve.end - 1
    while low < high:
        middle = (low + high) >> 1
        if sinr < hazards[middle].sinr:
            high = middle
        else:
            low = middle + 1
    station.hazard = low
    level.floor, level.ceiling = level.power, level.power + 1


@compiled
def _harm_until(now: int, station: Station, curve: Curve, hazards: Table[Hazard]) -> float:
    stretch = now - station.harm_since
    if (station.hazard == NONE) | (stretch <= 0):
        return station.harm
    hazard = hazards[station.hazard]
    return station.harm + stretch * (hazard.long if stretch >= curve.long_from else hazard.short)
