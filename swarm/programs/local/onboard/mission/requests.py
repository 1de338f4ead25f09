"""When a robot that its links hold back asks for a look, and what it does with the answer."""

from collections.abc import Mapping
from random import Random

from swarm.programs.local.onboard.messages import Incarnation
from swarm.programs.local.onboard.mission.flight import MissionFlight
from swarm.programs.local.onboard.mission.links import Lease, Links, Request
from swarm.programs.local.onboard.mission.looking import Answer, Status
from swarm.programs.local.onboard.neighbours import Neighbours

# In beats.
LONG_HELD = 12
SURVEYED_LEASE = 6
LONGEST_WAIT = 32
_ASKED_AGAIN = 0.7
"""A link may be spare only thanks to a heavier one, so after a refusal each has this chance."""


class Requests:
    def __init__(
        self, flight: MissionFlight, links: Links, neighbours: Neighbours, random: Random
    ) -> None:
        self._flight, self._links, self._heard, self._random = (
            flight,
            links,
            neighbours.heard,
            random,
        )
        self._next = self._headway = self._refusals = self._untanglings = 0

    def begin_beat(
        self, beat: int, weights: Mapping[int, float], radius: float, busy: bool
    ) -> None:
        """`weights` are the last beat's, and `busy` is whether it serves a survey."""
        flight, links = self._flight, self._links
        if flight.headway != self._headway:
            self._headway = flight.headway
            self._next = self._refusals = self._untanglings = 0
        if links.requests:
            oldest = min(request.beat for request in links.requests.values())
            if not (busy or flight.taut) or beat > oldest + LONGEST_WAIT:
                links.requests = {}
        elif flight.taut and beat >= self._next:
            # A link that the goals will need mostly comes slack by itself.
            least = radius if flight.blocked_for < LONG_HELD else -1
            links.requests = {
                robot: Request(beat, weights[robot])
                for robot in flight.taut
                if weights.get(robot, -1) > least and self._heard[robot].mature
                if robot not in links.leases
                if not self._refusals or self._random.random() < _ASKED_AGAIN
            }

    def status(self, towing: bool) -> Status:
        flight, heard = self._flight, self._heard
        requests = {heard[robot].incarnation: ask for robot, ask in self._links.requests.items()}
        blocked_for = flight.blocked_for if flight.taut else 0
        moving, tries = flight.is_under_way, self._untanglings
        return Status(flight.goal, moving, tries, blocked_for, flight.way_left, towing, requests)

    def on_answer(self, beat: int, told: Status, answer: Answer) -> None:
        self._untanglings += answer.untanglings
        if answer.granted is not None:
            self._close(beat, told, answer.granted)
            self._refusals = 0 if answer.granted else min(self._refusals + 1, 8)
            # Robots that have waited alike ask in one beat, so that one survey serves them all.
            wait = min(1 << self._refusals, LONGEST_WAIT)
            self._next = (beat // wait + 1) * wait

    def on_flight(self) -> None:
        """Robots nearby have been given targets, so an old refusal means little."""
        self._next = self._refusals = 0

    def _close(self, beat: int, told: Status, granted: list[Incarnation]) -> None:
        """A grant counts only for a request that has stood ever since the survey was told of it."""
        links = self._links
        for robot, request in list(links.requests.items()):
            if told.requests.get(other := self._heard[robot].incarnation) is request:
                del links.requests[robot]
                if other in granted:
                    links.lease(robot, Lease(beat + SURVEYED_LEASE, surveyed=True))
