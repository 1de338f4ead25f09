"""Looking for the other pieces of a split team.

Hellos spread a point called *home*, which trails the team as it moves. The pieces of a split
therefore know about the same home. One robot of each piece flies there and tows the others. It
waits, and then tries the rally point, if there is one.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import Any

from protocols import Program
from swarm.programs.guard.onboard.chart import Chart
from swarm.programs.guard.onboard.flight import Course, Flight
from swarm.programs.guard.onboard.membership import Membership
from swarm.programs.guard.onboard.messages import Order, Turn
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.surveys import Finding
from swarm.programs.guard.onboard.vectors import Vector, distance, in_space, toward

SEARCH = -inf
"""The rank of a search's turn, to which every robot yields."""
_HOME, _RALLY, _OVER = 1, 2, 3
"""The stages of a search."""
_FIXED = 1 << 30
"""The version of a home at a fixed robot, which no other replaces."""
_TRAIL = 0.25
"""Of the range: how far home moves at a time."""


def with_search(finding: Finding, chart: Chart, settings: Settings) -> Finding:
    """For a whole piece that needs no repair: it searches if some robots are unaccounted for."""
    records = chart.records.values()
    stage = max(_HOME, *(record.stage for record in records))
    movers = [record for record in records if record.speed]
    if not (settings.rejoins and stage < _OVER and movers and chart.missing()):
        return finding._replace(verdict=finding.verdict._replace(stage=_OVER))
    orders, holder = dict(finding.orders), max(movers, key=lambda record: record.stage).robot
    orders[holder] = orders.get(holder, Order())._replace(tows=True)
    return finding._replace(verdict=finding.verdict._replace(stage=stage), orders=orders)


class Rejoining:
    def __init__(
        self, program: Program, settings: Settings, members: Membership, flight: Flight
    ) -> None:
        self._program, self._settings = program, settings
        self._members, self._flight = members, flight
        self._axes = len(program.position)
        self._was_at = place = flight.intent().path[0]
        self.home: Sequence[Any] = ()
        """Its version, its author's index negated, and its coordinates. The greatest wins."""
        if settings.rejoins:
            self.home = [0 if program.speed else _FIXED, -program.id, *place[: self._axes]]
        self.stage = 0
        """It is 0 unless its piece is searching."""
        self._leads = False
        self._delay = self._idle = 0
        self._least = inf

    def on_step(self) -> bool:
        """Whether its search has just ended in vain."""
        place = self._flight.intent().path[0]
        if not self.stage:
            heard = [list(other.hello.home) for other in self._members.neighbours.values()]
            self._trail(max(heard, default=[]), place)
        if not self._leads:
            return False
        if self._delay:
            self._delay -= 1
            return False
        left = self._flight.way.length(place)
        self._idle += 1
        if left < self._least - self._program.speed / 2:
            self._least, self._idle = left, 0
        if self._idle > self._wait():
            self.stage += 1 if self._settings.rally else _OVER - self.stage
            self._leads, self._least, self._idle = self.stage < _OVER, inf, 0
        return not self._leads

    def on_verdict(self, stage: int, leads: bool) -> None:
        if leads and not self.stage:
            # Those that it has lost may only be unheard.
            self._delay = self._settings.grace * self._settings.beat_steps
        self.stage, self._leads = stage % _OVER, leads
        self._least, self._idle = inf, 0

    def claim(self) -> Turn | None:
        if not self._leads or self._delay:
            return None
        insists = self._idle > self._settings.unit and self._flight.gain < 1
        return Turn(SEARCH, 0, self._program.id, self._members.clock, 0, True, insists)

    def course(self) -> Course | None:
        if not self.stage:
            return None
        if not self._leads or self._delay:
            return Course(None)
        rally = self._settings.rally
        to = in_space(rally if rally and self.stage == _RALLY else list(self.home[2:]))
        return Course(to, to)

    def _wait(self) -> float:
        """In steps: long enough for a piece from the far end of the team to come."""
        size, settings = self._program.team_size, self._settings
        ranges = 2 + (sqrt(size) if self.stage == _HOME else min(size, 10 * sqrt(size)))
        return settings.grace * settings.beat_steps + ranges * settings.range / self._program.speed

    def _trail(self, heard: list[Any], place: Vector) -> None:
        stride = _TRAIL * self._settings.range
        if heard > list(self.home):
            self.home, self._was_at = heard, place
        elif self.home[0] < _FIXED and distance(place, self._was_at) >= stride:
            home = toward(in_space(list(self.home[2:])), place, 1.5 * stride)
            self.home = [self.home[0] + 1, -self._program.id, *home[: self._axes]]
            self._was_at = place
