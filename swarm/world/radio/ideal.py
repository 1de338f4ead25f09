"""The ideal channel: any number of frames at once, each a fixed number of rounds on its way.

A copy's fate is drawn as it leaves. Faults strike between steps, so only then are the copies on
their way looked at again.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import chain
from operator import itemgetter

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Arrival, Damaged, Delivery, Send
from swarm.network import Network
from swarm.scenario.radio import RadioSection
from swarm.streams import below
from swarm.world.host import Coverage
from swarm.world.radio.outages import Outage
from swarm.world.radio.packets import Fate
from swarm.world.radio.radio import Radio
from swarm.world.radio.traffic import UNFINISHED, KindOf, Traffic

_frames_of = itemgetter(1)


def _tick_of(delivery: Delivery) -> int:
    return delivery[0][2]


class IdealRadio(Radio):
    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        super().__init__(settings, seed, clock, kind_of)
        self._disturbs = any((settings.jitter, settings.duplication, settings.corruption))
        self._hop = (1 + settings.delay) * TICKS_PER_ROUND
        self._arrivals: dict[int, list[Delivery]] = {}
        self._rounds: list[int] = []
        """The keys of `_arrivals`, as a heap."""
        self._crashed: set[int] = set()
        """Since the last step. A blast may take thousands, so their copies are stopped together."""
        self._intact: defaultdict[int, dict[int, bytes]] = defaultdict(dict)
        """By round of arrival and then by `id`: what each damaged copy was, as it is counted."""

    def begin_step(self, network: Network, outages: list[Outage]) -> None:
        self._stop_copies_to_crashed()
        super().begin_step(network, outages)
        end = (self._steps + 1) * self._clock.rounds_per_step
        for outage in outages:
            for number in sorted(number for number in self._arrivals if number < end):
                self._intercept(self._arrivals[number], outage.cause, outage.stops)

    def coverage(self) -> Coverage | None:
        limits = self._settings.max_frame_bytes or self._settings.bytes_per_round
        loss = self.links.simple_loss()
        if limits or self._disturbs or (self.links.has_rules and not loss):
            return None
        return Coverage(self.links.hearers, self._hop, self._arrivals, loss)

    def collect(self, number: int) -> list[Delivery]:
        if self.packets:
            self.packets.flush()
        if number not in self._arrivals:
            return []
        mail = self._arrivals.pop(heappop(self._rounds))
        self._intact.pop(number, None)
        mail.sort(key=_tick_of)
        if self.packets:
            self.packets.add_arrivals(mail)
        return mail

    def reset(self, robot: int) -> None:
        self._crashed.add(robot)

    def next_round(self, limit: int) -> int:
        return min(self._rounds[0], limit) if self._rounds else limit

    def transmit(self, sends: list[Send], *, only_count: bool = False) -> None:
        traffic, sends = self.traffic, self._admit(sends)
        everything = list(chain.from_iterable(map(_frames_of, sends)))
        kind = traffic.kind_of(everything)
        in_range, silenced = self.links.hearers, self.links.silenced
        link_by_link = self.links.has_rules or self._disturbs
        lost: list[Fate] = []
        delivered: list[bytes] = []
        frames_by, bytes_by = self.sent_by.frames, self.sent_by.bytes
        sent_bytes = copies = copied_bytes = 0
        hop = self._hop
        mail: list[Delivery] = []
        for sender, frames, tick, to in sends:
            count, size = len(frames), len(b"".join(frames))
            frames_by[sender] += count
            bytes_by[sender] += size
            sent_bytes += size
            hearers: Sequence[int] = in_range[sender]
            if to is not None or sender in silenced:
                hearers = self._reached(sender, to, frames, tick, lost)
            if link_by_link:
                if count > 1 or self._disturbs:
                    for receiver in hearers:
                        delivered += (
                            self.links.survivors(sender, receiver, frames, tick, lost)
                            if only_count
                            else self._carry(receiver, sender, frames, tick + hop, lost)
                        )
                    continue
                hearers = self.links.spared(sender, hearers, frames, tick, lost)
            if hearers:
                if not only_count:
                    if not mail:
                        mail = self._mail_at(tick + hop)
                    mail.append(((sender, frames, tick + hop), hearers))
                if kind:
                    copies += count * len(hearers)
                    copied_bytes += size * len(hearers)
                else:
                    traffic.delivered.count(frames, len(hearers))
        if kind:
            traffic.sent.add(kind, len(everything), sent_bytes)
        else:
            traffic.sent.count(everything)
        if kind and copies:
            traffic.delivered.add(kind, copies, copied_bytes)
        if delivered:
            traffic.delivered.count(delivered)
        if lost:
            self._drop(lost)

    def count(self, sends: list[Send]) -> None:
        self.transmit(sends, only_count=True)

    def _admit(self, sends: list[Send]) -> list[Send]:
        """The frames that the transmitters accept in one round."""
        largest, budget = self._settings.max_frame_bytes, self._settings.bytes_per_round
        if not (largest or budget):
            return sends
        spent: defaultdict[int, int] = defaultdict(int)
        admitted: list[Send] = []
        refused: list[Fate] = []
        for sender, frames, tick, to in sends:
            kept = []
            for frame in frames:
                if largest and len(frame) > largest:
                    refused.append(("oversize", tick, sender, to, [frame]))
                elif budget and spent[sender] + len(frame) > budget:
                    refused.append(("budget", tick, sender, to, [frame]))
                else:
                    kept.append(frame)
                    spent[sender] += len(frame)
            if kept:
                admitted.append((sender, kept, tick, to))
        self._drop(refused)
        return admitted

    def _reached(
        self, sender: int, to: int | None, frames: Sequence[bytes], tick: int, lost: list[Fate]
    ) -> list[int]:
        hearers, silenced = self.links.hearers[sender], self.links.silenced.get(sender, {})
        if to is None:
            lost += [(cause, tick, sender, robot, frames) for robot, cause in silenced.items()]
            return hearers
        if to in hearers:
            return [to]
        lost.append((silenced.get(to, "unreachable"), tick, sender, to, frames))
        return []

    def _carry(
        self, receiver: int, sender: int, frames: Sequence[bytes], due: int, lost: list[Fate]
    ) -> Sequence[bytes]:
        """Over one link: perhaps lost, doubled, damaged or late. Return the copies delivered."""
        links = self.links
        frames = links.survivors(sender, receiver, frames, due - self._hop, lost)
        if self._disturbs:
            frames = links.with_duplicates(frames)
            for frame in frames:
                arriving = links.damaged(frame) if frame and links.corrupts() else frame
                tick = due + below(links.random, self._settings.jitter + 1) * TICKS_PER_ROUND
                self._mail_at(tick).append(((sender, [arriving], tick), (receiver,)))
                if arriving is not frame:
                    self._intact[tick // TICKS_PER_ROUND][id(arriving)] = frame
        elif frames:
            self._mail_at(due).append(((sender, frames, due), (receiver,)))
        return frames

    def _drop(self, lost: list[Fate]) -> None:
        by_cause: defaultdict[str, list[bytes]] = defaultdict(list)
        for cause, _, _, _, frames in lost:
            by_cause[cause] += frames
        for cause, frames in by_cause.items():
            self.traffic.dropped[cause].count(frames)
        self._log(lost)

    def _log(self, fates: list[Fate]) -> None:
        if self.packets:
            self.packets.add(fates)

    def _stop_copies_to_crashed(self) -> None:
        crashed, self._crashed = self._crashed, set()
        for mail in self._arrivals.values() if crashed else ():
            self._intercept(mail, "crash", lambda _, robot: robot in crashed)

    def _intercept(
        self, mail: list[Delivery], cause: str, stops: Callable[[int, int], bool]
    ) -> None:
        for index, (arrival, receivers) in enumerate(mail):
            if stopped := [robot for robot in receivers if stops(arrival[0], robot)]:
                mail[index] = arrival, [r for r in receivers if not stops(arrival[0], r)]
                self._log(self._recall(self.amendments, cause, arrival, stopped))

    def _write_off(self, amendments: Traffic) -> list[Fate]:
        self._stop_copies_to_crashed()
        return [
            fate
            for mail in self._arrivals.values()
            for arrival, receivers in mail
            if receivers
            for fate in self._recall(amendments, UNFINISHED, arrival, receivers)
        ]

    def _recall(
        self, amendments: Traffic, cause: str, arrival: Arrival, receivers: Sequence[int]
    ) -> list[Fate]:
        """These copies counted as delivered when they left, and will not arrive."""
        sender, frames, tick = arrival
        if type(frames[0]) is Damaged:
            frames = [self._intact[tick // TICKS_PER_ROUND][id(frames[0])]]
            amendments.corrupted.count(frames, -len(receivers))
        amendments.delivered.count(frames, -len(receivers))
        amendments.dropped[cause].count(frames, len(receivers))
        return [(cause, self._first_tick, sender, robot, frames) for robot in receivers]

    def _mail_at(self, tick: int) -> list[Delivery]:
        number = tick // TICKS_PER_ROUND
        if number not in self._arrivals:
            self._arrivals[number] = []
            heappush(self._rounds, number)
        return self._arrivals[number]
