"""One step's radio rounds. Only robots with mail or a timer due are called."""

from collections.abc import Iterable, Mapping
from hashlib import sha256
from heapq import heappop, heappush

from msgpack import Packer

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Inbox, Send
from protocols.runtime.kernel import Output, Report
from swarm.hosts.host import Host
from swarm.world.limits import CopyLimit
from swarm.world.message_log import MessageLog
from swarm.world.radio.radio import Radio


class Alarms:
    """Whom to wake in which round, at a cost that does not grow with the team."""

    def __init__(self, end: int) -> None:
        self._end = end
        self._robots_in: dict[int, set[int]] = {}
        self._rounds: list[int] = []
        self.round_of: dict[int, int | None] = {}

    def set(self, robot: int, number: int | None) -> None:
        if (before := self.round_of.get(robot)) in self._robots_in:
            self._robots_in[before].discard(robot)
        self.round_of[robot] = number
        if number is not None and number < self._end:
            if number not in self._robots_in:
                self._robots_in[number] = set()
                heappush(self._rounds, number)
            self._robots_in[number].add(robot)

    def next_round(self) -> int:
        rounds = self._rounds
        while rounds and not self._robots_in[rounds[0]]:
            del self._robots_in[heappop(rounds)]
        return rounds[0] if rounds else self._end

    def ringing(self, number: int) -> Iterable[int]:
        return self._robots_in.get(number, ())


class Rounds:
    def __init__(self, host: Host, radio: Radio, per_step: int) -> None:
        self._host = host
        self._radio = radio
        self._per_step = per_step
        self._pack = Packer().pack
        self._limit = CopyLimit(1 + radio._settings.delay + radio._settings.jitter)
        self.played = 0
        self.digest = sha256()

    def play(
        self, step: int, sensed: Mapping[int, bytes], log: MessageLog | None
    ) -> dict[int, Report]:
        host, radio = self._host, self._radio
        now, end = step * self._per_step, (step + 1) * self._per_step
        alarms = Alarms(end)
        mail = radio.collect(now)
        due: dict[int, Inbox] = {robot: mail.get(robot, ()) for robot in sensed}
        outputs = host.call("begin", step, {r: (sensed[r], due[r]) for r in sensed})
        while True:
            sends = self._gather(outputs, alarms)
            if sends:
                self._limit.add(now, sends, radio.links.hearers)
                self.digest.update(self._pack((now, _digested(now, sends))))
                radio.transmit(sends)
            if log:
                log.add(due, sends)
            now = radio.next_round(alarms.next_round())
            if now >= end:
                return host.call("end", step, dict.fromkeys(sensed))
            inboxes: dict[int, Inbox] = dict.fromkeys(alarms.ringing(now), ())
            inboxes.update(radio.collect(now))
            due = {robot: inboxes[robot] for robot in sorted(inboxes) if robot in sensed}
            outputs = host.call("round", now, due)

    def _gather(self, outputs: Mapping[int, Output], alarms: Alarms) -> list[Send]:
        self.played += 1
        sends: list[Send] = []
        round_of = alarms.round_of
        for robot, (own, wake) in outputs.items():
            sends += own
            if wake != round_of.get(robot):
                alarms.set(robot, wake)
        return sends


def _digested(now: int, sends: list[Send]) -> object:
    """Times and addressees count only where there are any, as released digests require."""
    start = now * TICKS_PER_ROUND
    plain = {sender: frames for sender, frames, tick, to in sends if tick == start and to is None}
    if len(plain) == len(sends):
        return plain
    return [(sender, frames, tick - start, to) for sender, frames, tick, to in sends]
