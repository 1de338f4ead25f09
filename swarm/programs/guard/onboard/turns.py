"""Making way. Whoever holds back a robot with a better claim yields to it, and passes the claim on.

A robot whose link holds the claim back follows the neighbour that is nearest to the claim's holder
in hops. One that is in its way steps aside.
"""

from collections.abc import Mapping
from typing import NamedTuple

from swarm.programs.guard.onboard.flight import Course, Flight
from swarm.programs.guard.onboard.membership import Neighbour
from swarm.programs.guard.onboard.messages import Turn
from swarm.programs.guard.onboard.rejoining import SEARCH
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Drafter, Intent
from swarm.programs.guard.onboard.vectors import Vector, along, distance, dot, minus, toward, unit

_FADING = 3
"""In the steps that news takes to cross a link: a claim that brings no news for longer is over."""
_FIRST_LINGER, _PATIENCE = 4, 4
_GAPS_BEHIND, _RANGES_BEHIND = 1.5, 0.05
Neighbours = Mapping[int, Neighbour]


class _Request(NamedTuple):
    """A neighbour's claim on this robot. The least is obeyed."""

    claim: tuple[float, int, int]
    hops: int
    way: float
    robot: int
    turn: Turn
    tows: bool
    """Whether it asks anew to be followed."""
    pushes: bool


class Turns:
    def __init__(self, robot: int, drafter: Drafter, settings: Settings) -> None:
        self._robot, self._drafter, self._settings = robot, drafter, settings
        self.turn: Turn | None = None
        """The claim that it holds or yields to."""
        self.parent: int | None = None
        """The neighbour that it yields to."""
        self._is_pushed = False
        self._pulses: dict[int, tuple[int, int]] = {}
        """By holder: its latest pulse, and the step in which that came."""
        self._until = self._linger = self._held_for = 0
        self._lingered_for: tuple[float, int, int] | None = None

    def update(
        self, step: int, own: Turn | None, flight: Flight, neighbours: Neighbours, has_wish: bool
    ) -> None:
        """It follows only for a while after it was last asked to, but longer each time."""
        last = self.turn if self.parent is not None else None
        self._held_for = self._held_for + 1 if last and (flight.binding or self._is_pushed) else 0
        place = flight.intent().path[0]
        goes_on = step < self._until
        requests = sorted(
            request
            for robot, other in neighbours.items()
            if (turn := other.hello.turn)
            and turn.holder != self._robot
            and self._is_alive(step, turn)
            if has_wish or self._settings.take_turns or turn.rank == SEARCH
            if (request := self._request(robot, other, turn, place, last, goes_on))
        )
        if not requests or (own and own[:3] < requests[0].claim):
            self.turn, self.parent = own, None
            return
        first = requests[0]
        requests = [request for request in requests if request.claim == first.claim]
        if any(request.tows for request in requests):
            if first.claim != self._lingered_for:
                self._lingered_for, self._linger = first.claim, _FIRST_LINGER * self._settings.unit
            elif last is None:
                self._linger *= 2
            self._until = step + self._linger
        pusher = next((request for request in requests if request.pushes), None)
        self.parent, self._is_pushed = (pusher or first).robot, pusher is not None
        is_patient = self._held_for < _PATIENCE * self._settings.unit
        pulse = self._pulses[first.turn.holder][0]
        self.turn = first.turn._replace(
            pulse=pulse, hops=first.hops + 1, way=first.way, is_patient=is_patient
        )

    def _request(
        self,
        robot: int,
        other: Neighbour,
        turn: Turn,
        place: Vector,
        last: Turn | None,
        goes_on: bool,
    ) -> _Request | None:
        me, hello = self._robot, other.hello
        pushes, tows = me in hello.crowded, turn.tows and other.contract.is_standing
        if last and last[:3] == turn[:3]:
            # Among those that yield to one claim, the nearer to its holder goes first. But one that
            # links hold makes room for the next, who may take them over.
            is_before = (turn.way, robot) < (last.way, me)
            pushes &= is_before or self._held_for >= _PATIENCE * self._settings.unit
            tows &= (turn.hops, robot) < (last.hops, me)
        else:
            goes_on = False
        is_asked = tows and (turn.insists or (me in hello.kept and not turn.is_patient))
        if not (pushes or is_asked or (tows and goes_on)):
            return None
        way = turn.way + distance(place, hello.intent.path[0])
        return _Request(turn[:3], turn.hops, way, robot, turn, is_asked, pushes)

    def course(self, own: Intent, neighbours: Neighbours) -> Course | None:
        """None unless it yields."""
        if self.parent is None or self.turn is None or self.parent not in neighbours:
            return None
        theirs, place = neighbours[self.parent].hello.intent, own.path[0]
        gap = self._drafter.gap(own, theirs)
        if self._is_pushed:
            away = unit(minus(place, theirs.path[0])) or (1.0, 0.0, 0.0)
            ahead = unit(minus(theirs.want, theirs.path[0])) or away
            aside = unit(along(away, ahead, -dot(away, ahead))) or (-ahead[1], ahead[0], 0.0)
            far = gap + distance(theirs.path[0], theirs.want)
            return Course(along(along(place, away, far), aside, far), own.goal, is_direct=True)
        to = theirs.want
        if self.parent == self.turn.holder:
            # From behind, it can take over the links that hold the holder back.
            behind = max(_GAPS_BEHIND * gap, _RANGES_BEHIND * self._settings.range)
            back = unit(minus(theirs.path[0], theirs.want)) or unit(minus(place, theirs.path[0]))
            to = along(theirs.path[0], back, behind) if back else place
            if not self._drafter.sees(theirs.path[0], to):
                to = toward(theirs.path[0], place, behind)
        return Course(to, theirs.goal)

    def _is_alive(self, step: int, turn: Turn) -> bool:
        pulse, since = self._pulses.get(turn.holder, (turn.pulse - 1, step))
        if turn.pulse > pulse:
            self._pulses[turn.holder] = turn.pulse, step
            return True
        return step - since < _FADING * self._settings.unit
