"""The wire format. A frame is the flat msgpack array

    [version, kind, origin, cycle, body, checksum]

of four integers and two byte strings. The checksum is the CRC-32 of all the bytes before it.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple
from zlib import crc32

from msgpack import Packer, unpackb

from protocols.runtime.frames import MAX_FRAME_BYTES

VERSION = 1
KIND_OFFSET = 2
_SHORT_FRAME_BYTES = 128
_MOST_RECENT = 8192
_NOBODY = 1 << 64
# The CRC-32 of any bytes followed by their own little-endian CRC-32.
_INTACT = 0x2144DF1C
# Threads can share it: packing plain values never lets go of the interpreter's lock.
_pack = Packer().pack


class Kind(IntEnum):
    """The kinds of frame in the lockstep cycle. `USER` is free for a dissemination of your own.

    >>> Kind(decode(encode(Kind.USER, 3, 0, b"")).kind).name
    'USER'
    """

    BEACON = 1
    PLAN = 2
    VOTE = 3
    ASK = 4
    HELLO = 5
    USER = 6
    BUNDLE = 7


# Looking a member up in its enumeration is slow, and these are needed in every step.
BEACON, VOTE = Kind.BEACON, Kind.VOTE


class Message(NamedTuple):
    """A lockstep frame, decoded: its `Kind`, who made it, in which cycle, and its body.

    >>> decode(encode(Kind.USER, 3, 10, b"hi")) == Message(Kind.USER, 3, 10, b"hi")
    True
    """

    kind: int
    origin: int
    cycle: int
    body: bytes


Fields = tuple[int, int, int, int, bytes, bytes]


def encode(kind: int, origin: int, cycle: int, body: bytes) -> bytes:
    """The frame for a message of this `Kind` that the robot `origin` made in that cycle.

    >>> len(encode(Kind.USER, 3, 10, b"hi"))
    15
    """
    head: bytes = _pack((VERSION, int(kind), origin, cycle, body, b"\0\0\0\0"))[:-4]
    return head + crc32(head).to_bytes(4, "little")


def decode(frame: bytes) -> Message | None:
    """The message in a frame, or None if the frame is malformed. Never raises.

    >>> frame = encode(Kind.USER, 3, 10, b"hi")
    >>> decode(frame), decode(frame[:-1])
    (Message(kind=6, origin=3, cycle=10, body=b'hi'), None)
    """
    fields = fields_of(frame)
    return Message(*fields[1:5]) if fields else None


def fields_of(frame: bytes) -> Fields | None:
    if len(frame) > MAX_FRAME_BYTES or crc32(frame) != _INTACT:
        return None
    try:
        # Six items an array, no maps, and msgpack's own depth limit bound the memory used.
        fields = unpackb(frame, use_list=False, max_array_len=6, max_map_len=0)
        version, kind, origin, cycle, body, checksum = fields
    except (ValueError, TypeError):
        return None
    if (
        type(version) is type(kind) is type(origin) is type(cycle) is int
        and type(body) is type(checksum) is bytes
        and version == VERSION
    ):
        return fields  # type: ignore[no-any-return]
    return None


Contents = tuple[int, int, int, bytes]
"""Kind, origin, cycle and body."""

RECENT: dict[bytes, Contents] = {}
"""What short frames decode to, so that the robots in one process decode each once."""


def read(frame: bytes) -> Contents:
    """A malformed frame comes from a robot that cannot exist."""
    fields = fields_of(frame)
    if fields is None or fields[2] < 0 or fields[3] < 0:
        return 0, _NOBODY, 0, b""
    return remember(frame, fields[1:5])


def remember(frame: bytes, contents: Contents) -> Contents:
    if len(frame) <= _SHORT_FRAME_BYTES:
        if len(RECENT) >= _MOST_RECENT:
            RECENT.clear()
        RECENT[frame] = contents
    return contents


def mask_of(ids: Iterable[int]) -> int:
    """A set of distinct robots as a bit mask."""
    return sum(map((1).__lshift__, ids))


def ids_in(mask: int) -> list[int]:
    ids = []
    while mask:
        lowest = mask & -mask
        ids.append(lowest.bit_length() - 1)
        mask ^= lowest
    return ids


def pack_mask(mask: int) -> bytes:
    return mask.to_bytes((mask.bit_length() + 7) // 8, "little")


def unpack_mask(packed: bytes, capacity: int) -> int | None:
    """The mask, or None if it names a robot that cannot exist."""
    mask = int.from_bytes(packed, "little")
    return None if mask >> capacity else mask
