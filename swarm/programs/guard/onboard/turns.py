"""Making way. Whoever holds back a robot with a better claim yields to it, and passes the claim on.

A robot whose link holds the claim back follows the neighbour that is nearest to the claim's holder
in hops. One that is in its way steps aside.
"""

from collections.abc import Mapping

from swarm.programs.guard.onboard.flight import Course
from swarm.programs.guard.onboard.membership import Neighbour
from swarm.programs.guard.onboard.messages import Turn
from swarm.programs.guard.onboard.rejoining import SEARCH
from swarm.programs.guard.onboard.terms import Drafter, Intent
from swarm.programs.guard.onboard.vectors import along, distance, dot, minus, toward, unit

_FADING = 3
"""In the steps that news takes to cross a link: a claim that brings no news for longer is over."""
_FIRST_LINGER = 4
_STAND_OFF = 1.5
"""In gaps: how near to the holder a follower comes."""


class Turns:
    def __init__(self, robot: int, drafter: Drafter, unit: int) -> None:
        self._robot, self._drafter, self._unit = robot, drafter, unit
        self.turn: Turn | None = None
        """The claim that it holds or yields to."""
        self.parent: int | None = None
        """The neighbour that it yields to."""
        self._is_pushed = False
        self._pulses: dict[int, tuple[int, int]] = {}
        """By holder: its latest pulse, and the step in which that came."""
        self._until = self._linger = 0
        self._lingered_for: tuple[float, int, int] | None = None

    def update(
        self,
        step: int,
        own: Turn | None,
        neighbours: Mapping[int, Neighbour],
        is_willing: bool,
        is_idle: bool,
    ) -> None:
        """A robot with a wish of its own yields only for a while, but longer each time."""
        me, last = self._robot, self.turn if self.parent is not None else None
        offers: list[tuple[tuple[float, int, int], bool, int, int, Turn, bool]] = []
        for robot, other in neighbours.items():
            turn = other.hello.turn
            if turn is None or turn.holder == me or not self._is_alive(step, turn):
                continue
            if not (is_willing or turn.rank == SEARCH):
                continue
            goes_on = last is not None and last[:3] == turn[:3]
            is_pushed = me in other.hello.crowded
            if goes_on and last and (turn.hops, robot) > (last.hops, me):
                continue
            tows = turn.tows and other.contract.is_standing
            is_asked = is_pushed or (tows and (turn.insists or me in other.hello.kept))
            if is_asked or (tows and goes_on and (is_idle or step < self._until)):
                offers.append((turn[:3], not is_pushed, turn.hops, robot, turn, is_asked))
        best = min(offers, default=None)
        if best is None or (own and own[:3] < best[0]):
            self.turn, self.parent = own, None
            return
        claim, is_towed, hops, self.parent, turn, _ = best
        same = [offer for offer in offers if offer[0] == claim]
        if any(is_asked for *_, is_asked in same):
            if claim != self._lingered_for:
                self._lingered_for, self._linger = claim, _FIRST_LINGER * self._unit
            elif last is None:
                self._linger *= 2
            self._until = step + self._linger
        self._is_pushed = not is_towed
        self.turn = turn._replace(pulse=self._pulses[turn.holder][0], hops=hops + 1)

    def course(self, own: Intent, neighbours: Mapping[int, Neighbour]) -> Course | None:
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
        if gap and self.turn.hops == 1:
            to = toward(theirs.path[0], place, _STAND_OFF * gap)
        return Course(to, theirs.goal)

    def _is_alive(self, step: int, turn: Turn) -> bool:
        pulse, since = self._pulses.get(turn.holder, (turn.pulse - 1, step))
        if turn.pulse > pulse:
            self._pulses[turn.holder] = turn.pulse, step
            return True
        return step - since < _FADING * self._unit
