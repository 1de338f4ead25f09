"""What becomes of each copy of a message: reassembled and delivered, or lost for a cause."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from protocols.runtime.frames import Arrival
from swarm.scenario.radio import RadioSection
from swarm.world.radio.links import Links
from swarm.world.radio.packets import Fate
from swarm.world.radio.traffic import UNFINISHED, Traffic
from swarm.world.radio.wifi import tables
from swarm.world.radio.wifi.tables import WHOLE

Sent = tuple[int, bytes, str, int | None]
"""A message's sender, body, kind and addressee."""

_ENDS_OF_MESSAGES = {tables.QUEUE_FULL: "queue", tables.LOST: "crash"}


@dataclass(slots=True)
class _Message:
    """One whose fate is not settled by a single look at one frame."""

    sender: int
    body: bytes
    kind: str
    to: int | None
    parts: int
    in_range: Sequence[int]
    """Those who could hear the sender when it first went on the air."""
    silenced: Mapping[int, str]
    """Those in range who could not, with the cause."""
    holders: dict[int, int] = field(default_factory=dict)
    """Who has every fragment so far, each with the time of its last reset by then."""
    causes: dict[int, str] = field(default_factory=dict)
    """Why a robot missed a fragment of a broadcast."""
    cause: str = ""
    """Why a unicast's last attempt failed."""
    arrived: int = 0
    """How many fragments the addressee has."""


class Delivery:
    """A broadcast is for those in range when it first goes on the air, or is given up."""

    def __init__(
        self, settings: RadioSection, links: Links, traffic: Traffic, tick: Fraction
    ) -> None:
        """`tick` is the length of one, in nanoseconds."""
        assert settings.wifi
        self._settings = settings
        self._fragments = settings.wifi.fragments
        self._links = links
        self._traffic = traffic
        self._tick = tick.as_integer_ratio()
        rules = (links.has_rules, settings.fading_db, settings.duplication, settings.corruption)
        self._is_plain = not any(rules)
        self._followed: dict[int, _Message] = {}
        self._restarted: defaultdict[int, set[int]] = defaultdict(set)
        """By sender: those who miss the frame that it is sending, as they were reset."""
        self.messages: dict[int, Sent] = {}
        """By serial: those that the radios hold."""
        self.reset_at: dict[int, int] = {}
        self.arrivals: list[tuple[Arrival, list[int]]] = []
        """In order of time, each with its receivers."""
        self.log: Callable[[list[Fate]], None] | None = None
        self.beyond_radius = 0
        """Copies delivered to robots that a broadcast was not for."""

    def follow(self, serial: int) -> _Message:
        """From the first call on, the message is for those who are in range now."""
        if serial not in self._followed:
            self._followed[serial] = self._as_of_now(serial)
        return self._followed[serial]

    def read(self, notes: list[list[int]], named: list[int]) -> Collection[int]:
        """Return where, among those who decoded the last frame, the loss rules struck."""
        hearers, silenced = self._links.hearers, self._links.silenced
        messages, followed, restarted = self.messages, self._followed, self._restarted
        nanoseconds, per_ticks = self._tick
        is_plain, at = self._is_plain and not self.log, 0
        frames_of, bytes_of = self._traffic.delivered.frames, self._traffic.delivered.bytes
        struck: Collection[int] = ()
        for kind, time, robot, serial, part, decoded, missed in notes:
            robots, tick = named[at : at + decoded], time * per_ticks // nanoseconds
            at += decoded + missed
            if (
                kind == WHOLE
                and is_plain
                and not (serial in followed or robot in silenced or robot in restarted)
                and robot in hearers
                and decoded + missed == len(hearers[robot])
            ):
                # The usual case needs no look at each robot.
                _, body, name, _ = messages.pop(serial)
                if missed:
                    self._traffic.dropped["collision"].add(name, missed, missed * len(body))
                if decoded:
                    frames_of[name] += decoded
                    bytes_of[name] += decoded * len(body)
                    self.arrivals.append(((robot, (body,), tick), robots))
            elif kind <= tables.ACKNOWLEDGEMENT:
                causes = dict.fromkeys(named[at - missed : at], "collision")
                causes.update(dict.fromkeys(restarted.pop(robot, ()), "crash"))
                struck = self._end_frame(kind, tick, robot, serial, part, robots, causes)
            else:
                self._hear_of(kind, tick, robot, serial)
        return struck

    def write_off(self, amendments: Traffic, tick: int) -> list[Fate]:
        fates: list[Fate] = []
        for serial in self.messages:
            message = self._followed.get(serial) or self._as_of_now(serial)
            robots = self._awaited_by(message)
            amendments.dropped[UNFINISHED].count([message.body], len(robots))
            fates += [(UNFINISHED, tick, message.sender, robot, [message.body]) for robot in robots]
        return fates

    def _as_of_now(self, serial: int) -> _Message:
        sender, body, kind, to = self.messages[serial]
        in_range, silenced = self._links.hearers[sender], self._links.silenced.get(sender, {})
        return _Message(sender, body, kind, to, len(self._fragments(len(body))), in_range, silenced)

    def _awaited_by(self, message: _Message) -> list[int]:
        if message.to is None:
            return [*message.in_range, *message.silenced]
        return [message.to] if message.arrived < message.parts else []

    def _hear_of(self, kind: int, tick: int, robot: int, serial: int) -> None:
        if kind == tables.RESTARTED:
            self._restarted[serial].add(robot)  # This note has a sender for its serial.
        elif kind == tables.CUT_SHORT:
            self._restarted.pop(robot, None)
            if serial in self.messages:
                self.follow(serial).cause = "crash"
        else:
            message = self.follow(serial)
            cause = _ENDS_OF_MESSAGES.get(kind, message.cause)
            self._drop(message, tick, dict.fromkeys(self._awaited_by(message), cause).items())
            del self.messages[serial], self._followed[serial]

    def _end_frame(
        self,
        kind: int,
        tick: int,
        sender: int,
        serial: int,
        part: int,
        decoded: list[int],
        causes: dict[int, str],
    ) -> list[int]:
        """`causes` says why robots missed the frame, where it was strong enough."""
        struck = self._strike(sender, decoded, kind >= tables.UNICAST, causes)
        if struck:
            decoded = [robot for robot in decoded if robot not in causes]
        if serial not in self.messages:
            return struck  # An acknowledgement for a robot that has restarted.
        message = self.follow(serial)
        to = message.sender if kind == tables.ACKNOWLEDGEMENT else message.to
        if to is None:
            self._broadcast_fragment(message, tick, part, decoded, causes)
            if part + 1 == message.parts:
                del self.messages[serial], self._followed[serial]
        elif to not in decoded:
            message.cause = causes.get(to) or self._why_unheard(sender, to)
        elif kind == tables.UNICAST:
            self._unicast_fragment(message, tick, part, to)
        return struck

    def _strike(
        self, sender: int, decoded: list[int], is_unicast: bool, causes: dict[int, str]
    ) -> list[int]:
        """A corrupted unicast goes unacknowledged. A corrupted broadcast is delivered damaged."""
        links, corrupts = self._links, is_unicast and self._settings.corruption
        if not (links.has_rules or corrupts):
            return []
        lost: list[Fate] = []
        spared = links.spared(sender, decoded, (), 0, lost)
        causes.update({robot: cause for cause, _, _, robot, _ in lost if robot is not None})
        if corrupts:
            causes.update({robot: "corruption" for robot in spared if links.corrupts()})
        return [index for index, robot in enumerate(decoded) if robot in causes]

    def _why_unheard(self, sender: int, robot: int) -> str:
        if self._settings.fading_db and robot in self._links.hearers[sender]:
            return "fading"
        return self._links.silenced.get(sender, {}).get(robot, "unreachable")

    def _broadcast_fragment(
        self, message: _Message, tick: int, part: int, decoded: list[int], causes: dict[int, str]
    ) -> None:
        holders = {robot: self.reset_at.get(robot, 0) for robot in decoded}
        if part:
            for robot, reset_at in message.holders.items():
                if self.reset_at.get(robot, 0) != reset_at:
                    causes[robot] = "crash"
            holders = {r: time for r, time in message.holders.items() if holders.get(r) == time}
        message.holders = holders
        for robot in message.in_range:
            if robot not in holders and robot not in message.causes:
                message.causes[robot] = causes.get(robot) or self._why_unheard(
                    message.sender, robot
                )
        if part + 1 == message.parts:
            self.beyond_radius += len(holders) + len(message.causes) - len(message.in_range)
            self._drop(message, tick, [*message.causes.items(), *message.silenced.items()])
            if holders:
                self._deliver(message, tick, list(holders))

    def _unicast_fragment(self, message: _Message, tick: int, part: int, to: int) -> None:
        # Should its acknowledgement never be sent, the addressee has crashed.
        message.cause = "crash"
        if message.arrived > part:
            return  # A repeat, whose first acknowledgement was lost.
        reset_at = self.reset_at.get(to, 0)
        message.holders.setdefault(to, reset_at)
        message.arrived += 1
        if message.arrived < message.parts:
            return
        if message.holders[to] == reset_at:
            self._deliver(message, tick, [to])
        else:
            self._drop(message, tick, [(to, "crash")])

    def _deliver(self, message: _Message, tick: int, robots: list[int]) -> None:
        links, body = self._links, message.body
        if self._settings.duplication:
            robots = [robot for robot in robots for _ in links.with_duplicates([body])]
        self._traffic.delivered.add(message.kind, len(robots), len(robots) * len(body))
        if self._settings.corruption and message.to is None and body:
            for robot in robots:
                intact = not any(links.corrupts() for _ in range(message.parts))
                arriving = body if intact else links.damaged(body)
                self.arrivals.append(((message.sender, (arriving,), tick), [robot]))
        else:
            self.arrivals.append(((message.sender, (body,), tick), robots))

    def _drop(self, message: _Message, tick: int, causes: Collection[tuple[int, str]]) -> None:
        for _, cause in causes:
            self._traffic.dropped[cause].add(message.kind, 1, len(message.body))
        if self.log:
            self.log([(cause, tick, message.sender, to, [message.body]) for to, cause in causes])
