"""Flying so that no link breaks and no two robots meet, whatever the others do.

At the start of a beat each robot offers a move, and will make all, part or none of it. From the
two offers, both ends of a link work out the same pair of shares, such that the link holds for any
moves up to those. A robot makes the least share that its neighbours allow, and none unless it has
heard them all. So a lost frame, a stuck motor or a rival plan can delay a flight, and no more.

A neighbour that has been given up may be alive. For a while both ends stay within half a radius of
the middle of their link, which keeps it with no word between them. Among walls, they also stay in
one convex region that no wall enters.
"""

from collections.abc import Callable, Sequence
from math import sqrt
from typing import Any, NamedTuple

from fbr.geometry import reach
from swarm.programs.local.onboard.guard import Ball, Limits, Offer, allowance, share_allowed
from swarm.programs.local.onboard.settings import LONGEST_PAUSE, Settings
from swarm.programs.local.onboard.sight import first_leg, planes_in_sight, share_in_sight
from swarm.programs.local.onboard.vectors import Vector, dot, length, minus

_READINGS_KEPT = 16
_DUST = 1e-9
"""In radii: a move too short to make."""
_EASING = 0.1
"""In radii: the room that a jammed robot tries to make."""
_JAMMED_BEATS, _JAMMED_SHARE = 3, 0.25
"""A robot may be jammed once it has flown less than this share of its offer so often in a row."""
_SLOWEST = 2
"""An order lapses once it has taken this many times its planned beats, waiting its turn aside."""


class Anchor(NamedTuple):
    link: tuple[Vector, Vector]
    """Where both ends were when it was lost."""
    beats_left: int

    @property
    def middle(self) -> list[float]:
        return [(a + b) / 2 for a, b in zip(*self.link, strict=True)]


def roomier(place: Vector, others: Sequence[Vector], radius: float, separation: float) -> Vector:
    """A point nearby with more slack in the tightest of a robot's links and separations."""
    wanted = _EASING * radius

    def tightest(point: Vector) -> tuple[float, Vector]:
        """The least slack, and the direction in which it grows."""
        found: list[tuple[float, Vector]] = [(wanted, ())]
        for other in others:
            line, back = minus(place, other), minus(other, point)
            if (span := length(line)) and (stretch := length(back)):
                found.append((radius - stretch, [x / stretch for x in back]))
                if separation:
                    found.append((-dot(back, line) / span - separation, [x / span for x in line]))
        return min(found)

    # The least slack is concave, so ever shorter steps uphill close in on its top.
    best = point = place
    for step in range(2, 40):
        if not (uphill := tightest(point)[1]):
            break
        point = [x + dx * wanted / step for x, dx in zip(point, uphill, strict=True)]
        best = max(best, point, key=lambda at: tightest(at)[0])
    return best


class Flight:
    """Where a robot believes that it is, where it is going, and whether its motor works."""

    def __init__(self, radius: float, speed: float, settings: Settings) -> None:
        self._radius, self._speed, self._settings = radius, speed, settings
        # Two robots that are out of range cannot hear each other, and must not be able to meet.
        self._stride = min(speed, (radius - settings.separation) / 2)
        self.place: Vector = ()
        self._last_place: Vector = ()
        self.error = 0.0
        self.target: Vector | None = None
        self.move: Vector | None = None
        """What it offers in this beat."""
        self.anchors: dict[int, Anchor] = {}
        """For each neighbour lately lost."""
        self._readings = self._beats_left = self._stalled = self._patience = self._stuck_beats = 0
        self._beats_allowed = 0.0
        self._held_beats = 0
        self._arrives = self._easing = self._dropped_last = False
        self._others: Sequence[Vector] = ()
        """Where its neighbours were when it last tried to fly."""
        self._flown: Vector | None = None

    @property
    def speed(self) -> float:
        """What a plan may count on."""
        return 0.0 if self._stuck_beats else self._stride

    def head_for(self, target: Vector, beats: int, lag: int) -> None:
        """Arrive after so many beats. Give up if held for over `lag` in a row, or far behind."""
        self.target, self._beats_left, self._stalled, self._held_beats = target, beats, 0, 0
        self._patience = lag + self._settings.timeout + 1
        needed = self._way_to(target)[1] / self._stride if self._stride else 0.0
        self._beats_allowed = self._patience + _SLOWEST * max(beats, needed)

    def hold(self) -> None:
        """Make no move in this beat after all, which is always safe."""
        self.move = self._flown = None

    def return_to(self, place: Vector) -> None:
        """If the last beat's move left a robot at that place out of range, take it back."""
        before = self._last_place
        if before and not self.reaches(place) and self.reaches(place, before):
            self.hold()
            self.head_for(before, 1, 0)

    def reaches(self, place: Vector, start: Vector = ()) -> bool:
        return length(minus(place, start or self.place)) <= reach(self._radius)

    def anchor(self, robot: int, place: Vector) -> None:
        if self._settings.grace and robot not in self.anchors:
            self.anchors[robot] = Anchor((self.place, place), self._settings.grace)

    def age_anchors(self, is_linked: Callable[[int], bool]) -> None:
        self.anchors = {
            robot: Anchor(link, beats - 1)
            for robot, (link, beats) in self.anchors.items()
            if beats and not is_linked(robot)
        }

    def listed_anchors(self) -> list[list[Any]]:
        among_walls = self._settings.site is not None
        anchors = self.anchors.values()
        return [[a.middle, a.beats_left, *(a.link if among_walls else ())] for a in anchors]

    def begin_beat(self, sensed: Vector) -> None:
        self._last_place = self.place
        if self._flown or self._settings.noise:
            self._locate(sensed)
        else:
            self.place = sensed
        self.move, self._easing = None, False
        if self._stuck_beats:
            self._stuck_beats -= 1
            self.target = None
        if self.target is not None:
            self._offer(self.target)

    def fly(self, neighbours: Sequence[Offer]) -> Vector | None:
        """The move to make, given every neighbour's offer for this beat."""
        assert self.move is not None
        own, separation = Offer(self.place, self.move, self.error), self._settings.separation
        self._others = [other.place for other in neighbours]
        shares = (share_allowed(own, other, self._radius, separation) for other in neighbours)
        share = min(min(shares, default=1.0), self._limits().share(self.move))
        if (site := self._settings.site) is not None and share:
            share = min([share, *(share_in_sight(site, own, other) for other in neighbours)])
        return self._commit([x * share for x in self.move], share)

    def _limits(self) -> Limits:
        """Those that hold whatever its neighbours offer."""
        half, unsure = self._radius / 2, allowance(self.error, self.error) / 2
        limits = Limits()
        for anchor in self.anchors.values():
            limits.balls.append(Ball(minus(self.place, anchor.middle), half, unsure))
            if (site := self._settings.site) is not None:
                limits.planes += planes_in_sight(site, anchor.link, self._radius, self.place)
        return limits

    def _commit(self, move: Vector, share: float) -> Vector | None:
        """`share` is how much of its offer that move achieves."""
        self._held_beats = self._held_beats + 1 if share < _JAMMED_SHARE else 0
        if length(move) <= _DUST * self._radius:
            return None
        if share > 0.01 and not self._easing:
            self._stalled = 0
        if share == 1 and self._arrives:
            self.target, self._others, self._dropped_last = None, (), False
        self._flown = move
        return move

    def _way_to(self, target: Vector) -> tuple[Vector, float]:
        """The straight way to the next turn or the target, and the whole distance left."""
        way, site = minus(target, self.place), self._settings.site
        if site is None:
            return way, length(way)
        return first_leg(site, self.place, target, _DUST * self._radius) or (way, 0.0)

    def _offer(self, target: Vector) -> None:
        way, distance = self._way_to(target)
        self._stalled += 1
        self._beats_allowed -= 1
        if self._stalled > self._patience or self._beats_allowed < 0 or not distance:
            self.target, self._others, self._dropped_last = None, (), True
            return
        share = min(1 / max(self._beats_left, 1), self._stride / distance)
        self._beats_left -= 1
        leg = length(way)
        share = min(1.0, share * (distance / leg))
        self.move, self._arrives = [x * share for x in way], share == 1 and leg == distance
        if self._held_beats >= _JAMMED_BEATS:
            self._make_room()

    def _make_room(self) -> None:
        """Robots with no slack can each wait for the next in a circle, and would under a new plan.

        So one that may be jammed, and not just waiting its turn in a chain, steps aside.
        """
        radius, separation = self._radius, self._settings.separation
        crowded = separation and any(
            length(minus(other, self.place)) < separation + _EASING * radius
            for other in self._others
        )
        if crowded or self._dropped_last:
            way = minus(roomier(self.place, self._others, radius, separation), self.place)
            if distance := length(way):
                self.move = [x * min(1.0, self._stride / distance) for x in way]
                self._arrives, self._easing, self._held_beats = False, True, 0

    def _locate(self, sensed: Vector) -> None:
        """Under noise, the mean of recent readings, each carried along by the moves made since."""
        noise, flown, expected = self._settings.noise, self._flown, self.place or sensed
        if flown:
            expected = [x + dx for x, dx in zip(expected, flown, strict=True)]
        surprise, self._flown = minus(sensed, expected), None
        usual = 1.2 * allowance(noise, self.error) if noise else length(flown or ()) / 2
        if length(surprise) > usual:
            self._readings, self._stuck_beats = 0, LONGEST_PAUSE
        self._readings = min(self._readings + 1, _READINGS_KEPT)
        self.error = noise / sqrt(self._readings)
        blend = [x + dx / self._readings for x, dx in zip(expected, surprise, strict=True)]
        self.place = blend if noise else sensed
