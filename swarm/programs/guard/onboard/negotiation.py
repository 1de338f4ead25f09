"""When to open, renew and release a contract, and which stamp to give it.

Nothing here can make a team unsafe but `_may_release`. Stamps only decide which link gives way: one
that the goals will need keeps up with the clock, and one that they will break falls behind.
"""

from functools import partial
from math import ceil

from protocols import Program
from swarm.programs.guard.onboard.contracts import NO_TERMS, Bond, State, Terms
from swarm.programs.guard.onboard.flight import Flight
from swarm.programs.guard.onboard.membership import Membership, Neighbour
from swarm.programs.guard.onboard.messages import ANSWER, OFFER, packed_region, region_from
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.routes import facts_heard, is_spare
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Drafter, Intent, crowding, stretch
from swarm.programs.guard.onboard.vectors import distance

# Lags of a stamp behind the clock, in the steps that news takes to cross a link.
_TIGHT_LAG, DOOMED_LAG, _STRAIN_LAG = 4, 8, 8
_ROOMY = 0.9
"""Of the safe range: a link that would soon be longer is opened only if it is needed."""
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
        keeps_all: bool,
    ) -> None:
        self._program, self._settings, self._post = program, settings, post
        self._members, self._flight, self._drafter = members, flight, drafter
        self._keeps_all, self._axes = keeps_all, len(program.position)
        self._worthwhile = _WORTHWHILE * settings.range
        beat = settings.beat_steps * program.step_seconds
        self.patience = (settings.timeout + 2) * beat
        """In seconds: how long a stranger is given to answer."""
        self.unit = ceil(
            1 + bool(settings.retries) / 2 + 2 * settings.hop / program.step_seconds - 0.1
        )
        """The steps that news takes to cross a link."""
        self.is_calm = True

    def review(self, robot: int, other: Neighbour) -> None:
        """The proposer has heard a hello."""
        contract = other.contract
        if contract.offered:
            self._chase(robot, other)
        if contract.offered:
            return
        own, theirs = self._flight.intent, other.hello.intent
        is_calm = self.is_calm or other.hello.is_calm
        terms = None
        if other.reviewed != (own, theirs, is_calm) or not contract.is_standing:
            other.reviewed = own, theirs, is_calm
            terms = (self._renewal if contract.is_standing else self._opening)(
                robot, other, is_calm
            )
        if other.is_tight:
            self._watch(robot, other)
        if other.binds_since is None or contract.stamp is None:
            clock = min(self._members.clock, other.clock)
            contract.raise_stamp(clock - other.lag)
        if other.is_tight and self._may_release(robot, other):
            self.release(robot, other)
        elif terms:
            self._offer(robot, other, terms)

    def release(self, robot: int, other: Neighbour) -> None:
        own, theirs = self._flight.intent, other.hello.intent
        terms: Terms | None = NO_TERMS
        if self.is_near(own, theirs):
            terms = self._drafter.apart(own, theirs, other.contract.agreed)
        if terms and other.contract.state is State.KEPT:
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
        since = self._program.uptime - for_steps * self._program.step_seconds
        return [
            robot
            for robot, other in self._members.neighbours.items()
            if other.binds_since is not None and other.binds_since <= since
        ]

    def is_near(self, own: Intent, theirs: Intent, margin: float = 1.0) -> bool:
        """Whether they need terms that keep them apart."""
        if not (gap := self._drafter.gap(own, theirs)):
            return False
        reach = sum(
            distance(end.path[0], point)
            for end in (own, theirs)
            for point in (end.path[-1], end.want)
        )
        return distance(own.path[0], theirs.path[0]) < margin * (2 * gap + reach)

    def on_offer(
        self, sender: int, other: Neighbour, version: int, bond: int, *packed: object
    ) -> None:
        region = region_from(*packed, self._axes) if packed else NO_TERMS.mine  # type: ignore[arg-type, call-arg]
        terms = Terms(Bond(bond), region) if packed else NO_TERMS
        held = other.contract.on_offer(version, terms, self._flight.fits(region))
        answer = [
            ANSWER,
            self._session(other),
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

    def is_current(self, other: Neighbour, session: int) -> bool:
        """Whether a message is between the two robots' present lives."""
        return session == self._session(other)

    def _session(self, other: Neighbour) -> int:
        return self._members.life + other.hello.life

    def _may_release(self, robot: int, other: Neighbour) -> bool:
        return not self._keeps_all and self._is_spare(robot, other.contract.fact)

    def _is_spare(self, robot: int, stamp: int | None) -> bool:
        own = self._program.id
        facts = facts_heard(own, self._members.neighbours)
        return is_spare(own, robot, stamp, facts, self._settings.k)

    def _watch(self, robot: int, other: Neighbour) -> None:
        """A link that holds either end back keeps its stamp, so that a survey can vouch for it."""
        binds = robot in self._flight.kept or self._program.id in other.hello.kept
        if self._keeps_all or not binds:
            other.binds_since = None
        elif other.binds_since is None:
            other.binds_since = self._program.uptime

    def _renewal(self, robot: int, other: Neighbour, is_calm: bool) -> Terms | None:
        own, theirs, agreed = self._flight.intent, other.hello.intent, other.contract.agreed
        best, denied = None, stretch(agreed, own, theirs)
        lacking = denied + crowding(agreed, own, theirs)
        if lacking > self._worthwhile or agreed.bond is Bond.LOOSE:
            terms = self._drafter.link(own, theirs, agreed)
            if terms:
                left = stretch(terms, own, theirs)
                gained = lacking - left - crowding(terms, own, theirs)
                if terms.bond > agreed.bond or gained > self._worthwhile:
                    best, denied = terms, left
        other.is_tight = denied > self._worthwhile
        if not other.is_tight:
            other.binds_since = None
        other.lag = self._lag(own, theirs, other.is_tight, is_calm)
        return best

    def _opening(self, robot: int, other: Neighbour, is_calm: bool) -> Terms | None:
        own, theirs, agreed = self._flight.intent, other.hello.intent, other.contract.agreed
        drafter = self._drafter
        if self._is_welcome(robot, own, theirs, is_calm):
            terms = drafter.link(own, theirs, agreed)
            is_tight = bool(terms and stretch(terms, own, theirs) > self._worthwhile)
            wanted = terms and (terms.bond is Bond.FIRM or is_calm or self._keeps_all)
            if wanted and not (is_tight and self._can_do_without(robot, own, theirs, is_calm)):
                other.lag = self._lag(own, theirs, is_tight, is_calm)
                return terms
        if agreed is not NO_TERMS and not self.is_near(own, theirs, 1.25):
            return NO_TERMS
        if agreed is NO_TERMS:
            return drafter.apart(own, theirs, agreed) if self.is_near(own, theirs) else None
        if (lacking := crowding(agreed, own, theirs)) > self._worthwhile:
            terms = drafter.apart(own, theirs, agreed)
            if terms and crowding(terms, own, theirs) < lacking - self._worthwhile:
                return terms
        return None

    def _is_welcome(self, robot: int, own: Intent, theirs: Intent, is_calm: bool) -> bool:
        """A quick look, before any terms are drafted."""
        longest = max(
            distance(a, b) for a in (own.path[0], own.want) for b in (theirs.path[0], theirs.want)
        )
        radius = max(self._program.radius, self._settings.range) * (1 + 1e-9)
        if distance(own.path[0], theirs.path[0]) > radius + own.error + theirs.error:
            return False
        if longest <= _ROOMY * self._drafter.span(own, theirs):
            return True
        is_still = own.want == own.path[0] and theirs.want == theirs.path[0]
        return (is_calm and is_still) or not self._can_do_without(robot, own, theirs, is_calm)

    def _can_do_without(self, robot: int, own: Intent, theirs: Intent, is_calm: bool) -> bool:
        if self._keeps_all:
            return False
        if not (is_calm or self._drafter.would_link(own, theirs)):
            return True
        return self._is_spare(robot, self._members.clock - DOOMED_LAG * self.unit)

    def _lag(self, own: Intent, theirs: Intent, is_tight: bool, is_calm: bool) -> int:
        drafter = self._drafter
        if self._keeps_all or drafter.would_link(own, theirs):
            return _TIGHT_LAG * self.unit * is_tight
        span = drafter.span(own, theirs)
        if is_tight:
            # Of two that bind, the one whose goals are farther apart gives way.
            weight = min(distance(own.goal, theirs.goal) / span, 4.0)
            return round((DOOMED_LAG + _STRAIN_LAG + 2 * weight) * self.unit)
        strain = min(max(distance(own.ahead, theirs.ahead) / span - 0.6, 0.0), 1.0)
        return round((DOOMED_LAG + _STRAIN_LAG * strain) * self.unit)

    def _offer(self, robot: int, other: Neighbour, terms: Terms) -> None:
        other.contract.offer(terms, self._members.next_serial())
        other.offered_at = self._program.uptime
        self._flight.on_terms(terms.mine)
        self._send(robot, other, terms, self._settings.repeats)

    def _chase(self, robot: int, other: Neighbour) -> None:
        """One that is heard and never answers is deaf, and no offer to it may bind for long."""
        contract, now = other.contract, self._program.uptime
        if now - other.sent_at <= max(2 * self._settings.hop, self._program.step_seconds / 2):
            return
        if not contract.agreed.bond and (other.is_deaf or now - other.offered_at > self.patience):
            contract.on_gone()
            other.is_deaf = True
            self._flight.on_terms()
        elif contract.offered:
            self._send(robot, other, contract.offered, self._settings.repeats)

    def _send(self, robot: int, other: Neighbour, terms: Terms, repeats: int) -> None:
        if other.contract.offered is not terms or self._members.neighbours.get(robot) is not other:
            return
        region = [] if terms is NO_TERMS else packed_region(terms.theirs, self._axes)
        offer = [OFFER, self._session(other), other.contract.version, int(terms.bond), *region]
        self._post.send(offer, robot)
        other.sent_at = self._program.uptime
        if repeats:
            again = 2.02 * self._settings.hop
            self._program.after(again, partial(self._send, robot, other, terms, repeats - 1))
