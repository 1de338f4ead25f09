"""The ideal channel: any number of frames at once, each a fixed number of rounds on its way.

A copy's fate is drawn as it leaves. Faults strike between steps, so only then are the copies on
their way looked at again.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Arrival, Damaged, Delivery, Send
from swarm.network import Network
from swarm.scenario.radio import RadioSection
from swarm.streams import below
from swarm.world.radio.coverage import Account, Coverage, LinkTable
from swarm.world.radio.link_table import link_rules, link_table
from swarm.world.radio.outages import Outage
from swarm.world.radio.packets import Fate
from swarm.world.radio.radio import Radio
from swarm.world.radio.sending import admit, count_lost, reached
from swarm.world.radio.traffic import UNFINISHED, KindOf, Traffic

_frames_of = itemgetter(1)


def _tick_of(delivery: Delivery) -> int:
    return delivery[0][2]


class IdealRadio(Radio):
    _order: Callable[[Delivery], Any] = staticmethod(_tick_of)

    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        super().__init__(settings, seed, clock, kind_of)
        self._disturbs = any((settings.jitter, settings.duplication, settings.corruption))
        self._hop = (1 + settings.delay) * TICKS_PER_ROUND
        self._is_divisible = self.is_per_link or not settings.has_chance
        """Whether no sender's frames shift another's draws."""
        if self._is_divisible:
            self._rules = link_rules(settings, seed, kind_of)
        self._table: LinkTable | None = None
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
        # A packet log takes every copy in order of time, and a user's `frame_kind` stays here.
        is_ours = getattr(self.traffic.kind_of, "__module__", "").startswith("swarm.")
        if self.packets or not (self._is_divisible and is_ours):
            return None
        return Coverage(self._rules, self._link_table())

    def settle(self, accounts: Sequence[Account]) -> None:
        sent_by = np.zeros((2, len(self.sent_by.frames)), np.intp)
        for account in accounts:
            self.traffic.absorb(account.traffic)
            sent_by[:, account.sent_by[0]] = account.sent_by[1:]
            self._hold(account.late, account.originals)
        self.sent_by.frames, self.sent_by.bytes = sent_by.tolist()

    def collect(self, number: int) -> list[Delivery]:
        if self.packets:
            self.packets.flush()
        if number not in self._arrivals:
            return []
        mail = self._arrivals.pop(heappop(self._rounds))
        self._intact.pop(number, None)
        mail.sort(key=self._order)
        if self.packets:
            self.packets.add_arrivals(mail)
        return mail

    def reset(self, robot: int) -> None:
        self._crashed.add(robot)

    def next_round(self, limit: int) -> int:
        return min(self._rounds[0], limit) if self._rounds else limit

    def transmit(self, sends: list[Send]) -> None:
        traffic, settings = self.traffic, self._settings
        lost: list[Fate] = []
        sends = admit(sends, settings.max_frame_bytes, settings.bytes_per_round, lost)
        everything = list(chain.from_iterable(map(_frames_of, sends)))
        kind = traffic.kind_of(everything)
        in_range, silenced = self.links.hearers, self.links.silenced
        link_by_link = self.links.has_rules or self._disturbs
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
                hearers = reached(
                    (sender, frames, tick, to), hearers, silenced.get(sender, {}), lost
                )
            if link_by_link:
                if count > 1 or self._disturbs:
                    for receiver in hearers:
                        delivered += self._carry(receiver, sender, frames, tick + hop, lost)
                    continue
                hearers = self.links.spared(sender, hearers, frames, tick, lost)
            if hearers:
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
            count_lost(traffic, lost)
            self._log(lost)

    def _connect(self, network: Network, outages: list[Outage]) -> None:
        super()._connect(network, outages)
        self._table = None

    def _link_table(self) -> LinkTable:
        if self._table is None:
            self._table = link_table(self._settings, self.links.network, self._outages or ())
        return self._table

    def _hold(self, mail: list[Delivery], originals: list[tuple[Delivery, bytes]]) -> None:
        """Copies that `Transmitters` have decided and counted."""
        for delivery in mail:
            self._mail_at(delivery[0][2]).append(delivery)
        for ((_, [damaged], tick), _), frame in originals:
            self._intact[tick // TICKS_PER_ROUND][id(damaged)] = frame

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
