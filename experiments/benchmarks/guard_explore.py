"""Every state of the guard's handshake and rule of stamps, within bounds, and with planted bugs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import combinations, product
from typing import Any
from unittest.mock import patch

from experiments.benchmarks.guard_states import Bounds, Link, Outcome, explore
from experiments.benchmarks.measure import Figure
from swarm.programs.guard.onboard.contracts import TRANSITIONS, Contract, Event, State, Terms
from swarm.programs.guard.onboard.membership import Membership
from swarm.programs.guard.onboard.negotiation import Negotiation
from swarm.programs.guard.onboard.regions import Region


def pair(**budget: int) -> Bounds:
    """Two robots that keep a link."""
    return Bounds(2, 1, [{(0, 1): 0}], budget)


def strangers(**budget: int) -> Bounds:
    """Two robots that have only heard each other."""
    return Bounds(2, 1, [{}], budget)


def team(size: int, k: int, stamps: int, **budget: int) -> Bounds:
    """Robots that are all linked, in every way of giving the links that many stamps."""
    links: list[Link] = list(combinations(range(size), 2))
    ways = product(range(stamps), repeat=len(links))
    starts = [dict(zip(links, way, strict=True)) for way in ways]
    return Bounds(size, k, starts, budget, (stamps,), has_echoes=False)


CASES = {
    "2 robots renew": pair(offer=3, answer=3, hello=1),
    "2 robots meet": strangers(offer=2, answer=2, hello=2, abandon=1, silence=1),
    "2 robots part": strangers(offer=1, part=1, answer=2, hello=1, abandon=1, silence=1),
    "2 robots lose each other": pair(offer=2, answer=2, hello=2, silence=2),
    "2 robots give up an offer": pair(offer=2, answer=3, hello=1, silence=2, abandon=1),
    "2 robots restart": pair(offer=1, answer=1, hello=2, restart=2),
    "3 robots release, k = 1": team(3, 1, 3, release=2, answer=2, stamp=2, hello=1),
    "3 robots separate, k = 1": team(3, 1, 3, separate=2, answer=2, stamp=1, hello=1),
    "3 robots reopen, k = 1": team(3, 1, 2, release=1, offer=1, answer=2, hello=1),
    "3 robots lose each other, k = 1": team(3, 1, 2, release=2, answer=2, hello=1, silence=1),
    "3 robots restart, k = 2": team(3, 2, 1, offer=1, answer=1, hello=1, restart=1),
    "4 robots release, k = 1": team(4, 1, 2, release=3, answer=3),
    "4 robots release, k = 2": team(4, 2, 2, release=3, answer=3, stamp=1, hello=1),
    "4 robots crash, k = 2": team(4, 2, 2, release=2, answer=2, stamp=1, hello=1, crash=1),
    "4 robots restart, k = 2": team(4, 2, 2, release=2, answer=2, hello=1, restart=1),
}

_Patch = tuple[type, str, Callable[[Any], Any]]
"""A class, the name of a method, and a function from the real method to the wrong one."""


def _leaves_early(real: Any) -> Any:
    def offer(self: Contract, terms: Terms, version: int) -> None:
        real(self, terms, version)
        self.agreed = self.agreed._replace(mine=terms.mine)

    return offer


def _takes_stale_offers(real: Any) -> Any:
    def on_offer(self: Contract, version: int, terms: Terms, fits: bool) -> Any:
        self.version = 0
        return real(self, version, terms, fits)

    return on_offer


def _takes_stale_answers(real: Any) -> Any:
    return lambda self, version, held, serial: real(
        self, self.version, held + self.version - version, serial
    )


def _rises_while_releasing(real: Any) -> Any:
    def raise_stamp(self: Contract, stamp: int) -> None:
        if self.state is State.RELEASING:
            self.stamp, self.is_firm = stamp, True
        real(self, stamp)

    return raise_stamp


def _publishes_early(real: Any) -> Any:
    return property(lambda self: 0 if self.state is State.OPENING else real.fget(self))


def _believes_late_hellos(real: Any) -> Any:
    def forget(self: Membership, robot: int) -> None:
        real(self, robot)
        self._gone.clear()

    return forget


_RELEASES = team(3, 1, 3, release=2, answer=2)
PLANTED: dict[str, tuple[_Patch, Bounds]] = {
    "the proposer leaves its old region before the answer": (
        (Contract, "offer", _leaves_early),
        pair(offer=1),
    ),
    "an offer is taken that does not fit": (
        (Contract, "on_offer", lambda real: lambda self, v, terms, _: real(self, v, terms, True)),
        pair(offer=1, answer=1),
    ),
    "a stale offer is taken": (
        (Contract, "on_offer", _takes_stale_offers),
        pair(offer=1, answer=2),
    ),
    "a stale answer is taken": ((Contract, "on_answer", _takes_stale_answers), pair(offer=1)),
    "a fact is published before the answer": (
        (Contract, "fact", _publishes_early),
        strangers(offer=1),
    ),
    "stamps are ignored": (
        (Negotiation, "_is_spare", lambda real: lambda self, peer, _: real(self, peer, None)),
        _RELEASES,
    ),
    "an equal stamp counts as later": (
        (Negotiation, "_is_spare", lambda real: lambda self, peer, at: real(self, peer, at - 1)),
        _RELEASES,
    ),
    "a stamp rises while its link is released": (
        (Contract, "raise_stamp", _rises_while_releasing),
        team(3, 1, 3, release=2, answer=2, stamp=1),
    ),
    "the session is ignored after a restart": (
        (Membership, "session", lambda _: lambda self, other: 0),
        pair(offer=1, restart=1, hello=1),
    ),
    "a lost peer's offered region is dropped": (
        (Region, "__and__", lambda _: lambda self, other: self),
        pair(offer=1, answer=1, silence=1),
    ),
    "a lost peer's late hello is believed": (
        (Membership, "forget", _believes_late_hellos),
        pair(offer=1, answer=2, silence=1),
    ),
}


def explore_planted(name: str) -> Outcome:
    (owner, method, spoil), bounds = PLANTED[name]
    with patch.object(owner, method, spoil(getattr(owner, method))):
        return explore(bounds)


@contextmanager
def transitions_taken() -> Iterator[set[tuple[State, Event]]]:
    taken, real = set(), Contract._on

    def on(self: Contract, event: Event) -> None:
        taken.add((self.state, event))
        real(self, event)

    with patch.object(Contract, "_on", on):
        yield taken


def guard_explore() -> Iterator[Figure]:
    """Every state that a few guards reach on the worst network, judged by networkx."""
    with transitions_taken() as taken:
        for name, bounds in CASES.items():
            outcome = explore(bounds)
            budget = ", ".join(f"{kind} {count}" for kind, count in bounds.budget.items())
            yield Figure(name, f"{budget}: {_told(outcome)}", "no fault", not outcome.fault)
    missed = [f"{state.name} {event.name}" for state, event in TRANSITIONS.keys() - taken]
    but = f"; not {', '.join(sorted(missed))}" * bool(missed)
    yield Figure("transitions taken", f"{len(taken)} of {len(TRANSITIONS)}{but}")
    for name in PLANTED:
        outcome = explore_planted(name)
        yield Figure(f"planted: {name}", _told(outcome), "caught", bool(outcome.fault))


def _told(outcome: Outcome) -> str:
    fault = f", and {outcome.fault} after {'; '.join(outcome.story)}" if outcome.fault else ""
    return f"{outcome.states:,} states{fault}"
