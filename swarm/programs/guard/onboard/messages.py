"""What guards say to each other. A message is a list that begins with its kind."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from struct import pack, unpack
from typing import Any, NamedTuple

from protocols.runtime.values import decode_message, encode_message
from swarm.programs.guard.onboard.regions import Region
from swarm.programs.guard.onboard.terms import Intent
from swarm.programs.guard.onboard.vectors import Vector, along, in_space, minus

KINDS = ("hello", "call", "offer", "answer", "survey", "parcel", "receipt")
HELLO, CALL, OFFER, ANSWER, SURVEY, PARCEL, RECEIPT = range(len(KINDS))
NO_FACT = -1
"""In place of a lag, for a link that nobody may rely on yet."""


class Turn(NamedTuple):
    """A claim that others should make way. Of two claims, the lesser comes first."""

    rank: float
    """The priority, negated."""
    since: int
    holder: int
    pulse: int
    """It rises for as long as the holder lives and claims."""
    hops: int = 0
    tows: bool = False
    """Whether robots whose links hold it back follow. Otherwise only those in its way yield."""
    insists: bool = False
    """Whether all who hear it follow."""
    way: float = 0.0
    """How far it has come from its holder."""
    is_patient: bool = False
    """Whether the links that hold the sender back may yet prove spare."""


class Hello(NamedTuple):
    """It is sent as [HELLO, serial, clock, packed], so that an unchanged one needs no reading."""

    life: int
    """It rises with each restart."""
    intent: Intent
    links: Mapping[int, int]
    """By peer: how far the stamp lags the sender's clock, or `NO_FACT`."""
    kept: Sequence[int] = ()
    """The peers whose links hold the sender back."""
    is_calm: bool = False
    """Whether it wants a contract for every link, as in a repair."""
    crowded: Sequence[int] = ()
    """The peers that are in its way."""
    turn: Turn | None = None
    home: Sequence[Any] = ()
    """Where pieces of the team would meet; see rejoining.py."""

    def packed(self, axes: int) -> bytes:
        path, want, goal, error, body = self.intent
        course = b""
        if not want == goal == path[-1]:
            course = pack(f"<{axes}f{axes}d", *minus(want, path[-1])[:axes], *goal[:axes])
        fields = [self.life, packed_points(path, axes), self.links, course, self.kept]
        fields += [self.is_calm, (error, body) if error or body else 0]
        fields += [self.crowded, self.turn, self.home]
        while not fields[-1]:
            fields.pop()
        return encode_message(fields)


@lru_cache(maxsize=1 << 12)
def hello_from(packed: bytes, axes: int) -> Hello:
    """Robots in one process share the result, so none may change it."""
    fields = decode_message(packed)
    life, points, links, course, kept, is_calm, size, crowded, turn, home = (
        fields + [()] * (10 - len(fields))
    )  # fmt: skip
    path = points_from(points, axes)
    want = goal = path[-1]
    if course:
        values = list(unpack(f"<{axes}f{axes}d", course))
        want, goal = along(want, in_space(values[:axes]), 1.0), in_space(values[axes:])
    intent = Intent(path, want, goal, *(size or ()))
    claim = Turn(*turn) if turn else None
    return Hello(life, intent, links or {}, kept, bool(is_calm), crowded, claim, home)


def packed_points(points: Sequence[Vector], axes: int) -> bytes:
    return pack(f"<{axes * len(points)}d", *[x for point in points for x in point[:axes]])


def points_from(packed: bytes, axes: int) -> tuple[Vector, ...]:
    values = list(unpack(f"<{len(packed) // 8}d", packed))
    return tuple([in_space(values[at : at + axes]) for at in range(0, len(values), axes)])


def packed_region(region: Region, axes: int) -> list[Any]:
    """The number of balls, whether it has a side, and then all its limits."""
    limits = [*region.balls, *region.planes, *filter(None, [region.side])]
    values = [x for vector, size in limits for x in (*vector[:axes], size)]
    return [len(region.balls), bool(region.side), pack(f"<{len(values)}d", *values)]


def region_from(balls: int, has_side: bool, packed: bytes, axes: int) -> Region:
    values = list(unpack(f"<{len(packed) // 8}d", packed))
    starts = range(0, len(values), axes + 1)
    limits = [(in_space(values[at : at + axes]), values[at + axes]) for at in starts]
    side = limits.pop() if has_side else None
    return Region(tuple(limits[:balls]), tuple(limits[balls:]), side)


class Doubt(NamedTuple):
    """Robots that have yet to be shown k-connected to each other, and to the robot that doubts."""

    serial: int
    members: Sequence[int]
    level: int | None
    """Only facts with later stamps count. None allows any."""
    of_everybody: bool


class Record(NamedTuple):
    """One robot's answer to a survey. Points have as many numbers as the world has axes."""

    robot: int
    hops: int
    place: Sequence[float]
    speed: float
    """In metres a step. It is 0 if its motor is stuck."""
    links: Mapping[int, int | None]
    """By peer: the stamp, or None unless the link is firm."""
    error: float = 0.0
    body: float = 0.0
    goal: Sequence[float] | None = None
    stalled: int = 0
    """The steps for which it has been held."""
    binding: Sequence[int] = ()
    """The peers whose links it would release if they were spare."""
    is_busy: bool = False
    """Whether it flies a plan, or has yet to make a contract with a neighbour."""
    doubt: Sequence[Any] | None = None
    losses: Mapping[int, Sequence[int]] | None = None
    """The peers of each robot that it has lately lost."""
    anchors: Sequence[Sequence[Any]] = ()
    """For each lost robot that it stays near: the steps left, and then the packed region."""
    stage: int = 0
    """Of its search for other pieces."""
    is_crowded: bool = False


class Order(NamedTuple):
    """What a survey's verdict tells one robot."""

    settled: int = 0
    """The serial of its doubt, if that is over."""
    target: Sequence[float] | None = None
    spare: Mapping[int, int | None] | None = None
    """By peer: the link may be released unless its stamp has risen past this."""
    needed: Sequence[int] = ()
    """Peers whose links are not spare, and so should let others' stamps stay behind theirs."""
    tows: bool = False
    """Whether it is to claim a turn: for its wish, or to lead the search."""
    then: Sequence[float] | None = None
    """A second target."""
    keep: Sequence[int] = ()
    """The peers whose links are to outlast all others, until the pause is over."""


class Verdict(NamedTuple):
    """What it tells them all. Times are in steps."""

    pause: int = 0
    """They hold their missions for this long."""
    rest: int = 0
    """They start no survey of this kind for this long."""
    flight: float = 0.0
    """How long those with targets should take."""
    stage: int = 0
    """Of the piece's search for others, if it is about a whole piece; see rejoining.py."""
    then: int = 0
    """When second targets are due."""


def trimmed(fields: Record | Order | Verdict) -> list[Any]:
    """Without the defaults at its end."""
    values, defaults = list(fields), fields._field_defaults
    for name in reversed(fields._fields):
        if name not in defaults or values[-1]:
            break
        values.pop()
    return values
