"""One beat's hellos as a robot reads them: who wants to go where, and what that does to links."""

from struct import Struct
from typing import Any

from swarm.programs.local.onboard.guard import Limits
from swarm.programs.local.onboard.mission.corners import Corners
from swarm.programs.local.onboard.mission.intents import (
    Intent,
    ball_of_link,
    is_strained,
    is_tight,
    weight_of,
)
from swarm.programs.local.onboard.mission.links import Lease
from swarm.programs.local.onboard.mission.towing import Pull
from swarm.programs.local.onboard.neighbours import Neighbour, Neighbours
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.onboard.vectors import length, minus, scaled

_FORESIGHT = 3
"""The beats that it takes to agree on giving up a link, and one more on a lossy radio."""


def offer_of(
    own: Intent, leases: dict[int, Lease], pull: Pull | None, vector: Struct
) -> list[Any] | None:
    """What a hello says in place of `local`'s offer."""
    if not (any(own.move) or own.error or leases or pull):
        return None
    way = [vector.pack(*own.move), vector.pack(*own.goal), own.held] if any(own.move) else None
    return [way, own.error or 0, dict(leases), *([pull] if pull else ())]


def pull_from(other: Neighbour) -> Pull | None:
    return Pull(*other.offer[3]) if other.offer and len(other.offer) > 3 else None


def lease_from(other: Neighbour, robot: int) -> Lease | None:
    """What its last hello said of its link to that robot."""
    lease = other.offer and other.offer[2].get(robot)
    return Lease(*lease) if lease else None


class Neighbourhood:
    def __init__(self, own: Intent, beat: int, radius: float, settings: Settings) -> None:
        self.own = own
        self.intents: dict[int, Intent] = {}
        self.weights: dict[int, float] = {}
        self.strained: set[int] = set()
        self.spare: set[int] = set()
        """Those of the strained for which this robot has seen two lighter routes."""
        self._beat, self._radius, self._site = beat, radius, settings.site
        self._foresight = _FORESIGHT + bool(settings.retries)
        self._separation = settings.separation
        self._corners: Corners | None = None

    def read(self, neighbours: Neighbours, vector: Struct) -> None:
        """Take in the hellos that have come since the last call."""
        own, radius, site = self.own, self._radius, self._site
        new = {
            robot: _intent_of(neighbours.heard[robot], vector)
            for robot, beat in neighbours.last_beats.items()
            if beat == self._beat and robot not in self.intents
        }
        seen = [True] * len(new)
        if site is not None and new:
            seen = site.sees_each([own.goal], [other.goal for other in new.values()]).tolist()
            self._corners = self._corners or Corners(site, own, radius)
        for (robot, other), in_sight in zip(new.items(), seen, strict=True):
            if (
                is_strained(own, other, radius, self._foresight)
                or (self._corners and self._corners.may_hide(other, self._foresight))
                or (self._separation and is_tight(own, other, radius))
            ):
                self.strained.add(robot)
            self.weights[robot] = weight_of(
                own, other, radius, robot in self.strained, not in_sight
            )
        self.intents |= new

    def forget(self, robot: int) -> None:
        self.intents.pop(robot, None)
        self.weights.pop(robot, None)
        self.strained.discard(robot)
        self.spare.discard(robot)

    def limits_of_link(self, robot: int) -> Limits:
        own, other = self.own, self.intents[robot]
        limits = Limits([], self._corners.planes(other) if self._corners else [])
        reach = 4 * (length(own.move) + length(other.move))
        if own.error or length(minus(own.place, other.place)) + reach >= self._radius:
            limits.balls.append(ball_of_link(own, other, self._radius))
        return limits


def _intent_of(other: Neighbour, vector: Struct) -> Intent:
    place, (way, error, *_) = vector.unpack(other.place), other.offer or (None, 0.0)
    if not way:
        return Intent(place, error, scaled(place, 0), place, False)
    return Intent(place, error, vector.unpack(way[0]), vector.unpack(way[1]), way[2])
