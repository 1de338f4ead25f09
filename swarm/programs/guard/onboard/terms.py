"""Where a link holds: a region for each end, such that any two points of them are linked and apart.

Regions are for setpoints, so each leaves room for the error of both robots.
"""

from collections.abc import Iterator
from math import inf, sqrt
from typing import NamedTuple

from fbr import Map
from swarm.programs.guard.onboard.contracts import NO_TERMS, Bond, Terms
from swarm.programs.guard.onboard.regions import Ball, Plane, Region, nearest_within
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.vectors import (
    Vector,
    along,
    between,
    distance,
    dot,
    minus,
    toward,
    unit,
)
from swarm.programs.guard.onboard.walls import clear_planes, most_walls

ROUNDING = 4e-10
"""Of the range. The rule for links forgives over twice as much."""
_WARY = 1.3
"""Two robots are near if they could meet within this many times their wants."""
_FORESIGHT = 3.0
"""How much farther than a robot's want its way is guessed."""


class Intent(NamedTuple):
    """What a robot says of its motion."""

    path: tuple[Vector, ...]
    """Its braking path, from its setpoint to its point of rest."""
    want: Vector
    """How far ahead it needs room, to fly on at full speed."""
    goal: Vector
    error: float = 0.0
    body: float = 0.0

    @property
    def ahead(self) -> Vector:
        """Where it would soon be if nothing held it."""
        place, want = self.path[0], self.want
        reach = distance(place, want)
        most = max(reach, distance(place, self.goal))
        return toward(place, between(place, want, _FORESIGHT), most) if reach else place


class Drafter:
    """Drafts the terms that hold both braking paths, and as much of both wants as can be."""

    def __init__(self, settings: Settings, site: Map | None) -> None:
        self._settings, self._site = settings, site
        self.slack = ROUNDING * settings.range
        if site is not None:
            self.slack = min(self.slack, site.tolerance / 8)

    def span(self, own: Intent, other: Intent) -> float:
        """The safe range between their setpoints."""
        return self._settings.range - own.error - other.error

    def gap(self, own: Intent, other: Intent) -> float:
        """The least distance between their setpoints."""
        apart = max(self._settings.separation, own.body + other.body)
        return apart and apart + own.error + other.error

    def is_near(self, own: Intent, other: Intent, margin: float = 1.0) -> bool:
        """Whether they need terms that keep them apart."""
        if not (gap := self.gap(own, other)):
            return False
        reach = 2 * gap
        for path, want, *_ in (own, other):
            reach += _WARY * max(distance(path[0], path[-1]), distance(path[0], want))
        return distance(own.path[0], other.path[0]) < margin * reach

    def would_link(self, own: Intent, other: Intent) -> bool:
        """Whether they would be linked at their goals."""
        if distance(own.goal, other.goal) > self.span(own, other) + self.slack:
            return False
        return self.sees(own.goal, other.goal)

    def sees(self, one: Vector, other: Vector) -> bool:
        return self._site is None or self._site.holds([one, other])

    def link(self, own: Intent, other: Intent, agreed: Terms) -> Terms | None:
        """Firm terms if there are any. Otherwise loose ones, which only ever draw the two in."""
        points, span = (*own.path, *other.path), self.span(own, other)
        ball, margin = self._ball(own, other, span / 2), max(own.error, other.error)
        best = ball and self._in_sight(ball, own, other, margin)
        if self._site and self._settings.through_wall:
            tries = [best, *self._through_walls(self._site, own, other)]
            best = min(filter(None, tries), key=lambda t: stretch(t, own, other), default=None)
        if best or agreed.bond is Bond.FIRM:
            return best and self.kept_apart(best, own, other, agreed)
        if not ball:
            middle = between(*max(((p, q) for p in points for q in points), key=_length))
            ball = middle, max(distance(middle, point) for point in points)
            if agreed.bond and ball[1] > agreed.mine.balls[0][1] + self.slack:
                return None
        blind = Terms(Bond.LOOSE, Region((ball,)), Region((ball,)))
        loose = self._in_sight(ball, own, other, margin) or self._in_sight(ball, own, other, 0.0)
        if not loose and agreed.mine.planes:
            return None
        return self.kept_apart((loose or blind)._replace(bond=Bond.LOOSE), own, other, agreed)

    def kept_apart(self, terms: Terms, own: Intent, other: Intent, agreed: Terms) -> Terms | None:
        """The terms, with a side of a plane for each. Two that are too near come no nearer."""
        if not (gap := self.gap(own, other)):
            return terms
        best, least = None, (inf, inf, inf)
        for normal in _partings(own, other, gap, agreed.mine.side):
            mine = max([dot(normal, point) for point in own.path])
            theirs = min([dot(normal, point) for point in other.path])
            push = max(dot(normal, own.want) - mine, 0.0)
            pull = max(theirs - dot(normal, other.want), 0.0)
            room = theirs - mine - gap
            score = -room if room < -self.slack else 0.0, max(push + pull - room, 0.0), -room
            if score < least:
                best, least = (normal, mine, theirs, push, pull), score
        assert best
        normal, mine, theirs, push, pull = best
        gap = min(gap, theirs - mine)
        if gap < agreed.gap - self.slack:
            return None
        spare = (theirs - mine - gap - push - pull) / 2
        if spare < 0:
            push, spare = (theirs - mine - gap) * push / (push + pull or 1.0), 0.0
        offset = mine + push + spare
        opposite = -normal[0], -normal[1], -normal[2]
        return Terms(
            terms.bond,
            Region(terms.mine.balls, terms.mine.planes, (normal, offset)),
            Region(terms.theirs.balls, terms.theirs.planes, (opposite, -offset - gap)),
            gap,
        )

    def apart(self, own: Intent, other: Intent, agreed: Terms) -> Terms | None:
        """Terms that keep no link."""
        return self.kept_apart(NO_TERMS, own, other, agreed)

    def _ball(self, own: Intent, other: Intent, radius: float) -> Ball | None:
        """As far ahead as it can be, so that it lasts."""
        points = (*own.path, *other.path)
        tries = [(between(own.want, other.want), points)]
        if len(points) == 2 and (centre := _foremost(own, other, radius)):
            return centre, radius
        if distance(own.want, other.want) <= 2 * radius:
            tries.insert(0, (between(own.ahead, other.ahead), (*points, own.want, other.want)))
        for ideal, held in tries:
            around = Region(tuple([(point, radius) for point in held]))
            if around.stretch(ideal) <= self.slack:
                return ideal, radius
            if centre := nearest_within(ideal, [around], self.slack):
                return centre, radius
        return None

    def _in_sight(self, ball: Ball, own: Intent, other: Intent, margin: float) -> Terms | None:
        planes: tuple[Plane, ...] | None = ()
        if self._site is not None:
            points = (*own.path, *other.path[::-1])
            planes = clear_planes(
                self._site, ball, points, (own.want, other.want), margin, self.slack
            )
        if planes is None:
            return None
        region = Region((ball,), planes)
        return Terms(Bond.FIRM, region, region)

    def _through_walls(self, site: Map, own: Intent, other: Intent) -> Iterator[Terms]:
        """Each stays near where it is, and the range is that for the most walls between them."""
        ends = own, other
        least = max(distance(end.path[0], point) for end in ends for point in end.path)
        wanted = max(distance(end.path[0], end.want) for end in ends)
        for share in (1.0, 0.4, 0.1):
            near, reach = least + share * max(wanted - least, 0.0), self._settings.range
            padded = near + max(own.error, other.error) + self.slack
            for _ in range(most_walls(site, own.path[0], other.path[0], padded)):
                reach *= self._settings.through_wall
            if ball := self._ball(own, other, (reach - own.error - other.error) / 2):
                yield Terms(Bond.FIRM, *(Region((ball, (end.path[0], near))) for end in ends))  # type: ignore[arg-type]
                return


def stretch(terms: Terms, own: Intent, other: Intent) -> float:
    """How much of their wants the link denies them."""
    return max(terms.mine.stretch(own.want), 0.0) + max(terms.theirs.stretch(other.want), 0.0)


def crowding(terms: Terms, own: Intent, other: Intent) -> float:
    """How much of their wants the separation denies them."""
    return max(terms.mine.crowding(own.want), 0.0) + max(terms.theirs.crowding(other.want), 0.0)


def _foremost(own: Intent, other: Intent, radius: float) -> Vector | None:
    """A quick way to a ball's centre, for two that stand still or go about the same way."""
    here, there = own.path[0], other.path[0]
    middle, half = between(here, there), distance(here, there) / 2
    if half > radius:
        return None
    way = unit(minus(between(own.want, other.want), middle))
    centre = middle
    if way:
        back = abs(dot(way, minus(here, middle)))
        centre = along(middle, way, sqrt(back * back + radius * radius - half * half) - back)
    return (
        centre if max(distance(centre, own.want), distance(centre, other.want)) < radius else None
    )


def _length(ends: tuple[Vector, Vector]) -> float:
    return distance(*ends)


def _partings(own: Intent, other: Intent, gap: float, last: Plane | None) -> Iterator[Vector]:
    """Normals that may part them. One is turned as far as it can be, to let them pass."""
    line = minus(other.path[-1], own.path[-1])
    straight = unit(line) or (1.0, 0.0, 0.0)
    yield straight
    if last:
        yield last[0]
    wanted = minus(other.want, own.want)
    yield from filter(None, (unit(wanted), unit(minus(other.path[0], own.path[0]))))
    if (length := dot(line, straight)) > gap:
        # Head on, each keeps to its right.
        right = unit((-straight[1], straight[0], 0.0)) or (1.0, 0.0, 0.0)
        aside = along(along(wanted, straight, -dot(wanted, straight)), right, 1e-3 * gap)
        cosine = gap / length
        turned = along((0.0, 0.0, 0.0), unit(aside) or right, sqrt(1 - cosine * cosine))
        yield along(turned, straight, cosine)
        yield unit(along(turned, straight, 1 + cosine)) or straight
