"""Which links a robot may give up, and how it agrees on that with their other ends.

A link is *firm* in a beat if the hellos of both ends vouch for it, and then both keep it. A link
is *spare* if two separate routes of lighter firm links join its ends. Weights come from one beat's
hellos, so all robots rank links alike. A robot that missed a message only finds fewer routes.

An end that finds a link spare stops vouching for it, and says so in its hellos for a few beats.
The other end may then fly out of range, and will not be missed.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from fbr.graph import blocks_of
from swarm.programs.local.onboard.messages import NeighbourList
from swarm.programs.local.onboard.neighbours import Neighbours
from swarm.programs.local.onboard.settings import Settings


class Lease(NamedTuple):
    """A robot's word that it will not rely on a link."""

    until: int
    surveyed: bool = False
    """Whether a survey found the routes, so that they need not be seen again nearby."""


class Request(NamedTuple):
    """A link that a robot keeps but does not vouch for, while a survey looks for other routes."""

    beat: int
    weight: float


class Links:
    def __init__(self, robot: int, neighbours: Neighbours, settings: Settings) -> None:
        self._robot, self._neighbours, self._settings = robot, neighbours, settings
        self.leases: dict[int, Lease] = {}
        self.requests: dict[int, Request] = {}
        self._last_leased: dict[int, int] = {}
        self.vouched: set[int] = set()
        """As in this beat's hello."""
        self.reports: dict[int, Mapping[int, float]] = {}
        """This beat's, by robot: the weights of its firm links."""

    def begin_beat(self, beat: int, offered: Mapping[int, Lease]) -> None:
        """Settle what this beat's hello says. `offered` are the leases in the last hellos heard."""
        neighbours, maturity = self._neighbours, self._settings.maturity
        for robot, lease in offered.items():
            self.lease(robot, lease)
        self.leases = {r: lease for r, lease in self.leases.items() if lease.until >= beat}
        for robot, lease in self.leases.items():
            # It is vouched for again only once the other end has been heard after the lease.
            neighbours.stop_vouching(neighbours.heard[robot], lease.until + 2 - maturity)
        for robot in self.requests:
            neighbours.stop_vouching(neighbours.heard[robot], beat + 1 - maturity)
        for robot, other in neighbours.heard.items():
            other.relied_on = other.mature or robot in self.requests
        self.vouched = {robot for robot, other in neighbours.heard.items() if other.mature}
        self.reports = {}

    def lease(self, robot: int, lease: Lease) -> None:
        self.leases[robot] = max(lease, self.leases.get(robot, lease))
        self._last_leased[robot] = self.leases[robot].until
        self.requests.pop(robot, None)

    def may_have_left(self, robot: int) -> bool:
        """Whether a silent neighbour was free to fly out of range when it was last heard."""
        other, heard = self._neighbours.heard[robot], self._neighbours.last_beats[robot]
        return not other.relied_on and (
            not other.linked or self._last_leased.get(robot, -1) >= heard
        )

    def forget(self, robot: int) -> None:
        self._last_leased.pop(robot, None)
        self.leases.pop(robot, None)
        self.requests.pop(robot, None)
        self.vouched.discard(robot)

    def is_firm(self, robot: int) -> bool:
        """Ask this only of a robot whose hello for this beat has been heard."""
        if robot not in self.vouched:
            return False
        listed = NeighbourList.unpacked(self._neighbours.heard[robot].neighbour_list)
        return self._neighbours.incarnation in listed.heard[: listed.mature]

    def is_spare(self, robot: int, weight: float) -> bool:
        """Whether this beat's reports show two lighter routes to that neighbour."""
        rank = (weight, *sorted((self._robot, robot)))
        lighter = (
            (one, other)
            for one, report in self.reports.items()
            for other, theirs in report.items()
            if theirs < weight or (theirs, *sorted((one, other))) < rank
        )
        return has_two_routes(lighter, self._robot, robot)


def has_two_routes(links: Iterable[tuple[int, int]], one: int, other: int) -> bool:
    """Whether two routes with no robot in common join these two, whose own link is not given."""
    around: dict[int, set[int]] = {one: set(), other: set()}
    for a, b in links:
        around.setdefault(a, set()).add(b)
        around.setdefault(b, set()).add(a)
    if len(around[one] & around[other]) >= 2:
        return True
    row = {robot: index for index, robot in enumerate(around)}
    graph = [tuple(row[robot] for robot in ends) for ends in around.values()]
    return any(0 in block and 1 in block for block in blocks_of(graph).members)
