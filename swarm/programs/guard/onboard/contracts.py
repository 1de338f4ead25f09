"""The handshake for one link. It reads no clock, and it is safe whatever is lost, late or repeated.

The end with the lower index *proposes*, and the other *answers*. Terms give each end a convex
region, which that end never leaves.

- The proposer offers terms that its braking path fits. Until it hears the answer, it stays in both
  the old region and the new.
- The other end takes them up if its own braking path fits, and says which terms it now holds.

So at every moment there are terms that both ends keep. Opening a contract is an offer that follows
no terms, and releasing one is an offer of terms that keep no link.

A contract's *stamp* only rises, and only at the proposer. Each end may publish it as a *fact* once
it knows that both keep firm terms. See routes.py for what facts allow.
"""

from enum import IntEnum, auto
from typing import NamedTuple

from swarm.programs.guard.onboard.regions import EVERYWHERE, Region


class Bond(IntEnum):
    NONE = 0
    """The terms at most keep the two apart."""
    LOOSE = 1
    """The link is outside the safe range. It gets no worse, but nothing relies on it."""
    FIRM = 2


class Terms(NamedTuple):
    bond: Bond
    mine: Region
    theirs: Region = EVERYWHERE
    """Only the proposer knows this one."""
    gap: float = 0.0
    """How far apart their sides keep them."""


NO_TERMS = Terms(Bond.NONE, EVERYWHERE)


class State(IntEnum):
    FREE = auto()
    PARTING = auto()
    OPENING = auto()
    KEPT = auto()
    RENEWING = auto()
    RELEASING = auto()
    BROKEN = auto()
    """Others may rely on a link that is gone. Whoever finds this treats the other end as lost."""


class Event(IntEnum):
    OFFER_LINK = auto()
    OFFER_NO_LINK = auto()
    ACCEPTED = auto()
    REFUSED = auto()
    TAKE_LINK = auto()
    TAKE_NO_LINK = auto()
    GONE = auto()
    """The other end fell silent, restarted, or no longer names this link in its hellos."""


TRANSITIONS = {
    # The proposer
    (State.FREE, Event.OFFER_LINK): State.OPENING,
    (State.FREE, Event.OFFER_NO_LINK): State.PARTING,
    (State.PARTING, Event.ACCEPTED): State.FREE,
    (State.PARTING, Event.REFUSED): State.FREE,
    (State.PARTING, Event.GONE): State.FREE,
    (State.OPENING, Event.ACCEPTED): State.KEPT,
    (State.OPENING, Event.REFUSED): State.FREE,
    (State.OPENING, Event.GONE): State.FREE,  # it was never a fact
    (State.KEPT, Event.OFFER_LINK): State.RENEWING,
    (State.KEPT, Event.OFFER_NO_LINK): State.RELEASING,  # only if it is spare
    (State.RENEWING, Event.ACCEPTED): State.KEPT,
    (State.RENEWING, Event.REFUSED): State.KEPT,
    (State.RENEWING, Event.GONE): State.BROKEN,
    (State.RELEASING, Event.ACCEPTED): State.FREE,
    (State.RELEASING, Event.REFUSED): State.KEPT,
    (State.RELEASING, Event.GONE): State.FREE,  # it was spare
    # The end that answers
    (State.FREE, Event.TAKE_LINK): State.KEPT,
    (State.FREE, Event.TAKE_NO_LINK): State.FREE,
    (State.KEPT, Event.TAKE_LINK): State.KEPT,
    (State.KEPT, Event.TAKE_NO_LINK): State.FREE,
    # Either
    (State.FREE, Event.GONE): State.FREE,
    (State.KEPT, Event.GONE): State.BROKEN,
}
_STANDING = (State.KEPT, State.RENEWING)


class Contract:
    """One end's side. Versions and serials come from each robot's one count of its messages."""

    __slots__ = (
        "agreed",
        "held",
        "is_firm",
        "is_standing",
        "offered",
        "since",
        "stamp",
        "state",
        "version",
    )

    def __init__(self, version: int = 0) -> None:
        """No offer of this version or an earlier one is taken up."""
        self.state = State.FREE
        self.is_standing = False
        """Whether this end keeps the link, and is not giving it up."""
        self.is_firm = False
        """Whether it stands, on firm terms."""
        self.agreed = NO_TERMS
        self.offered: Terms | None = None
        self.version = version
        """Of the latest offer, made or heard."""
        self.held = 0
        """The version of the agreed terms."""
        self.since = 0
        """The other end's hellos after this serial know of the link."""
        self.stamp: int | None = None

    @property
    def is_named(self) -> bool:
        """Whether this end's hellos name the link."""
        return self.agreed.bond > 0 or self.state is State.OPENING

    @property
    def fact(self) -> int | None:
        """The stamp that may be published."""
        return self.stamp if self.is_firm else None

    def offer(self, terms: Terms, version: int) -> None:
        self._on(Event.OFFER_LINK if terms.bond else Event.OFFER_NO_LINK)
        self.offered, self.version = terms, version

    def on_offer(self, version: int, terms: Terms, fits: bool) -> int:
        """Returns the answer, which is the version that it holds."""
        if version > self.version:
            self.version = version
            if fits:
                self._take(Event.TAKE_LINK if terms.bond else Event.TAKE_NO_LINK, terms, version)
        return self.held

    def on_answer(self, version: int, held: int, serial: int) -> None:
        if self.offered is None or version != self.version:
            return
        if held == version:
            self._take(Event.ACCEPTED, self.offered, serial)
        elif held == self.held or not self.agreed.bond:
            self._on(Event.REFUSED)
        else:
            self.on_gone()
            return
        self.offered = None

    def on_hello(self, serial: int, is_named: bool, stamp: int | None) -> None:
        """`stamp` is the fact in the proposer's hello, if this is the end that answers."""
        if not self.is_standing or serial <= self.since:
            return
        if not is_named:
            self.on_gone()
        elif stamp is not None:
            self.stamp = stamp

    def on_gone(self) -> None:
        """A broken contract keeps its terms, for whoever must still stay near."""
        self._on(Event.GONE)
        if self.state is State.FREE:
            self.agreed, self.offered, self.stamp = NO_TERMS, None, None

    def raise_stamp(self, stamp: int) -> None:
        """The other end may raise it only as far as the proposer has published."""
        if self.is_standing and (self.stamp is None or stamp > self.stamp):
            self.stamp = stamp

    def _take(self, event: Event, terms: Terms, serial: int) -> None:
        if not self.agreed.bond:
            self.since, self.stamp = serial, None
        self.agreed, self.held = terms, self.version
        self._on(event)

    def _on(self, event: Event) -> None:
        self.state = TRANSITIONS[self.state, event]
        self.is_standing = self.state in _STANDING
        self.is_firm = self.is_standing and self.agreed.bond is Bond.FIRM
