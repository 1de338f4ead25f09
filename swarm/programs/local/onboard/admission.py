"""Coming to know that a team is biconnected, which the check of each later loss takes for granted.

There are two ways, chosen by `protocol.options.start`. Both also serve for a robot that restarts,
and for pieces of a team that meet.
"""

from collections.abc import Set
from typing import Any, Protocol

from swarm.programs.local.onboard.messages import (
    NO_CERTIFICATE,
    Certificate,
    Incarnation,
    NeighbourList,
    Record,
    Verdict,
)
from swarm.programs.local.onboard.neighbours import Neighbours
from swarm.programs.local.onboard.probes import Probes
from swarm.programs.local.onboard.sender import Sender
from swarm.programs.local.onboard.settings import Settings

NO_CUT_HERE: Certificate = (1, 0, 0)
"""The only certificate of the regional start: this robot is not a cut vertex."""
_FIRST_PROBE, _LONGEST_PROBE = 4, 32
"""In hops. A probe can never prove a cut, and the longest costs about as much as a repair."""
_NOBODY: Set[Incarnation] = frozenset()


class Admission(Protocol):
    def is_pending(self) -> bool:
        """Whether this robot has yet to be shown safely linked."""

    def needs_everybody(self) -> bool:
        """Whether nothing less than a survey of the whole team will do."""

    def may_survey(self) -> bool:
        """Whether it has tried all that is cheaper than a survey for its own admission."""

    def certificate(self) -> Certificate:
        """What it tells a survey."""

    def on_hellos(self, beat: int) -> None:
        """This beat's hellos are in."""

    def on_probe(self, beat: int, robot: int, probe: list[Any]) -> None: ...

    def on_verdict(self, own: Record | None, verdict: Verdict) -> None:
        """`own` is what it told that survey."""


class GlobalAdmission:
    """One robot surveys everybody, and gives a certificate to the largest block.

    Later, a robot is admitted by a survey that shows it in one block with two holders.
    """

    def __init__(self, neighbours: Neighbours) -> None:
        self._neighbours = neighbours

    def is_pending(self) -> bool:
        neighbours = self._neighbours
        return not NO_CERTIFICATE < neighbours.certificate >= neighbours.best_certificate()

    def needs_everybody(self) -> bool:
        return self._neighbours.certificate == NO_CERTIFICATE == self._neighbours.best_certificate()

    def may_survey(self) -> bool:
        return True

    def certificate(self) -> Certificate:
        return self._neighbours.certificate

    def on_hellos(self, beat: int) -> None:
        pass

    def on_probe(self, beat: int, robot: int, probe: list[Any]) -> None:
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
    hellos mostly show a second route to its other end. If not, a probe finds one, or else a survey.
    """

    def __init__(
        self, neighbours: Neighbours, sender: Sender, settings: Settings, team_size: int
    ) -> None:
        self._neighbours, self._sender, self._settings = neighbours, sender, settings
        self._longest_probe = min(_LONGEST_PROBE, 2 * team_size)
        self._probes = Probes(neighbours, sender)
        self._pending: Set[Incarnation] = _NOBODY
        """The neighbours not yet known to reach the others, which are trusted."""
        self._is_probing = self._probed = False

    def is_pending(self) -> bool:
        return bool(self._pending or self._neighbours.new_links)

    def needs_everybody(self) -> bool:
        return False

    def may_survey(self) -> bool:
        return self._probed

    def certificate(self) -> Certificate:
        return NO_CERTIFICATE if self.is_pending() else NO_CUT_HERE

    def on_hellos(self, beat: int) -> None:
        neighbours = self._neighbours
        if neighbours.young_links:
            neighbours.publish_mature(beat + 1 - self._settings.maturity)
        self._probes.tidy()
        if self._pending or neighbours.new_links:
            self._read_hellos({*self._pending, *neighbours.take_new_links()})
        if self._pending and not (self._is_probing or self._probed):
            # On a lossy radio, links mature at slightly different times.
            due = beat - self._settings.maturity - bool(self._settings.retries)
            heard = neighbours.heard.values()
            if any(o.linked_since <= due for o in heard if o.incarnation in self._pending):
                self._probe(_FIRST_PROBE)

    def on_probe(self, beat: int, robot: int, probe: list[Any]) -> None:
        other = self._neighbours.heard.get(robot)
        if other is None or not other.linked:
            return
        if probe[0] != self._neighbours.incarnation:
            if other.linked_since <= beat - self._settings.maturity:
                self._probes.pass_on(*probe)
        elif probe[1] == self._probes.serial and other.incarnation in self._pending:
            self._read_hellos(self._pending - {other.incarnation})

    def on_verdict(self, own: Record | None, verdict: Verdict) -> None:
        neighbours = self._neighbours
        asked = own is not None and own.certificate == NO_CERTIFICATE
        if own and asked and verdict.certificate and own.incarnation not in verdict.outsiders:
            shown = set(own.links).difference(own.young)
            neighbours.take_new_links()
            self._probes.serial += 1
            self._read_hellos(self._links() - shown)

    def _links(self) -> set[Incarnation]:
        return {other.incarnation for other in self._neighbours.heard.values() if other.linked}

    def _probe(self, hops: int) -> None:
        """Ever farther, while some neighbour is pending."""
        self._is_probing = bool(self._pending) and hops <= self._longest_probe
        self._probed = bool(self._pending) and not self._is_probing
        if self._is_probing:
            trusted = self._links().difference(self._pending, self._neighbours.new_links)
            self._probes.send(hops, trusted)
            self._sender.after_hops(hops + 2, lambda: self._probe(2 * hops))

    def _read_hellos(self, pending: Set[Incarnation]) -> None:
        """Leave pending those to which the hellos show no route from the trusted neighbours."""
        reach: dict[Incarnation, set[Incarnation]] = {}
        for other in self._neighbours.heard.values():
            if other.linked:
                listed = NeighbourList.unpacked(other.neighbour_list)
                reach[other.incarnation] = {other.incarnation, *listed.heard[: listed.mature]}
                reach[other.incarnation].discard(self._neighbours.incarnation)
        pending = reach.keys() & pending
        found = reach.keys() - pending
        if pending and not found:
            found = {min(pending)}  # any one neighbour reaches itself
            self._probes.serial += 1
        reached: set[Incarnation] = set()
        while found:
            pending -= found
            reached.update(*(reach[neighbour] for neighbour in found))
            found = {neighbour for neighbour in pending if not reached.isdisjoint(reach[neighbour])}
        self._pending = pending or _NOBODY
        self._probed &= bool(pending)
