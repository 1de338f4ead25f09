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
from fbr.graph import components, graph_of
from swarm.programs.local.onboard.messages import Incarnation, Verdict
from swarm.programs.local.onboard.mission.knots import Knot
from swarm.programs.local.onboard.mission.links import has_two_routes
from swarm.programs.local.onboard.mission.towing import GATHERING, TOW
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import Settings

MOST_UNTANGLINGS = 4
"""For one wish, unless it makes headway. So wishes that cannot be met end at rest."""
_WIDEST_UNTANGLING = 250
"""In robots."""
_PATIENCE = (2, 30)
"""The beats that a robot is held before a tow: if all are still, and if some are flying."""
_GATHERING_RADII, _LONGEST_TOW = 1.5, 12.0
_MOST_WORK = 200_000
"""Requests times links. The leader's own come first, and the rest can ask again."""

Rank = tuple[float, float, int, int]
_Grants = dict[int, list[int]]
"""For each robot whose requests are decided, the other ends of the links granted."""
_LIGHTEST: Rank = (-inf, 0.0, 0, 0)


class Status(NamedTuple):
    """What a mission adds to a robot's record."""

    wish: Sequence[float] | None
    moving: bool
    untanglings: int
    blocked_for: int
    """The beats for which its links have held it."""
    way_left: float
    towing: bool
    requests: Mapping[Incarnation, tuple[int, float]]


class Answer(NamedTuple):
    """What a mission adds to a verdict, for one robot."""

    granted: list[Incarnation] | None = None
    """The links that it may give up. None if its requests are still open."""
    untanglings: int = 0
    """To add to its count."""
    flies_on: bool = False
    """Whether the mission goes on during the verdict's pause."""
    begins: tuple[str, float] | None = None
    """A tow or a gathering, and its length in radii."""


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
        if any(record.flying for record in region.records):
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
        tries = min(self._status[row].untanglings for row in answers)
        losses = any(record.unverified_losses for record in region.records)
        refused = [
            link
            for link in refused
            if not (answers[link[0]] or any(self._status[row].moving for row in link))
        ]
        if answers[own] or not refused or losses or tries >= MOST_UNTANGLINGS:
            return self._answered(answers)
        knot = Knot(region, [status.wish for status in self._status], self._radius, self._settings)
        untangle = self._untangle if self._settings.site is None else self._tow
        if verdict := untangle(knot, refused, answers):
            return verdict
        if region.frontier and len(region) < _WIDEST_UNTANGLING:
            return None
        return self._answered(answers, MOST_UNTANGLINGS // 2)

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

    def _answered(self, granted: _Grants, untanglings: int = 0) -> Verdict:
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

    def _tow(self, knot: Knot, refused: list[Link], answers: _Grants) -> Verdict | None:
        """Robots gather at the hindmost, or else the one nearest its goal tows."""
        statuses, verdict = self._status, self._answered(answers)
        blocked = sorted(
            (status.way_left, row)
            for row, status in enumerate(statuses)
            if status.blocked_for and status.untanglings < MOST_UNTANGLINGS
        )
        longest = max(status.blocked_for for status in statuses)
        patience = _PATIENCE[any(status.moving for status in statuses)]
        if not blocked or longest < patience or any(status.towing for status in statuses):
            return verdict
        if not knot.hopeful(refused):
            return None
        nearest, hindmost = blocked[0][1], blocked[-1][1]
        # If one way out has failed twice, it tries the other.
        if self._is_in_loop(hindmost) == (max(s.untanglings for s in statuses) != 2):
            first, kind, radii = hindmost, GATHERING, _GATHERING_RADII
        else:
            hops = max(record.hops for record in self._region.records)
            first, kind, radii = nearest, TOW, min(2.0 + hops, _LONGEST_TOW)
        assert verdict.mission is not None
        name = self._region.records[first].incarnation
        answer = verdict.mission.get(name, Answer())
        verdict.mission[name] = answer._replace(untanglings=1, begins=(kind, radii))
        self.metrics[f"{kind}s"] = 1
        return verdict

    def _is_in_loop(self, row: int) -> bool:
        """Whether the others hang together without this robot and its neighbours."""
        links = self._region.links
        near = np.unique(links[(links == row).any(axis=1)])
        rest = links[~np.isin(links, near).any(axis=1)]
        return len(components(graph_of(len(self._region), rest))) <= len(near) + 1

    def _untangle(self, knot: Knot, refused: list[Link], answers: _Grants) -> Verdict | None:
        """None if these robots show no way to undo the knot."""
        region, settings = self._region, self._settings
        moving = np.array([status.moving for status in self._status])
        if not (useless := knot.useless(refused)):
            return self._answered(answers)
        added = knot.missing_links(useless)
        if added is not None and (not len(added) or moving[added].any()):
            return self._answered(answers)  # it may yet come loose by itself
        self.planned = added is not None
        if added is None or (found := knot.plan(added)) is None:
            return None
        self.metrics["untangling_move"], beats = found.largest_move, ceil(found.steps)
        return self._answered(answers, 1)._replace(
            targets={region.records[row].incarnation: to for row, to in found.targets.items()},
            flight_beats=beats,
            lag=min(len(found.targets), 2 * max(record.hops for record in region.records)),
            pause=beats + beats // 4 + settings.maturity + 2,
        )
