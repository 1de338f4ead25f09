"""When to open, renew and release a contract, and which stamp to give it.

Nothing here can make a team unsafe but `_may_release`. Stamps only decide which link gives way: one
that the goals will need keeps up with the clock, and one that they will break falls behind.
"""

from functools import partial

from protocols import Program
from protocols.program import ports_of
from swarm.programs.guard.onboard.contracts import NO_TERMS, Bond, State, Terms
from swarm.programs.guard.onboard.flight import Flight
from swarm.programs.guard.onboard.membership import Membership, Neighbour
from swarm.programs.guard.onboard.messages import ANSWER, OFFER, packed_region, region_from
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.routes import facts_heard, is_spare, shared_peers
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Drafter, Intent, crowding, stretch
from swarm.programs.guard.onboard.vectors import distance

# Lags of a stamp behind the clock, in the steps that news takes to cross a link.
_TIGHT_LAG, DOOMED_LAG, _STRAIN_LAG = 4, 8, 8
# Shares of the safe range. A longer link in motion is opened, or renewed, only if it is needed.
_ROOMY, _COSTLY = 0.75, 0.85
_WORTHWHILE = 1e-4
"""Of the range: the least room for which terms are renewed."""


class Negotiation:
    def __init__(
        self,
        program: Program,
        settings: Settings,
        post: Post,
        members: Membership,
        flight: Flight,
        drafter: Drafter,
    ) -> None:
        self._program, self._settings, self._post = program, settings, post
        self._members, self._flight, self._drafter = members, flight, drafter
        self._ports, self._axes = ports_of(program), len(program.position)
        self._worthwhile = _WORTHWHILE * settings.range
        self._patience = settings.patience * settings.beat_steps * program.step_seconds
        self.situation = flight.intent(), True
        """Its intent, and whether it wants every link. It is a new object only if either is."""
        self.may_bind = False
        self.lasting: set[int] | None = None
        """While a plan says which links are to outlast the others: its own among them."""

    def review(self, robot: int, other: Neighbour) -> None:
        """The proposer has heard a hello."""
        contract, hello = other.contract, other.hello
        if contract.offered:
            self._chase(robot, other)
        if contract.offered:
            return
        own, is_calm, terms = self._flight.intent(), self.situation[1] or hello.is_calm, None
        if not contract.is_standing:
            terms = self._opening(robot, other, own, is_calm)
        elif other.reviewed != (own, hello.intent, is_calm):
            other.reviewed = own, hello.intent, is_calm
            terms = self._renewal(robot, other, own, is_calm)
        binds = other.is_tight and (robot in self._flight.binding or self._program.id in hello.kept)
        if not binds or self._must_keep(robot):
            other.binds_since = None
        elif other.binds_since is None:
            other.binds_since, self.may_bind = self._ports.uptime, True
        # A link that binds keeps its stamp, so that a survey can vouch for it.
        if other.binds_since is None or contract.stamp is None:
            contract.raise_stamp(min(self._members.clock, other.clock) - other.lag)
        if other.is_tight and self._may_release(robot, other):
            self.release(robot, other)
        elif terms:
            self._offer(robot, other, terms)
        elif contract.is_firm and not (other.is_tight or hello.turn):
            other.settled = self.situation

    def release(self, robot: int, other: Neighbour) -> None:
        own, theirs = self._flight.intent(), other.hello.intent
        terms: Terms | None = NO_TERMS
        if self._drafter.is_near(own, theirs):
            terms = self._drafter.apart(own, theirs, other.contract.agreed)
        if terms and other.contract.state is State.KEPT:
            # Its routes may be longer than hellos show, and that is no reason to open it again.
            other.spare_until = self._members.clock + 2 * DOOMED_LAG * self._settings.unit
            self._offer(robot, other, terms)

    def raise_stamps(self, floor: int, all_of_them: bool) -> None:
        """For a survey, so that what it finds is later than what it is to replace."""
        own = self._program.id
        self._members.clock = max(self._members.clock, floor)
        for robot, other in self._members.neighbours.items():
            if robot > own and (all_of_them or other.binds_since is None):
                other.contract.raise_stamp(floor)

    def binding(self, for_steps: float = 0.0) -> list[int]:
        """The peers whose links have held either end back for that long."""
        since = self._ports.uptime - for_steps * self._program.step_seconds
        times = {
            robot: other.binds_since
            for robot, other in self._members.neighbours.items()
            if other.binds_since is not None
        }
        self.may_bind = bool(times)
        return [robot for robot, time in times.items() if time <= since]

    def on_offer(
        self, sender: int, other: Neighbour, version: int, bond: int, *packed: object
    ) -> None:
        region = region_from(*packed, self._axes) if packed else NO_TERMS.mine  # type: ignore[arg-type, call-arg]
        terms = Terms(Bond(bond), region) if packed else NO_TERMS
        held = other.contract.on_offer(version, terms, self._flight.fits(region))
        answer = [
            ANSWER,
            self._members.session(other),
            version,
            version - held,
            self._members.next_serial(),
        ]
        self._post.send(answer, sender)
        self._flight.on_terms(other.contract.agreed.mine)

    def on_answer(self, other: Neighbour, version: int, behind: int, serial: int) -> None:
        contract = other.contract
        was_standing, other.is_deaf = contract.agreed.bond > 0, False
        contract.on_answer(version, version - behind, serial)
        if behind:
            other.reviewed = None
        if not contract.agreed.bond:
            other.is_tight, other.binds_since = False, None
        elif not was_standing:
            contract.raise_stamp(min(self._members.clock, other.clock) - other.lag)
        self._flight.on_terms()

    def _must_keep(self, robot: int) -> bool:
        return self._settings.keeps_all or robot in (self.lasting or ())

    def _may_release(self, robot: int, other: Neighbour) -> bool:
        return not self._must_keep(robot) and self._is_spare(robot, other.contract.fact)

    def _is_spare(self, robot: int, stamp: int | None) -> bool:
        own, neighbours, k = self._program.id, self._members.neighbours, self._settings.k
        if shared_peers(robot, stamp, neighbours) >= k:
            return True
        return is_spare(own, robot, stamp, facts_heard(own, neighbours), k)

    def _renewal(self, robot: int, other: Neighbour, own: Intent, is_calm: bool) -> Terms | None:
        theirs, agreed = other.hello.intent, other.contract.agreed
        best = None
        lacking = denied = stretch(agreed, own, theirs)
        if agreed.gap:
            lacking += crowding(agreed, own, theirs)
        if lacking > self._worthwhile or agreed.bond is Bond.LOOSE:
            terms = self._drafter.link(own, theirs, agreed)
            if terms:
                left = stretch(terms, own, theirs)
                gained = lacking - left - (agreed.gap and crowding(terms, own, theirs))
                if terms.bond > agreed.bond or gained > self._worthwhile:
                    best, denied = terms, left
        # A long link would need new terms in nearly every step.
        is_costly = (best or other.is_tight) and self._length(own, theirs) > _COSTLY and not is_calm
        other.is_tight = denied > self._worthwhile or bool(is_costly)
        other.lag = self._lag(robot, own, theirs, other.is_tight)
        return best

    def _length(self, own: Intent, theirs: Intent) -> float:
        """The share of the safe range that their motion takes up, or 0 if both are at rest."""
        here, there = own.path[0], theirs.path[0]
        if own.want == here and theirs.want == there:
            return 0.0
        longest = max(distance(own.want, there), distance(here, theirs.want))
        return max(longest, distance(own.want, theirs.want)) / self._drafter.span(own, theirs)

    def _opening(self, robot: int, other: Neighbour, own: Intent, is_calm: bool) -> Terms | None:
        theirs, agreed, drafter = other.hello.intent, other.contract.agreed, self._drafter
        is_roomy = self._length(own, theirs) <= _ROOMY
        is_welcome = is_roomy or not self._can_do_without(robot, other, own, is_calm)
        if is_welcome and self._members.is_in_radius(own, theirs):
            terms = drafter.link(own, theirs, agreed)
            is_tight = bool(terms and stretch(terms, own, theirs) > self._worthwhile)
            is_of_use = terms and (terms.bond is Bond.FIRM or is_calm or self._settings.keeps_all)
            if is_of_use and not (is_tight and self._can_do_without(robot, other, own, is_calm)):
                other.lag = self._lag(robot, own, theirs, is_tight)
                return terms
        if robot in self._flight.anchors:
            # It may still keep their link, which terms without one would release.
            return None
        if agreed is NO_TERMS:
            return drafter.apart(own, theirs, agreed) if drafter.is_near(own, theirs) else None
        if not drafter.is_near(own, theirs, 1.15):
            return NO_TERMS
        if (lacking := crowding(agreed, own, theirs)) > self._worthwhile:
            terms = drafter.apart(own, theirs, agreed)
            if terms and crowding(terms, own, theirs) < lacking - self._worthwhile:
                return terms
        return None

    def _can_do_without(self, robot: int, other: Neighbour, own: Intent, is_calm: bool) -> bool:
        """Whether a link that has no contract needs none."""
        clock, unit = self._members.clock, self._settings.unit
        if self._must_keep(robot) or robot in self._flight.anchors:
            return False
        if not is_calm and (
            clock < other.spare_until or not self._drafter.would_link(own, other.hello.intent)
        ):
            return True
        if spare := self._is_spare(robot, clock - DOOMED_LAG * unit):
            other.spare_until = clock + DOOMED_LAG * unit
        return spare

    def _lag(self, robot: int, own: Intent, theirs: Intent, is_tight: bool) -> int:
        drafter, unit = self._drafter, self._settings.unit
        if self._must_keep(robot):
            return 0
        if self.lasting is None and drafter.would_link(own, theirs):
            return _TIGHT_LAG * unit * is_tight
        span = drafter.span(own, theirs)
        if is_tight:
            # Of two that bind, the one whose goals are farther apart gives way.
            weight = min(distance(own.goal, theirs.goal) / span, 4.0)
            return round((DOOMED_LAG + _STRAIN_LAG + 2 * weight) * unit)
        strain = min(max(distance(own.want, theirs.want) / span - 0.5, 0.0) * 2, 1.0)
        return round((DOOMED_LAG + _STRAIN_LAG * strain) * unit)

    def _offer(self, robot: int, other: Neighbour, terms: Terms) -> None:
        other.contract.offer(terms, self._members.next_serial())
        other.offered_at = self._ports.uptime
        if terms.bond and (anchor := self._flight.anchors.get(robot)):
            # Whatever it is told later, the other end may have taken these up.
            self._flight.anchors[robot] = anchor._replace(region=anchor.region & terms.mine)
        self._flight.on_terms(terms.mine)
        self._send(robot, other, terms, self._settings.repeats)

    def _chase(self, robot: int, other: Neighbour) -> None:
        """One that is heard and never answers is deaf, and no offer to it may bind for long."""
        contract, now = other.contract, self._ports.uptime
        if now - other.sent_at <= max(2 * self._settings.hop, self._program.step_seconds / 2):
            return
        is_needless = not (contract.agreed.bond or robot in self._flight.anchors)
        if is_needless and (other.is_deaf or now - other.offered_at > self._patience):
            contract.on_gone()
            other.is_deaf = True
            self._flight.on_terms()
        elif contract.offered:
            self._send(robot, other, contract.offered, self._settings.repeats)

    def _send(self, robot: int, other: Neighbour, terms: Terms, repeats: int) -> None:
        if other.contract.offered is not terms or self._members.neighbours.get(robot) is not other:
            return
        region = [] if terms is NO_TERMS else packed_region(terms.theirs, self._axes)
        offer = [
            OFFER,
            self._members.session(other),
            other.contract.version,
            int(terms.bond),
            *region,
        ]
        self._post.send(offer, robot)
        other.sent_at = self._ports.uptime
        if repeats:
            again = 2.02 * self._settings.hop
            self._program.after(again, partial(self._send, robot, other, terms, repeats - 1))
