"""Taking turns on the medium: queues, backoff, acknowledgements and retries (802.11's DCF).

Compiled.
"""

from swarm.scenario import wifi
from swarm.scenario.wifi import (
    ACK_TIMEOUT,
    ATTEMPTS,
    DETECTION,
    DIFS,
    EIFS,
    FIRST_WINDOW,
    HEADER_BYTES,
    SIFS,
    SLOT,
)
from swarm.world.radio.wifi import tables
from swarm.world.radio.wifi.arithmetic import Floats
from swarm.world.radio.wifi.compiling import compiled
from swarm.world.radio.wifi.events import (
    ACK_DUE,
    ACK_OVERDUE,
    BACKOFF_ENDS,
    FRAME_ENDS,
    HANDED_OVER,
    PREAMBLE_HEARD,
    push,
)
from swarm.world.radio.wifi.medium import least, most, note, unlock
from swarm.world.radio.wifi.tables import (
    ACK,
    DATA,
    NONE,
    SILENT,
    Air,
    Channel,
    Event,
    Message,
    Station,
    Table,
)

_air_time = compiled(wifi.air_time)


@compiled
def hand_over(air: Air, robot: int, to: int, time: int, size: int) -> None:
    channel, station = air.channel[0], air.stations[robot]
    row = channel.free_message
    if row == NONE:
        row = channel.messages
        channel.messages += 1
    else:
        channel.free_message = air.messages[row].next
    message = air.messages[row]
    message.serial, message.to, message.length, message.handed_over = (
        channel.serials,
        to,
        size,
        time,
    )
    message.parts, message.part = most(size - 1, 0) // channel.frame_bytes + 1, 0
    message.next = NONE
    channel.serials += 1
    if station.handed == NONE:
        station.handed = row
    else:
        air.messages[station.last_handed].next = row
    station.last_handed = row
    push(channel, air.events, time, HANDED_OVER | robot)


@compiled
def is_due(air: Air, station: Station, kind: int, now: int) -> bool:
    """Whether an event still has its purpose."""
    if kind == BACKOFF_ENDS:
        return station.due == now
    if kind == PREAMBLE_HEARD:
        return (station.sending != SILENT) & (station.start + DETECTION == now)
    if kind == FRAME_ENDS:
        return (station.sending != SILENT) & (station.end == now)
    if kind == HANDED_OVER:
        return station.handed != NONE and air.messages[station.handed].handed_over == now
    return (station.owes_at if kind == ACK_DUE else station.ack_overdue) == now


@compiled
def enqueue(air: Air, robot: int, now: int) -> None:
    channel, station = air.channel[0], air.stations[robot]
    row = station.handed
    message = air.messages[row]
    station.handed, message.next = message.next, NONE
    if station.queued + message.parts > channel.queue_frames:
        note(channel, air.notes, tables.QUEUE_FULL, now, robot, message.serial)
        _free(channel, message, row)
        return
    station.queued += message.parts
    before, station.last_queued = station.last_queued, row
    if station.queue != NONE:
        air.messages[before].next = row
        return
    station.queue = row
    idle = station.busy_since == NONE
    if idle & (now > station.counts_from):
        passed = least((now - station.counts_from) // SLOT, station.slots)
        station.slots -= passed
        station.counts_from += passed * SLOT
    if not station.slots:
        unnoticed = idle | ((now < station.busy_since + DETECTION) & (station.sending == SILENT))
        if unnoticed & (now >= station.reserved_until):
            station.counts_from = most(now + DIFS, station.defers_until)
        else:
            station.slots = _backoff(channel, air.backoff_draws, FIRST_WINDOW)
    _contend(channel, air.events, station, robot)


@compiled
def prepare_data(channel: Channel, station: Station, message: Message, now: int) -> None:
    station.wants, station.due, station.slots = False, NONE, 0
    channel.transmissions += 1
    if station.attempts:
        channel.retries += 1
    elif not message.part:
        station.waited += now - message.handed_over
        station.waits += 1
        station.begun = message.serial
    size = least(message.length - message.part * channel.frame_bytes, channel.frame_bytes)
    station.sending, station.to, station.serial = DATA, message.to, message.serial
    station.end = now + _air_time(size + HEADER_BYTES, channel.bit_rate)


@compiled
def prepare_ack(channel: Channel, station: Station, now: int) -> None:
    channel.acks += 1
    station.sending, station.to, station.serial = ACK, station.owes_to, station.owes_serial
    station.end, station.owes_at = now + channel.ack_time, NONE


@compiled
def answer(air: Air, robot: int, was_ack: bool) -> int:
    """What those who decoded a frame do as it ends. The loss rules have inverted the ids of those
    that they struck. Return the robot whose attempt has succeeded, if any."""
    channel, sender = air.channel[0], air.stations[robot]
    now, succeeded = sender.end, robot if sender.to == NONE else NONE
    awaits_ack = (sender.to != NONE) & (not was_ack)
    if awaits_ack:
        sender.ack_overdue = now + ACK_TIMEOUT
        push(channel, air.events, sender.ack_overdue, ACK_OVERDUE | robot)
    for index in range(channel.first_decoded, channel.first_decoded + channel.decoded):
        other = air.named[index]
        if other < 0:
            _defer(channel, air.events, air.stations[~other], ~other, now + EIFS)
            continue
        station = air.stations[other]
        if other != sender.to:
            if awaits_ack:  # Only those who overhear set their NAV: 802.11-2016, 10.3.2.4.
                station.reserved_until = now + SIFS + channel.ack_time
                _defer(channel, air.events, station, other, station.reserved_until + DIFS)
        elif awaits_ack:
            station.owes_at, station.owes_to, station.owes_serial = now + SIFS, robot, sender.serial
            push(channel, air.events, station.owes_at, ACK_DUE | other)
        elif station.begun == sender.serial:  # It may have restarted since.
            succeeded = other
    return succeeded


@compiled
def go_on(air: Air, robot: int, now: int, done: bool) -> None:
    """After an attempt: move to the next fragment or message, or try again, and back off."""
    channel, station = air.channel[0], air.stations[robot]
    row = station.queue
    message = air.messages[row]
    station.ack_overdue = NONE
    station.attempts += 1
    if done | (station.attempts == ATTEMPTS):
        parts = 1 if done else message.parts - message.part
        station.attempts = 0
        station.queued -= parts
        message.part += parts
    if message.part == message.parts:
        if message.to != NONE:
            kind = tables.DONE if done else tables.GIVEN_UP
            note(channel, air.notes, kind, now, robot, message.serial)
        station.queue, station.begun = message.next, NONE
        _free(channel, message, row)
    station.slots = _backoff(channel, air.backoff_draws, FIRST_WINDOW << station.attempts)
    station.counts_from = most(now + DIFS, station.defers_until)
    if station.queue != NONE:
        _contend(channel, air.events, station, robot)


@compiled
def _free(channel: Channel, message: Message, row: int) -> None:
    message.next, channel.free_message = channel.free_message, row


@compiled
def _contend(channel: Channel, events: Table[Event], station: Station, robot: int) -> None:
    """On a busy medium, the wait begins when `finish` finds it idle again."""
    station.wants = True
    if station.busy_since == NONE:
        station.due = station.counts_from + station.slots * SLOT
        push(channel, events, station.due, BACKOFF_ENDS | robot)


@compiled
def _defer(
    channel: Channel, events: Table[Event], station: Station, robot: int, until: int
) -> None:
    """Lengthen the wait that began when a frame ended, just now."""
    station.defers_until = most(station.defers_until, until)
    station.counts_from = most(station.counts_from, until)
    if station.wants:
        _contend(channel, events, station, robot)


@compiled
def _backoff(channel: Channel, draws: Floats, window: int) -> int:
    channel.backoff_draws += 1
    return int(draws[channel.backoff_draws - 1] * window)


@compiled
def reset(air: Air, robot: int, now: int) -> None:
    """Lose all that the radio held, but for the frame that it is sending."""
    channel, station = air.channel[0], air.stations[robot]
    if station.lock != NONE:
        note(channel, air.notes, tables.RESTARTED, now, robot, station.lock)
        unlock(station, air.levels[robot])
    for row in (station.queue, station.handed):
        while row != NONE:
            message = air.messages[row]
            note(channel, air.notes, tables.LOST, now, robot, message.serial)
            following = message.next
            _free(channel, message, row)
            row = following
    station.queue = station.handed = station.begun = NONE
    station.due = station.ack_overdue = station.owes_at = NONE
    station.queued = station.slots = station.attempts = 0
    station.defers_until = station.reserved_until = 0
    station.wants, station.reset_at = False, now
