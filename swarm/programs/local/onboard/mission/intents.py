"""What a robot's hello says of its flight, and what both ends of a link work out from two hellos.

Every function here gives the same answer at both ends, so they need no further word to agree.
"""

from typing import NamedTuple

from swarm.programs.local.onboard.guard import Ball, Plane, allowance, share_within
from swarm.programs.local.onboard.vectors import Vector, along, dot, length, minus, scaled

SLACK = -1.0
"""The least weight of a link."""
_NEARLY = 1 - 1e-3


class Intent(NamedTuple):
    place: Vector
    error: float
    move: Vector
    """What it would like to fly in this beat."""
    goal: Vector
    """Where it would like to end, which is its place if it wishes for nothing."""
    held: bool
    """Whether its last move was cut short, so that it may well stay where it is."""

    def steps_within(self, beats: int) -> float:
        """How many such moves it may make in so many beats."""
        stride = length(self.move)
        return max(1.0, min(beats, length(minus(self.goal, self.place)) / stride)) if stride else 0

    def futures(self, beats: int) -> list[Vector]:
        """Where it may be after so many beats."""
        ahead = along(self.place, self.move, self.steps_within(beats))
        return [ahead, self.place] if self.held else [ahead]


def is_strained(own: Intent, other: Intent, radius: float, beats: int) -> bool:
    """Whether their moves may take them out of range within so many beats."""
    if not (any(own.move) or any(other.move)):
        return False
    limit = radius * _NEARLY - allowance(own.error, other.error)
    if (
        length(minus(own.place, other.place)) + beats * (length(own.move) + length(other.move))
        < limit
    ):
        return False
    ends = other.futures(beats)
    return any(length(minus(one, end)) > limit for one in own.futures(beats) for end in ends)


def is_tight(own: Intent, other: Intent, radius: float) -> bool:
    """Whether the link could stop one that is held from stepping aside, whichever way."""
    stride = max(length(one.move) * one.held for one in (own, other))
    limit = radius - allowance(own.error, other.error) - 2 * stride
    return bool(stride) and length(minus(own.place, other.place)) > limit


def weight_of(own: Intent, other: Intent, radius: float, strained: bool, hidden: bool) -> float:
    """A strained link weighs the distance between the goals, and so the useless go first.

    A link that will be in range at the goals is never given up for one that will not. A wall
    between the goals, which makes one `hidden` from the other, counts as one more radius.
    """
    apart = length(minus(own.goal, other.goal)) + radius * hidden
    return apart if strained else SLACK if apart <= radius else radius


def ball_of_link(own: Intent, other: Intent, radius: float) -> Ball:
    """Two robots that both stay in one ball, a radius across, stay in range.

    Its centre starts in the middle of the link, and follows their mean move for as long as the
    ball still holds both. So either may also stay put, and the slack goes to the one who needs it.
    """
    half, unsure = scaled(minus(own.place, other.place), 0.5), allowance(own.error, other.error) / 2
    back, limit = scaled(along(own.move, other.move), -0.5), radius / 2 - unsure
    share = min(share_within(half, back, limit), share_within(scaled(half, -1), back, limit))
    return Ball(along(half, back, share), radius / 2, unsure)


def plane_between(own: Intent, other: Intent, separation: float) -> Plane | None:
    """Two robots share the gap between them, and the one that closes faster gets more of it."""
    way = minus(other.place, own.place)
    if not (span := length(way)):
        return None
    normal = scaled(way, 1 / span)
    gap = max(0.0, span - separation - allowance(own.error, other.error))
    lead = max(0.0, dot(normal, own.move)) - max(0.0, -dot(normal, other.move))
    return Plane(normal, min(max((gap + lead) / 2, 0.0), gap))
