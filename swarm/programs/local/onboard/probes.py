"""Looking for a second route with a short flood, which costs far less than a survey.

A robot's probe is passed on by everybody but itself, and at first only by its trusted neighbours.
If another neighbour is heard passing it on, that one reaches the trusted ones without this robot.
"""

from collections.abc import Collection

from swarm.programs.local.onboard.messages import PROBE, Incarnation
from swarm.programs.local.onboard.neighbours import Neighbours
from swarm.programs.local.onboard.sender import Sender


class Probes:
    def __init__(self, neighbours: Neighbours, sender: Sender) -> None:
        self._neighbours, self._sender = neighbours, sender
        self.serial = 0
        """Of this robot's own probe. An answer to any other is out of date."""
        self._passed: dict[Incarnation, int] = {}
        self._busy = False

    def send(self, hops: int, trusted: Collection[Incarnation]) -> None:
        self.serial += 1
        origin = self._neighbours.incarnation
        if trusted:
            self._sender.soon([PROBE, origin, self.serial, hops, *sorted(trusted)])

    def pass_on(self, origin: Incarnation, serial: int, hops: int, *only: Incarnation) -> None:
        is_new = serial > self._passed.get(origin, 0)
        if is_new and hops and (not only or self._neighbours.incarnation in only):
            self._passed[origin], self._busy = serial, True
            self._sender.soon([PROBE, origin, serial, hops - 1])

    def tidy(self) -> None:
        """Once a beat: forget the probes of others, if none came in the last."""
        if self._busy:
            self._busy = False
        elif self._passed:
            self._passed = {}
