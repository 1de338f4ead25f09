"""A real guard whose choices and timers are an adversary's, for exploring its states.

Its hellos, membership, sessions, handshake, facts, releases and anchors are the product's. What
only decides *when* to act is cut out, so that what is shown holds however that is tuned.
"""

from collections.abc import Callable, Iterator
from enum import Enum
from random import Random
from types import SimpleNamespace
from typing import Any

from protocols.runtime.pilot import Limits
from swarm.programs.guard.onboard.contracts import NO_TERMS, Bond, State, Terms
from swarm.programs.guard.onboard.guard import Guard
from swarm.programs.guard.onboard.messages import OFFER
from swarm.programs.guard.onboard.regions import Region
from swarm.programs.guard.onboard.routes import facts_heard
from swarm.programs.guard.onboard.settings import from_options

CELLS, RANGE = range(4), 2
"""Robots stand on a line of cells, and are linked up to this far apart."""
CENTRES = (1, 2)
"""Of the balls that may be offered. Robots that keep different ones can get out of range."""
LATEST = 9
"""Every robot's clock, and so the latest stamp."""
Act = tuple[Any, ...]
"""The name of a method of `Puppet`, and its arguments."""
Frame = tuple[int, int | None, tuple[Any, ...]]
"""The sender, the addressee or None for all, and the message."""
_SETTINGS = from_options({}, RANGE, 1.0, 2)._replace(window=0.0, scatter=0.0, repeats=0)


class _Idle:
    """Stands in for the surveys and repairs."""

    def __getattr__(self, name: str) -> Callable[..., tuple[()]]:
        return lambda *_: ()


class _Board:
    """As much of a `Program`, and of its ports, as a guard needs. No timer ever fires."""

    radius, step_seconds, speed, uptime, map, position = 99.0, 1.0, 1.0, 0.0, None, (0.0, 0.0)
    random, step = Random(0), 0

    def __init__(self, robot: int, size: int) -> None:
        self.id, self.team_size = robot, size
        self.sensed = CENTRES[0]
        """Its cell."""
        self.disk: dict[str, int] = {}
        self.sent: dict[Frame, None] = {}
        pilot = SimpleNamespace(limits=Limits(1.0), error=0.0, body_radius=0.0, lookahead=1.0)
        pilot.braking_path = lambda: [[float(self.sensed), 0.0]]
        self.pilot, self._Program__ports = pilot, self

    def after(self, seconds: float, call: object) -> None:
        pass

    def send(self, to: int | None, message: list[Any]) -> None:
        self.sent[self.id, to, tuple(message)] = None

    def broadcast(self, message: list[Any]) -> None:
        self.send(None, message)


class Puppet:
    def __init__(self, robot: int, size: int, k: int) -> None:
        self.board: Any = _Board(robot, size)
        self._settings = _SETTINGS._replace(k=k)
        self.is_alive = True
        self.restart()
        self.members.clock = LATEST

    # What the adversary can make it do

    def restart(self) -> None:
        guard: Any = Guard(self.board, self._settings)
        guard._duties = _Idle()
        guard._act = guard._links.review = guard._flight.on_terms = _Idle().nothing
        self._guard, self._links, self.members = guard, guard._links, guard._members

    def crash(self) -> None:
        self.is_alive = False

    def hello(self) -> None:
        self._guard._say_hello()

    def hush(self) -> None:
        """All that it has sent is gone from the network."""
        self.board.sent.clear()

    def hear(self, frame: Frame, cell: int = CENTRES[0]) -> None:
        self.board.sensed = cell
        self._guard.on_message(frame[0], list(frame[2]))
        self.board.sensed = CENTRES[0]

    def offer(self, peer: int, centre: int, stamp: int = 0) -> None:
        """The stamp is the first of a new contract."""
        ball, other = Region((((centre, 0.0, 0.0), RANGE / 2),)), self.members.neighbours[peer]
        other.lag = LATEST - stamp
        self._links._offer(peer, other, Terms(Bond.FIRM, ball, ball))

    def release(self, peer: int, terms: Terms = NO_TERMS) -> None:
        """If the guard finds the link spare."""
        if self._links._may_release(peer, other := self.members.neighbours[peer]):
            self._links._offer(peer, other, terms)

    def separate(self, peer: int) -> None:
        """A release whose terms keep the peer to one side, and so may not fit."""
        self.release(peer, NO_TERMS._replace(theirs=Region(side=((1.0, 0.0, 0.0), 1.0))))

    def part(self, peer: int) -> None:
        """Terms that keep no link, for a peer that it has none with and has not lost."""
        self._links._offer(peer, self.members.neighbours[peer], NO_TERMS)

    def stamp(self, peer: int, stamp: int) -> None:
        self.members.neighbours[peer].contract.raise_stamp(stamp)

    def silence(self, peer: int) -> None:
        """The peer has missed every call."""
        self.members.forget(peer)

    def abandon(self, peer: int) -> None:
        """The peer has left an offer unanswered for too long."""
        other, self.board.uptime = self.members.neighbours[peer], 1e9
        self._links._chase(peer, other)
        other.sent_at = self.board.uptime = 0.0

    def choices(self, stamps: tuple[int, ...]) -> Iterator[Act]:
        """All that it may do unprompted."""
        yield from (("hello",), ("crash",), ("restart",))
        for peer, other in self.members.neighbours.items():
            yield "silence", peer
            if peer < self.board.id:
                continue
            state = other.contract.state
            yield from (("stamp", peer, stamp) for stamp in stamps)
            if state is State.FREE and peer not in self._guard._flight.anchors:
                yield "part", peer
            if state in (State.OPENING, State.PARTING):
                yield "abandon", peer
            if state is State.KEPT:
                yield from (("release", peer), ("separate", peer))
            if state in (State.FREE, State.KEPT):
                firsts = stamps if state is State.FREE else stamps[:1]
                yield from (("offer", peer, at, stamp) for at in CENTRES for stamp in firsts)

    # What the judge sees

    def cells(self, peer: int | None = None) -> tuple[int, ...]:
        """Where its regions let it go: all of them, or those that it keeps for this peer."""
        regions = [each for r, each in self._guard._flight._regions() if peer in (None, r)]
        return tuple(x for x in CELLS if all(each.excess((x, 0, 0)) <= 0 for each in regions))

    def facts(self) -> frozenset[tuple[int, int]]:
        """The links that it would rely on."""
        facts = facts_heard(self.board.id, self.members.neighbours)
        return frozenset((min(one, other), max(one, other)) for one, other, _ in facts)

    def proposed(self) -> tuple[tuple[int, int], ...]:
        """For each standing contract that it proposed: the peer, and in which of its lives."""
        return tuple(
            (peer, other.hello.life)
            for peer, other in self.members.neighbours.items()
            if peer > self.board.id and other.contract.is_standing
        )

    def fingerprint(self) -> object:
        """Two puppets with the same one behave alike from now on."""
        if not self.is_alive:
            return frozenset(self.board.sent)
        return _frozen([self.members, self._guard._flight.anchors]), frozenset(self.board.sent)


def is_offer(frame: Frame) -> bool:
    return bool(frame[2][0] == OFFER)


_PLAIN = (int, float, bytes, str, Enum, type(None))
_NO_STATE = {"_program", "_settings", "_post", "_ports", "_on_gone", "hello"}
"""Wiring, and a hello that is also held packed."""


def _frozen(value: Any) -> object:
    """Every field, so that none which the guard gains can be overlooked."""
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, tuple | list):
        return tuple(map(_frozen, value))
    if isinstance(value, dict | set):
        items = value.items() if isinstance(value, dict) else value
        return frozenset(map(_frozen, items))
    names = getattr(value, "__slots__", None) or vars(value)
    return tuple([_frozen(getattr(value, name)) for name in names if name not in _NO_STATE])
