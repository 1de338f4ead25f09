"""Who is near: hellos, silence and restarts. Only here does a guarantee rest on a clock."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from protocols import Program
from protocols.program import ports_of
from swarm.programs.guard.onboard.contracts import NO_TERMS, Contract
from swarm.programs.guard.onboard.messages import CALL, HELLO, NO_FACT, Hello, Turn, hello_from
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Intent
from swarm.programs.guard.onboard.vectors import distance


class Neighbour:
    __slots__ = (
        "binds_since", "calls", "clock", "contract", "heard", "hello", "is_deaf", "is_tight", "lag",
        "met", "offered_at", "packed", "peers", "reviewed", "sent_at", "serial",
        "settled", "spare_until",
    )  # fmt: skip

    def __init__(self, hello: Hello, packed: bytes, serial: int, now: float) -> None:
        self.hello, self.packed, self.serial, self.clock = hello, packed, serial, 0
        self.contract = Contract(serial)
        self.met = self.heard = self.offered_at = self.sent_at = now
        self.calls = 0
        self.peers = hello.links
        """From its last hello that named this robot. One that goes deaf soon names nobody."""
        self.settled: object = None
        """While this is the robot's situation, a hello like the last only raises the stamp."""
        self.lag = 0
        # The rest is the proposer's; see negotiation.py.
        self.reviewed: tuple[Intent, Intent, bool] | None = None
        self.spare_until = 0
        self.is_tight = self.is_deaf = False
        self.binds_since: float | None = None


class Membership:
    def __init__(
        self,
        program: Program,
        settings: Settings,
        post: Post,
        life: int,
        on_gone: Callable[[int, Neighbour], None],
    ) -> None:
        """`on_gone` is told of a neighbour that has fallen silent or restarted."""
        self._program, self._settings, self._post = program, settings, post
        self._ports = ports_of(program)
        self._axes, self._on_gone = len(program.position), on_gone
        self._timeout = settings.timeout * settings.beat_steps * program.step_seconds
        self._grace = settings.grace * settings.beat_steps * program.step_seconds
        self._gone: dict[int, tuple[int, int, float]] = {}
        """By lost robot: its last life and serial, and until when nothing older is believed."""
        self.life = life
        self.neighbours: dict[int, Neighbour] = {}
        self.clock = 0
        """It counts steps, and never lags far behind one that it hears. Stamps are read off it."""
        self.has_heard_turn = False
        self._serial = 0
        self._said: tuple[Any, ...] = ()
        self._packed = b""

    def next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def peers(self) -> list[int]:
        """Those with whom it keeps a link."""
        return [robot for robot, other in self.neighbours.items() if other.contract.is_standing]

    def links(self) -> dict[int, int]:
        """For a hello. No fact is later than the last that was heard of its other end."""
        links, clock = {}, self.clock
        for robot, other in self.neighbours.items():
            contract = other.contract
            if contract.is_firm and (stamp := contract.stamp) is not None:
                lag = clock - (stamp if stamp < other.clock else other.clock)
                links[robot] = lag if lag > 0 else 0
            elif contract.is_named:
                links[robot] = NO_FACT
        return links

    def session(self, other: Neighbour) -> int:
        """It ties a message to the present lives of both robots."""
        return self.life + other.hello.life

    def say(
        self,
        intent: Intent,
        kept: Sequence[int],
        is_calm: bool,
        crowded: Sequence[int],
        turn: Turn | None,
        home: Sequence[Any],
        to: int | None,
    ) -> None:
        said = self.life, intent, self.links(), kept, is_calm, crowded, turn, home
        if said != self._said:
            self._said, self._packed = said, Hello(*said).packed(self._axes)
        self._serial += 1
        self._post.send_now([HELLO, self._serial, self.clock, self._packed], to)

    def hear_again(self, sender: int, message: Any, situation: object) -> bool:
        """All that a team at rest does. False if the hello needs a proper reading."""
        other = self.neighbours.get(sender)
        if other is None or other.settled is not situation:
            return False
        _, serial, clock, packed = message
        if packed != other.packed or serial <= other.serial or clock > self.clock + 1:
            return False
        other.serial, other.clock, other.heard, other.calls = serial, clock, self._ports.uptime, 0
        other.contract.raise_stamp((clock if clock < self.clock else self.clock) - other.lag)
        return True

    def hear(
        self, sender: int, serial: int, clock: int, packed: bytes, own: Callable[[], Intent]
    ) -> Neighbour | None:
        """None for a hello that is out of date, or from a stranger beyond the radius."""
        other, now = self.neighbours.get(sender), self._ports.uptime
        if other is None or packed != other.packed:
            hello = hello_from(packed, self._axes)
            if other and hello.life > other.hello.life:
                self.forget(sender)
                other = None
            if other is None:
                life, last, until = self._gone.get(sender, (0, 0, now))
                is_late = (hello.life, serial) <= (life, last) and now < until
                if is_late or not self.is_in_radius(own(), hello.intent):
                    return None
                other = self.neighbours[sender] = Neighbour(hello, packed, serial, now)
            elif hello.life < other.hello.life or serial <= other.serial:
                return None
            other.hello, other.packed = hello, packed
            if self._program.id in hello.links:
                other.peers = hello.links
        elif serial <= other.serial:
            return None
        other.serial, other.clock, other.heard, other.calls = serial, clock, now, 0
        other.settled = None
        if other.hello.turn:
            self.has_heard_turn = True
        if clock - 1 > self.clock:
            self.clock = clock - 1
        return other

    def is_in_radius(self, own: Intent, theirs: Intent) -> bool:
        """Or may be. Under fading, a hello can come from much farther."""
        radius = max(self._program.radius, self._settings.range) * (1 + 1e-9)
        return distance(own.path[0], theirs.path[0]) <= radius + own.error + theirs.error

    def call_the_silent(self) -> None:
        since = self._ports.uptime - self._timeout
        for robot in [r for r, o in self.neighbours.items() if o.heard < since and not o.calls]:
            other = self.neighbours[robot]
            if other.contract.agreed is NO_TERMS and other.contract.offered is None:
                self.forget(robot)
            else:
                self._call(robot, other, other.heard)

    def forget(self, robot: int) -> None:
        other = self.neighbours.pop(robot)
        if other.contract.is_named:
            serial = max(other.serial, other.contract.version * (robot < self._program.id))
            self._gone[robot] = other.hello.life, serial, self._ports.uptime + self._grace
        self._on_gone(robot, other)

    def _call(self, robot: int, other: Neighbour, heard: float) -> None:
        if self.neighbours.get(robot) is not other or other.heard != heard:
            return
        # One call at least, since a neighbour's clock may merely be slow.
        if other.calls >= max(self._settings.retries, 1):
            self.forget(robot)
            return
        other.calls += 1
        self._post.send([CALL], robot)
        self._program.after(2.02 * self._settings.hop, partial(self._call, robot, other, heard))
