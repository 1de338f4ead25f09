"""Who is near: hellos, silence and restarts. Only here does a guarantee rest on a clock."""

from collections.abc import Callable
from functools import partial

from protocols import Program
from swarm.programs.guard.onboard.contracts import NO_TERMS, Contract
from swarm.programs.guard.onboard.messages import CALL, HELLO, NO_FACT, Hello, hello_from
from swarm.programs.guard.onboard.post import Post
from swarm.programs.guard.onboard.settings import Settings
from swarm.programs.guard.onboard.terms import Intent
from swarm.programs.guard.onboard.vectors import distance


class Neighbour:
    __slots__ = (
        "binds_since", "calls", "clock", "contract", "heard", "hello", "is_deaf", "is_tight", "lag",
        "met", "offered_at", "packed", "peers", "reviewed", "sent_at", "serial",
    )  # fmt: skip

    def __init__(self, hello: Hello, packed: bytes, serial: int, now: float) -> None:
        self.hello, self.packed, self.serial, self.clock = hello, packed, serial, 0
        self.contract = Contract(serial)
        self.met = self.heard = self.offered_at = self.sent_at = now
        self.calls = 0
        self.peers = hello.links
        """From its last hello that named this robot. One that goes deaf soon names nobody."""
        # The rest is the proposer's; see negotiation.py.
        self.reviewed: tuple[Intent, Intent, bool] | None = None
        self.is_tight = self.is_deaf = False
        self.lag = 0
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
        self._axes, self._on_gone = len(program.position), on_gone
        self._timeout = settings.timeout * settings.beat_steps * program.step_seconds
        self.life = life
        self.neighbours: dict[int, Neighbour] = {}
        self.clock = 0
        """It counts steps, and never lags far behind one that it hears. Stamps are read off it."""
        self._serial = 0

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
            if (stamp := contract.fact) is not None:
                links[robot] = max(clock - (stamp if stamp < other.clock else other.clock), 0)
            elif contract.is_named:
                links[robot] = NO_FACT
        return links

    def say(self, hello: Hello, to: int | None = None) -> None:
        message = [HELLO, self.next_serial(), self.clock, hello.packed(self._axes)]
        self._post.send_now(message, to)

    def hear(
        self, sender: int, serial: int, clock: int, packed: bytes, own: Callable[[], Intent]
    ) -> Neighbour | None:
        """None for a hello that is out of date, or from a stranger beyond the radius."""
        other, now = self.neighbours.get(sender), self._program.uptime
        if other is None or packed != other.packed:
            hello = hello_from(packed, self._axes)
            if other and hello.life > other.hello.life:
                self.forget(sender)
                other = None
            if other is None:
                radius = max(self._program.radius, self._settings.range) * (1 + 1e-9)
                mine, theirs = own(), hello.intent
                if distance(mine.path[0], theirs.path[0]) > radius + mine.error + theirs.error:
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
        if clock - 1 > self.clock:
            self.clock = clock - 1
        return other

    def call_the_silent(self) -> None:
        since = self._program.uptime - self._timeout
        for robot in [r for r, o in self.neighbours.items() if o.heard < since and not o.calls]:
            other = self.neighbours[robot]
            if other.contract.agreed is NO_TERMS and other.contract.offered is None:
                self.forget(robot)
            else:
                self._call(robot, other, other.heard)

    def forget(self, robot: int) -> None:
        self._on_gone(robot, self.neighbours.pop(robot))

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
