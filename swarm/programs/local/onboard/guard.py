"""The motion guard: how much of a move a robot may make, whatever the others do."""

from dataclasses import dataclass, field
from math import sqrt
from typing import NamedTuple

from swarm.programs.local.onboard.vectors import Vector, dot, length, minus

# An error along a line passes this many deviations once in 10**7 times.
_DEVIATIONS = 5.3
# Half of the link rule's tolerance, which leaves the other half for rounding.
_REACH = 1 + 5e-10


class Offer(NamedTuple):
    place: Vector
    move: Vector
    error: float


def allowance(one: float, other: float) -> float:
    """By how much the distance between two robots may be wrong, given each one's error."""
    return _DEVIATIONS * sqrt(one * one + other * other)


def share_allowed(own: Offer, other: Offer, radius: float, separation: float) -> float:
    """How much of its offer a robot may fly, if its neighbour follows the same rule."""
    offset = minus(own.place, other.place)
    span, unsure = length(offset), allowance(own.error, other.error)
    back = [-x for x in other.move]

    # What each could fly alone; and, the safe set being convex, at least half of it together.
    mine, theirs = (safe_share(offset, move, radius, unsure) for move in (own.move, back))
    both = [mine * a + theirs * b for a, b in zip(own.move, back, strict=True)]
    share = mine * safe_share(offset, both, radius, unsure)
    if separation and span and (closing := -dot(offset, own.move) / span) > 0:
        closing += max(0.0, -dot(offset, back) / span)
        share = min(share, max(0.0, span - separation - unsure) / closing)
    return share


class Ball(NamedTuple):
    offset: Vector
    """From its centre to the robot."""
    radius: float
    unsure: float
    """By how much that offset may be wrong."""


class Plane(NamedTuple):
    normal: Vector
    """Of length one, and pointing out of the side that is allowed."""
    room: float
    """From the robot to the plane."""


@dataclass(slots=True)
class Limits:
    """A convex region around a robot, which its next move must not leave."""

    balls: list[Ball] = field(default_factory=list)
    planes: list[Plane] = field(default_factory=list)

    def share(self, move: Vector) -> float:
        """The largest share of the move, up to all of it, that stays inside."""
        share = 1.0
        for offset, radius, unsure in self.balls:
            share = min(share, safe_share(offset, move, radius, unsure))
        for normal, room in self.planes:
            if (closing := dot(normal, move)) > max(room, 0.0):
                share = min(share, max(room, 0.0) / closing)
        return share


def safe_share(offset: Vector, move: Vector, span: float, unsure: float) -> float:
    """The largest share of the move that cannot stretch the offset past that span."""
    return max(share_within(offset, move, span * _REACH - unsure), _nearer(offset, move, unsure))


def share_within(offset: Vector, move: Vector, limit: float) -> float:
    """The largest share of the move, up to all of it, that leaves the offset within the limit."""
    square, along = dot(move, move), dot(offset, move)
    if (room := limit * limit - dot(offset, offset)) < 0:
        return 0.0
    if square + 2 * along <= room:
        return 1.0
    root = sqrt(along * along + square * room)
    return room / (root + along) if along > 0 else (root - along) / square


def _nearer(offset: Vector, move: Vector, unsure: float) -> float:
    """The largest share that surely leaves the offset no longer, though it may be that far out."""
    square = dot(move, move)
    gain = -2 * (dot(offset, move) + unsure * sqrt(square))
    return 1.0 if gain >= square else max(0.0, gain / square)
