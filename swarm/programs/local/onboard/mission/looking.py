"""The leader's side of a look: a survey for the robots that their links have held for long.

A request is granted if two routes of lighter links join its ends. Here an older request is heavier,
and a link that nobody has asked about is lightest. A link can only become lighter, so records
from different beats, and rival surveys, cannot combine into a cut.
"""

from collections.abc import Mapping, Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from fbr.geometry import Link, as_links
from swarm.programs.local.onboard.messages import Incarnation, Verdict
from swarm.programs.local.onboard.mission.knots import Knot
from swarm.programs.local.onboard.mission.links import has_two_routes
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import Settings

MOST_UNTANGLINGS = 4
"""For one wish, unless it makes headway. So wishes that cannot be met end at rest."""
_WIDEST_UNTANGLING = 250
"""In robots."""
_MOST_WORK = 200_000
"""Requests times links. The leader's own come first, and the rest can ask again."""

Rank = tuple[float, float, int, int]
_LIGHTEST: Rank = (-inf, 0.0, 0, 0)


class Status(NamedTuple):
    """What a mission adds to a robot's record."""

    wish: Sequence[float] | None
    moving: bool
    untanglings: int
    requests: Mapping[Incarnation, tuple[int, float]]


class Answer(NamedTuple):
    """What a mission adds to a verdict, for one robot."""

    granted: list[Incarnation] | None = None
    """The links that it may give up. None if its requests are still open."""
    untanglings: int = 0
    """To add to its count."""
    flies_on: bool = False
    """Whether the mission goes on during the verdict's pause."""


class Look:
    def __init__(self, region: Region, radius: float, settings: Settings) -> None:
        self._region, self._radius, self._settings = region, radius, settings
        self._status = [Status(*record.mission or ()) for record in region.records]
        self._ranks: dict[Link, Rank] = {}
        for link in as_links(region.links):
            ranks = [self._rank(*link), self._rank(*link[::-1])]
            if None not in ranks:
                self._ranks[link] = max(filter(None, ranks))
        self.metrics: dict[str, float] = {"robots_looked_at": len(region)}
        self.planned = False

    def verdict(self, leader: Incarnation, began: int) -> Verdict | None:
        """For requests made by the beat in which the survey began. None asks for a wider one."""
        region, own = self._region, self._region.index[leader]
        askers = [
            row
            for row, status in enumerate(self._status)
            if status.requests and all(beat <= began for beat, _ in status.requests.values())
        ]
        if any(record.unverified_losses or record.flying for record in region.records):
            return self._answered({row: [] for row in askers})
        granted, needed = self._judge(own)
        if not granted and needed is None:
            return None
        answers, refused = {own: granted}, [(own, row) for row in needed or ()]
        for row in askers[: _MOST_WORK // (2 * len(self._ranks) + 1)]:
            if row != own:
                granted, needed = self._judge(row)
                if granted or needed is not None:
                    answers[row] = granted
                    refused += [(row, other) for other in needed or ()]
        if answers[own] or self._status[own].untanglings >= MOST_UNTANGLINGS:
            return self._answered(answers)
        return self._untangle([link for link in refused if not answers[link[0]]], answers)

    def _rank(self, row: int, other: int) -> Rank | None:
        """As one end sees the link. None if it does not promise to keep it."""
        name = self._region.records[other].incarnation
        if request := self._status[row].requests.get(name):
            return -request[0], request[1], min(row, other), max(row, other)
        return None if name in self._region.records[row].young else _LIGHTEST

    def _judge(self, row: int) -> tuple[list[int], list[int] | None]:
        """The requests granted, and those refused: None if a wider survey might grant one."""
        region, beyond = self._region, len(self._region)
        hoped = [(edge, unknown) for edge in region.frontier for unknown in (beyond, beyond + 1)]
        granted, needed, undecided = [], [], False
        for name in self._status[row].requests:
            if (other := region.index.get(name)) is None:
                undecided = bool(hoped)
                continue
            rank = self._rank(row, other) or _LIGHTEST
            lighter = [link for link, theirs in self._ranks.items() if theirs < rank]
            if has_two_routes(lighter, row, other):
                granted.append(other)
            elif hoped and has_two_routes(lighter + hoped, row, other):
                undecided = True
            else:
                needed.append(other)
        return granted, None if undecided else needed

    def _answered(self, granted: dict[int, list[int]], untanglings: int = 0) -> Verdict:
        names = [record.incarnation for record in self._region.records]
        told = range(len(names)) if untanglings else granted
        answers = {
            names[row]: Answer(
                [names[other] for other in granted[row]] if row in granted else None,
                untanglings,
                self._status[row].moving,
            )
            for row in told
        }
        return Verdict([], mission=answers)

    def _untangle(self, refused: list[Link], answers: dict[int, list[int]]) -> Verdict | None:
        region, settings = self._region, self._settings
        wishes = [status.wish for status in self._status]
        moving = np.array([status.moving for status in self._status])
        knot = Knot(region, wishes, self._radius, settings)
        if not (useless := [k for k in knot.useless(refused) if not moving[list(k)].any()]):
            return self._answered(answers)
        added = knot.missing_links(useless)
        if added is not None and (not len(added) or moving[added].any()):
            return self._answered(answers)  # it may yet come loose by itself
        self.planned = added is not None
        if added is None or not (found := knot.plan(added)) or not found.targets:
            if region.frontier and len(region) < _WIDEST_UNTANGLING:
                return None
            return self._answered(answers, MOST_UNTANGLINGS // 2)
        self.metrics["untangling_move"], beats = found.largest_move, ceil(found.steps)
        return self._answered(answers, 1)._replace(
            targets={region.records[row].incarnation: to for row, to in found.targets.items()},
            flight_beats=beats,
            lag=min(len(found.targets), 2 * max(record.hops for record in region.records)),
            pause=beats + beats // 4 + settings.maturity + 2,
        )
