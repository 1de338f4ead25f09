"""Flying a wish whenever there is no repair to fly, as far as the kept links allow."""

from collections.abc import Collection
from math import inf
from random import Random

from swarm.programs.local.onboard.flight import Flight
from swarm.programs.local.onboard.guard import Limits
from swarm.programs.local.onboard.mission.detours import Detours
from swarm.programs.local.onboard.mission.intents import Intent, is_tight, plane_between
from swarm.programs.local.onboard.mission.neighbourhood import Neighbourhood
from swarm.programs.local.onboard.mission.route import Route
from swarm.programs.local.onboard.mission.sliding import slide
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.onboard.sight import planes_in_sight
from swarm.programs.local.onboard.vectors import Vector, along, dot, length, minus, scaled

# Shares of the move that a robot wanted.
_NEGLIGIBLE = 0.005
_SLOWED = 0.6
_HEADWAY = 0.25
"""In radii: by how much a robot must come nearer, or its wish must change, to count as news."""
_DUST = 1e-9
_REROUTING_BEATS = 8


class MissionFlight(Flight):
    def __init__(self, radius: float, speed: float, settings: Settings, random: Random) -> None:
        super().__init__(radius, speed, settings)
        self.wish: Vector | None = None
        self.towed_to: Vector | None = None
        """Where it flies for now instead."""
        self.way_left = 0.0
        self.paused = False
        """Whether a repair nearby comes first."""
        self.wanted: Vector | None = None
        """This beat's move, if nothing held it."""
        self.held = False
        self.blocked_for = 0
        """The beats in a row in which it tried to fly its wish, and lost much of its move."""
        self.taut: list[int] = []
        """The robots whose links cut its last move short."""
        self.headway = 0
        """Counts the times that it came much nearer to its wish, or was given another."""
        self._mark: tuple[Vector, float] = ((), inf)
        self._detours = Detours(settings.separation, self._stride, random)
        self._route = None if settings.site is None else Route(settings.site, radius)
        self._beats = 0
        self.goal: Vector | None = None
        """The wish, or among walls the nearest point to it that can be reached."""

    @property
    def on_mission(self) -> bool:
        return self.move is not None and self.move is self.wanted

    @property
    def is_under_way(self) -> bool:
        """Whether it has somewhere to go, and its links are letting it."""
        is_blocked = self.blocked_for and (self.taut or self._detours.are_spent)
        return self.wanted is not None and bool(self._stride) and not is_blocked

    @property
    def next_place(self) -> Vector:
        return along(self.place, self._flown) if self._flown else self.place

    def intent(self) -> Intent:
        goal = self.goal if self.on_mission else self.target
        move, held = self.move or scaled(self.place, 0), self.held or bool(self._stuck_beats)
        return Intent(self.place, self.error, move, goal or self.place, held)

    def begin_beat(self, sensed: Vector) -> None:
        super().begin_beat(sensed)
        self._beats += 1
        if self.wish is None:
            self.wanted = self.goal = None
        elif self.towed_to is None:
            self.wanted = self._step_towards(self.wish)
        else:
            self.wanted = self._one_step(*self._way_to(self.towed_to), _DUST * self._radius)
        # A neighbour that was lost may be alive, and cannot follow what it does not hear.
        if self.move is None and not (self.paused or self.anchors):
            self.move = self.wanted if self._stride else None
        if not self.on_mission:
            self.held = self.wanted is not None or self.towed_to is not None
            self.blocked_for, self.taut = 0, []

    def hold(self) -> None:
        super().hold()
        self.held = self.wanted is not None

    def fly_among(self, nearby: Neighbourhood, kept: Collection[int]) -> Vector | None:
        """The move to make, given every neighbour's hello for this beat."""
        assert self.move is not None
        own, others = nearby.own, nearby.intents
        self._others = [other.place for other in others.values()]
        limits, separation = self._limits(), self._settings.separation
        links = {robot: nearby.limits_of_link(robot) for robot in kept}
        for link in links.values():
            limits.balls += link.balls
            limits.planes += link.planes
        crowd = Limits()
        if separation:
            planes = (plane_between(own, other, separation) for other in others.values())
            crowd.planes += filter(None, planes)
            limits.planes += crowd.planes
        move = self._slide(self.move, limits)
        share = 1.0 if move is self.move else dot(move, self.move) / dot(self.move, self.move)
        # Under noise, a robot at the end of its links would otherwise twitch for ever.
        if share < 1 and share < max(_NEGLIGIBLE, min(self.error / length(self.move), 0.2)):
            move, share = scaled(move, 0), 0.0
        if not self.on_mission:
            return self._commit(move, share)
        self.held, self.blocked_for = share < 1, (self.blocked_for + 1) * (share < _SLOWED)
        self.held |= self.towed_to is not None
        self.taut = []
        if share < 1:
            onward = along(move, self.move, 0.5)
            self.taut = [robot for robot, link in links.items() if link.share(onward) < 1]
        if share < _SLOWED and crowd.share(self.move) < _SLOWED:
            self._detours.begin(own, others.values())
            self.taut = [robot for robot in links if is_tight(own, others[robot], self._radius)]
        if aside := self._detours.next_move(self.move, limits):
            move, self.held = aside, True
        return self._commit(move, 0.0)

    def _slide(self, wanted: Vector, limits: Limits) -> Vector:
        """Sliding along a link may lead into a wall, and then the wall is a limit too."""
        move, site, here = slide(wanted, limits), self._settings.site, self.place
        if site is None or not any(move) or site.sees(here, along(here, move)):
            return move
        limits.planes += planes_in_sight(site, (here, here), length(wanted), here)
        return slide(wanted, limits)

    def _way_to(self, target: Vector) -> tuple[Vector, float]:
        if self._route is None:
            return super()._way_to(target)
        # Links may have led it so far astray that another way is now shorter.
        strayed = self.held and not self.blocked_for and not self._beats % _REROUTING_BEATS
        return self._route.way(self.place, target, strayed)

    def _step_towards(self, wish: Vector) -> Vector | None:
        if self.target is not None:  # the route serves the repair
            self.goal = wish
            return minus(wish, self.place) if wish != self.place else None
        way, self.way_left = self._way_to(wish)
        goal, self.goal = self.goal, self._route.end if self._route else wish
        self._note_headway(wish, self.way_left)
        # Under noise it cannot tell that it has arrived, so a goal that stays put is near enough.
        near_enough = _DUST * self._radius + 3 * self.error * (goal == self.goal)
        return self._one_step(way, self.way_left, near_enough)

    def _one_step(self, way: Vector, distance: float, near_enough: float) -> Vector | None:
        if distance <= near_enough or not any(way):
            return None
        return scaled(way, min(1.0, self._stride / length(way))) if self._stride else way

    def _note_headway(self, wish: Vector, distance: float) -> None:
        (marked, then), much = self._mark, _HEADWAY * self._radius
        if distance < then - much or length(minus(wish, marked)) > much:
            self._mark = wish, distance
            self._detours.renew()
            self.headway += 1
