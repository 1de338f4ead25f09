"""Coming to know that a team is biconnected, which the check of each later loss takes for granted.

There are two ways, chosen by `protocol.options.start`. Both also serve for a robot that restarts,
and for pieces of a team that meet.
"""

from typing import Protocol

from swarm.programs.local.onboard.messages import (
    NO_CERTIFICATE,
    Certificate,
    Incarnation,
    NeighbourList,
    Record,
    Verdict,
)
from swarm.programs.local.onboard.neighbours import Neighbours
from swarm.programs.local.onboard.settings import Settings

NO_CUT_HERE: Certificate = (1, 0, 0)
"""The only certificate of the regional start: this robot is not a cut vertex."""


class Admission(Protocol):
    def is_pending(self) -> bool:
        """Whether this robot has yet to be shown safely linked."""

    def needs_everybody(self) -> bool:
        """Whether nothing less than a survey of the whole team will do."""

    def may_survey(self, beat: int) -> bool:
        """Whether it has waited long enough to start a survey for its own admission."""

    def certificate(self) -> Certificate:
        """What it tells a survey."""

    def on_hellos(self, beat: int) -> None:
        """This beat's hellos are in."""

    def on_verdict(self, own: Record | None, verdict: Verdict) -> None:
        """`own` is what it told that survey."""


class GlobalAdmission:
    """One robot surveys everybody, and gives a certificate to the largest block.

    Later, a robot is admitted by a survey that shows it in one block with two holders.
    """

    __slots__ = ("_neighbours",)

    def __init__(self, neighbours: Neighbours) -> None:
        self._neighbours = neighbours

    def is_pending(self) -> bool:
        neighbours = self._neighbours
        return not NO_CERTIFICATE < neighbours.certificate >= neighbours.best_certificate()

    def needs_everybody(self) -> bool:
        return self._neighbours.certificate == NO_CERTIFICATE == self._neighbours.best_certificate()

    def may_survey(self, beat: int) -> bool:
        return True

    def certificate(self) -> Certificate:
        return self._neighbours.certificate

    def on_hellos(self, beat: int) -> None:
        pass

    def on_verdict(self, own: Record | None, verdict: Verdict) -> None:
        neighbours = self._neighbours
        if verdict.certificate and neighbours.incarnation not in verdict.outsiders:
            size, beat, leader = verdict.certificate
            neighbours.take_certificate((size, beat, leader))
        elif verdict.certificate and verdict.lost is None:
            neighbours.take_certificate(NO_CERTIFICATE)


class RegionalAdmission:
    """Each robot shows that it is no cut vertex: that its neighbours reach each other without it.

    Verifying a loss keeps that true, so only a new link has to be looked into. The neighbours'
    hellos mostly show a second route to its other end. If they do not, a survey does.
    """

    __slots__ = ("_neighbours", "_pending", "_settings")

    def __init__(self, neighbours: Neighbours, settings: Settings) -> None:
        self._neighbours, self._settings = neighbours, settings
        self._pending: set[Incarnation] = set()
        """The neighbours not yet known to reach the others."""

    def is_pending(self) -> bool:
        return bool(self._pending or self._neighbours.new_links)

    def needs_everybody(self) -> bool:
        return False

    def may_survey(self, beat: int) -> bool:
        """Once the hellos have had their chance. On a lossy radio they come a little later."""
        due = beat - self._settings.maturity - bool(self._settings.retries)
        heard = self._neighbours.heard.values()
        return any(o.linked_since <= due for o in heard if o.incarnation in self._pending)

    def certificate(self) -> Certificate:
        return NO_CERTIFICATE if self.is_pending() else NO_CUT_HERE

    def on_hellos(self, beat: int) -> None:
        neighbours = self._neighbours
        if neighbours.young_links:
            neighbours.publish_mature(beat + 1 - self._settings.maturity)
        if self._pending or neighbours.new_links:
            self._pending = self._unreached(self._pending.union(neighbours.take_new_links()))

    def on_verdict(self, own: Record | None, verdict: Verdict) -> None:
        neighbours = self._neighbours
        asked = own is not None and own.certificate == NO_CERTIFICATE
        if own and asked and verdict.certificate and own.incarnation not in verdict.outsiders:
            shown = set(own.links).difference(own.young)
            links = {other.incarnation for other in neighbours.heard.values() if other.linked}
            neighbours.take_new_links()
            self._pending = self._unreached(links - shown)

    def _unreached(self, pending: set[Incarnation]) -> set[Incarnation]:
        """Those of them to which the hellos show no route from the other neighbours."""
        reach: dict[Incarnation, set[Incarnation]] = {}
        for other in self._neighbours.heard.values():
            if other.linked:
                listed = NeighbourList.unpacked(other.neighbour_list)
                reach[other.incarnation] = {other.incarnation, *listed.heard[: listed.mature]}
                reach[other.incarnation].discard(self._neighbours.incarnation)
        pending = pending.intersection(reach)
        found = reach.keys() - pending or {min(reach)} if reach else set()
        reached: set[Incarnation] = set()
        while found:
            pending -= found
            reached.update(*(reach[neighbour] for neighbour in found))
            found = {neighbour for neighbour in pending if not reached.isdisjoint(reach[neighbour])}
        return pending
