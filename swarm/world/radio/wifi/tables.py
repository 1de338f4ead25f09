"""All that the compiled channel holds, as arrays of records. Times are in nanoseconds.

Each class here only names a record's fields.
"""

from functools import cache
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from swarm.world.radio.wifi.arithmetic import Floats, Ints

NONE = -1
"""No time, no robot and no row."""

SILENT, DATA, ACK = range(3)

Row = TypeVar("Row", covariant=True)


class Table(Protocol[Row]):
    def __getitem__(self, index: int, /) -> Row: ...
    def __len__(self) -> int: ...


class Channel:
    """The settings and counts, and how far each array is used."""

    bit_rate: int
    frame_bytes: int
    queue_frames: int
    ack_time: int
    sensitivity: int
    harmless: float
    """Below this many times a frame's power in all, nothing harms it."""
    has_loss_rules: bool
    corrupts: bool
    layout: int
    """The number of the layout in which frames now start."""

    transmissions: int
    retries: int
    acks: int

    events: int
    notes: int
    named: int
    backoff_draws: int
    reception_draws: int
    messages: int
    """The rows that have ever been used."""
    free_message: int
    serials: int

    asks_about: int
    asks_in_layout: int
    ended: int
    """The robot whose frame has just ended, until those who decoded it have answered."""
    was_ack: bool
    first_decoded: int
    decoded: int


class Level:
    """The summed power at a robot. From `floor` up to `ceiling`, nothing changes for it."""

    power: int
    floor: int
    ceiling: int


class Station:
    """One robot's radio."""

    busy_since: int
    counts_from: int
    """When the idle medium lets the backoff's slots begin to pass."""
    defers_until: int
    """No slot passes sooner, however idle the medium."""
    reserved_until: int
    """The NAV: the end of an acknowledgement that an overheard frame announced."""
    wants: bool
    """Whether the head of the queue is waiting for the medium."""
    slots: int
    due: int
    reset_at: int

    lock: int
    """The robot whose frame it is locked on to."""
    signal: int
    """That frame's power."""
    harm: float
    """That frame has survived its stretches so far with exp(-harm)."""
    hazard: int
    """The present stretch's row of the curves."""
    harm_since: int

    sending: int
    start: int
    end: int
    to: int
    serial: int
    """Of the message that its frame carries or acknowledges."""
    layout: int
    luck: float
    """From 0 to 1. It chooses the frame's fades."""

    attempts: int
    ack_overdue: int
    owes_at: int
    owes_to: int
    owes_serial: int

    queue: int
    """The first of a list of messages that are at the radio."""
    handed: int
    """The first of those that the program has sent, and that are not yet at the radio."""
    last_queued: int
    last_handed: int
    queued: int
    """In frames."""
    begun: int
    """The serial of its first message, once that has been on the air."""

    busy: int
    """For the measures: time busy in this step, on the air and in the queue; and messages."""
    air: int
    waited: int
    waits: int


class Message:
    serial: int
    to: int
    length: int
    handed_over: int
    parts: int
    part: int
    """The fragment that is being sent."""
    next: int


class Event:
    time: int
    key: int


class Signal:
    robot: int
    power: int


class Footprint:
    """Where a robot's frames are felt in one layout: a run of the signals."""

    layout: int
    first: int
    count: int


class Curve:
    """A run of the hazards, for data or for acknowledgements."""

    first: int
    end: int
    long_from: float


class Hazard:
    """Below this SINR, a stretch of t ns survives with exp(-t * short), or exp(-t * long)."""

    sinr: float
    short: float
    long: float


class Air(NamedTuple):
    channel: Table[Channel]
    levels: Table[Level]
    stations: Table[Station]
    messages: Table[Message]
    events: Table[Event]
    footprints: Table[Footprint]
    signals: Table[Signal]
    curves: Table[Curve]
    """By what is being sent."""
    hazards: Table[Hazard]
    fades: Floats
    backoff_draws: Floats
    reception_draws: Floats
    notes: Ints
    """What `delivery` must hear of. A row has the kind, the time, the robot, the message's serial,
    the fragment, and how many of `named` decoded the frame, and then missed it."""
    named: Ints


WHOLE, FRAGMENT, UNICAST, ACKNOWLEDGEMENT = range(4)
"""The kinds of note that end a frame. The first two are broadcasts."""
QUEUE_FULL, GIVEN_UP, LOST, DONE = range(4, 8)
"""Those that end a message, unless it was broadcast to its end."""
RESTARTED, CUT_SHORT = range(8, 10)
"""A reset has made a robot miss a frame, or has ended its own."""
NOTE_COLUMNS = 7


def table(record: type, rows: int, **values: object) -> Any:
    """Zeros, but for these fields. Index it by a field's name for a column."""
    made = np.zeros(rows, _dtype(record))
    for name, value in values.items():
        made[name] = value
    return made


def new_stations(rows: int) -> Any:
    unset = ("busy_since", "due", "reset_at", "lock", "hazard", "ack_overdue", "owes_at")
    return table(Station, rows, **dict.fromkeys((*unset, "queue", "handed", "begun"), NONE))


@cache
def _dtype(record: type) -> np.dtype[Any]:
    types = {int: np.int64, float: np.float64, bool: np.bool_}
    fields = np.dtype([(name, types[kind]) for name, kind in record.__annotations__.items()], True)
    return np.dtype((np.record, fields))
