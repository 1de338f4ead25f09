"""The compiled channel's only way in. It pauses whenever it needs something from Python."""

from swarm.world.radio.wifi import access, medium, tables
from swarm.world.radio.wifi.arithmetic import Ints
from swarm.world.radio.wifi.compiling import compiled
from swarm.world.radio.wifi.events import (
    ACK_DUE,
    ACK_OVERDUE,
    FRAME_ENDS,
    HANDED_OVER,
    PREAMBLE_HEARD,
    ROBOT_MASK,
    pop,
    push,
)
from swarm.world.radio.wifi.tables import ACK, NONE, SILENT, Air

PLAYED, DECODED, NEEDS_RULES, NEEDS_FOOTPRINT, NEEDS_ROOM = range(5)
"""Why it has paused."""

HANDED_COLUMNS = 4
END_OF_TIME = 1 << 62
ROOM_PER_ROBOT = 3
"""No event uses more rows of an array, or more draws, than this for each robot."""


def play(
    air: Air, handed: Ints, resets: int, until: int, stop_if_decoded: bool
) -> tuple[int, int, int, int, int]:
    """Take new messages, and play the events before `until`, or reset a robot's radio then.

    `handed` has each message's sender, addressee, time and size. Returns why it paused, how much
    of the notes, of `named` and of the events is used, and the time of the next event.
    """
    channel = air.channel[0]
    channel.notes = channel.named = 0
    for at in range(0, len(handed), HANDED_COLUMNS):
        access.hand_over(air, handed[at], handed[at + 1], handed[at + 2], handed[at + 3])
    pause = _play(air, until, stop_if_decoded) if resets == NONE else _reset(air, resets, until)
    upcoming = air.events[0].time if channel.events else END_OF_TIME
    return pause, channel.notes, channel.named, channel.events, upcoming


@compiled
def _play(air: Air, until: int, stop_if_decoded: bool) -> int:
    channel = air.channel[0]
    while True:
        if channel.ended != NONE:
            succeeded = access.answer(air, channel.ended, channel.was_ack)
            if succeeded != NONE:
                access.go_on(air, succeeded, air.stations[channel.ended].end, True)
            channel.ended = NONE
        if channel.events == 0 or air.events[0].time >= until:
            return PLAYED
        if stop_if_decoded & (channel.named > 0):
            return DECODED
        now, robot = air.events[0].time, air.events[0].key & ROBOT_MASK
        kind, station = air.events[0].key - robot, air.stations[robot]
        if not access.is_due(air, station, kind, now):
            pop(channel, air.events)
            continue
        pause = _what_is_lacking(air, robot, (kind != HANDED_OVER) & (kind != ACK_OVERDUE))
        if pause != PLAYED:
            return pause
        pop(channel, air.events)
        if kind == HANDED_OVER:
            access.enqueue(air, robot, now)
        elif kind == PREAMBLE_HEARD:
            medium.lock_on(air, robot)
        elif kind == FRAME_ENDS:
            _end_frame(air, robot, now)
            if channel.has_loss_rules | (channel.corrupts & (station.to != NONE)):
                return NEEDS_RULES
        elif kind == ACK_OVERDUE:
            heard = air.stations[station.lock]
            if (station.lock != NONE) & (heard.sending == ACK) & (heard.to == robot):
                station.ack_overdue = heard.end
                push(channel, air.events, heard.end, ACK_OVERDUE | robot)
            else:
                access.go_on(air, robot, now, False)
        else:
            if kind == ACK_DUE:
                access.prepare_ack(channel, station, now)
            else:
                access.prepare_data(channel, station, air.messages[station.queue], now)
            medium.start(air, robot, now)


@compiled
def _end_frame(air: Air, robot: int, now: int) -> None:
    channel, station = air.channel[0], air.stations[robot]
    channel.ended, channel.was_ack = robot, station.sending == ACK
    message = air.messages[station.queue]
    kind = tables.WHOLE if message.parts == 1 else tables.FRAGMENT
    if station.to != NONE:
        kind = tables.ACKNOWLEDGEMENT if channel.was_ack else tables.UNICAST
    decoded, missed = medium.finish(air, robot, now)
    row = channel.notes
    medium.note(channel, air.notes, kind, now, robot, station.serial)
    air.notes[row, 4], air.notes[row, 5], air.notes[row, 6] = message.part, decoded, missed
    channel.first_decoded, channel.decoded = channel.named, decoded
    channel.named += decoded + missed


@compiled
def _reset(air: Air, robot: int, now: int) -> int:
    channel, station = air.channel[0], air.stations[robot]
    is_sending = station.sending != SILENT
    pause = _what_is_lacking(air, robot, is_sending)
    if pause == PLAYED:
        access.reset(air, robot, now)
        if is_sending:
            medium.finish(air, robot, now)
            medium.note(channel, air.notes, tables.CUT_SHORT, now, robot, station.serial)
    return pause


@compiled
def _what_is_lacking(air: Air, robot: int, needs_footprint: bool) -> int:
    channel, station = air.channel[0], air.stations[robot]
    room = ROOM_PER_ROBOT * len(air.stations)
    if (
        (channel.events + room > len(air.events))
        | (channel.named + room > len(air.named))
        | (channel.notes + room > len(air.notes))
        | (channel.backoff_draws + room > len(air.backoff_draws))
        | (channel.reception_draws + room > len(air.reception_draws))
    ):
        return NEEDS_ROOM
    layout = channel.layout if station.sending == SILENT else station.layout
    if needs_footprint & (air.footprints[robot].layout != layout):
        channel.asks_about, channel.asks_in_layout = robot, layout
        return NEEDS_FOOTPRINT
    return PLAYED
