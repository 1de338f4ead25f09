"""What robots of `local` say. A message is a list, and begins with its kind."""

from collections.abc import Iterable
from struct import pack, unpack
from typing import Any, NamedTuple

# A hello needs no kind, as it begins with its beat, which is never negative. Then come its version
# (the step in which the rest last changed), neighbour list, place, offer and surveys.
CALL, JOIN, FRAGMENT, RECEIPT, LINKS, PROBE = -1, -2, -3, -4, -5, -6

Incarnation = int
"""One life of one robot. A robot that restarts is, to the others, a death and a newcomer."""

Certificate = tuple[int, int, Incarnation]
"""Marks robots that were certified together: their number, the beat and the robot in charge.

Where two certificates meet, the greater admits the holders of the lesser.
"""
NO_CERTIFICATE: Certificate = (0, 0, 0)


def incarnation_of(robot: int, first_step: int, team_size: int) -> Incarnation:
    """It fits four bytes: the robot, and then as much of the step as there is room for."""
    bits = min(16, 32 - (team_size - 1).bit_length())
    return robot << bits | first_step % (1 << bits)


def pack_numbers(numbers: Iterable[int]) -> bytes:
    """Four bytes each, so that a frame is no longer in a larger team."""
    listed = list(numbers)
    return pack(f"<{len(listed)}I", *listed)


def unpack_numbers(packed: bytes) -> tuple[int, ...]:
    return unpack(f"<{len(packed) // 4}I", packed)


class NeighbourList(NamedTuple):
    """The part of a hello that seldom changes."""

    incarnation: Incarnation
    certificate: Certificate
    heard: tuple[Incarnation, ...]
    lost: tuple[Incarnation, ...]
    """Its unverified losses. If it dies too, its neighbours take them on."""
    mature: int = 0
    """With the regional start: how many of `heard`, from the first, are mature links."""

    def packed(self) -> bytes:
        counts = self.mature << 16 | len(self.heard)
        return pack_numbers((self.incarnation, *self.certificate, counts, *self.heard, *self.lost))

    @classmethod
    def unpacked(cls, packed: bytes) -> "NeighbourList":
        numbers = unpack_numbers(packed)
        incarnation, size, beat, leader, counts = numbers[:5]
        end = 5 + (counts & 0xFFFF)
        return cls(incarnation, (size, beat, leader), numbers[5:end], numbers[end:], counts >> 16)


class Record(NamedTuple):
    """What a robot tells a survey of itself."""

    incarnation: Incarnation
    hops: int
    certificate: Certificate
    place: list[float]
    error: float
    """The standard deviation of `place`, on each axis."""
    speed: float
    flying: bool
    links: list[Incarnation]
    young: list[Incarnation]
    """The links that its other neighbours may not know of yet."""
    unverified_losses: dict[Incarnation, list[Incarnation]]
    """Each neighbour that it has lost, with that one's own neighbours."""
    anchors: list[list[Any]]
    """Each point that it must stay within half a radius of, and for how many beats more.

    Among walls, the two ends of the lost link follow.
    """
    expecting: bool = False
    """Whether a neighbour has just restarted, and would be taken for dead."""
    mission: list[Any] | None = None
    """What `StayConnected` adds."""


class Verdict(NamedTuple):
    """How a survey ends. With no values, it was called off."""

    lost: list[Incarnation] | None = None
    """The losses that it speaks of. None stands for all: the survey reached every robot."""
    certified: bool = False
    """Whether they need no more thought."""
    certificate: Certificate | None = None
    outsiders: list[Incarnation] = []  # noqa: RUF012
    """Those who do not get the certificate."""
    targets: dict[Incarnation, list[float]] = {}  # noqa: RUF012
    flight_beats: int = 0
    lag: int = 0
    """The beats for which a robot may have to wait its turn, as in a taut chain."""
    pause: int = 0
    """The beats to wait before looking into the same matter again."""
    mission: dict[Incarnation, Any] | None = None
    """What `StayConnected` adds, for each robot."""


def on_the_wire(message: Record | Verdict) -> tuple[Any, ...]:
    """Without a mission, no byte is spent on one."""
    return message[:-1] if message.mission is None else message
