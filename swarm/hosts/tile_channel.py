"""A tile's own part of the radio: it decides what its robots' frames reach, and keeps the books."""

import pickle
from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.world.digests import FrameSum
from swarm.world.host import Errand, Receipt
from swarm.world.limits import CopyLimit, copies_of
from swarm.world.message_log import MessageLog
from swarm.world.radio.coverage import Account, Ints, LinkRules, LinkTable
from swarm.world.radio.sending import time_and_sender
from swarm.world.radio.traffic import SentBy, Traffic
from swarm.world.radio.transmitters import Transmitters


class TileLinks(NamedTuple):
    table: LinkTable
    """The links from the tile's own robots."""
    tile: int
    tiles: Ints
    """The tile of each link's receiver."""


class TileChannel:
    """No frame in it outlasts a step: the coordinator's radio holds those that arrive later."""

    def __init__(self, rules: LinkRules, clock: Clock) -> None:
        self.transmitters = Transmitters(rules)
        self.hop = 1 + rules.delay
        """The fewest rounds that a frame takes, and so how far tiles can play apart."""
        self._clock = clock
        self._sum = FrameSum()

    def connect(self, links: TileLinks) -> None:
        table, beyond = links.table, links.tiles != links.tile
        self.transmitters.connect(table)
        self._robots = table.robots
        self.edge = frozenset(table.senders[beyond].tolist())
        """The robots that another tile can hear."""
        strangers = table.receivers[beyond].tolist()
        self._tile_of = dict(zip(strangers, links.tiles[beyond].tolist(), strict=True))

    def tiles_reached(self) -> set[int]:
        return set(self._tile_of.values())

    def begin_step(self, errand: Errand) -> None:
        self._errand = errand
        self.end = (errand.step + 1) * self._clock.rounds_per_step
        self._traffic, self._sent_by = Traffic(errand.rules.kind_of), SentBy(self._robots)
        self.transmitters.begin_step(errand.step, self._traffic, self._sent_by)
        self._limit = CopyLimit(self.hop + errand.rules.jitter)
        self._log = MessageLog(self._clock, errand.messages_kept) if errand.messages_kept else None
        self._due: dict[int, list[Delivery]] = {}
        self._rounds = [self.end]
        """The keys of `_due` and the end of the step, as a heap."""
        self._late: list[Delivery] = []
        self.crossing: defaultdict[int, list[Delivery]] = defaultdict(list)
        """What is on its way to each other tile."""
        self._copies: dict[int, int] = {}
        self._sends: defaultdict[int, list[Send]] = defaultdict(list)

    def transmit(self, number: int, sends: list[Send]) -> None:
        """Raises RunError if this tile alone is past the team's limit."""
        if not sends:
            self._copies.setdefault(number, 0)
            return
        copies = copies_of(sends, self.transmitters.hearers)
        self._copies[number] = self._copies.get(number, 0) + copies
        self._limit.count(number, copies, self._errand.most_copies)
        if self._errand.sums_frames:
            self._sum.add(sends)
        else:
            self._sends[number] += sends
        if self._log:
            self._log.add([], sends)
        ends, edge, kept = self.end * TICKS_PER_ROUND, self.edge, []
        for delivery in self.transmitters.transmit(sends)[0]:
            sender, _, tick = arrival = delivery[0]
            if tick >= ends:
                self._late.append(delivery)
            elif sender not in edge:
                kept.append(delivery)
            else:
                by_tile: dict[int | None, list[int]] = {}
                for robot in delivery[1]:
                    by_tile.setdefault(self._tile_of.get(robot), []).append(robot)
                for tile, robots in by_tile.items():
                    (kept if tile is None else self.crossing[tile]).append((arrival, robots))
        self.accept(kept)

    def accept(self, deliveries: Iterable[Delivery]) -> None:
        due = self._due
        for delivery in deliveries:
            if (number := delivery[0][2] // TICKS_PER_ROUND) in due:
                due[number].append(delivery)
            else:
                due[number] = [delivery]
                heappush(self._rounds, number)

    def next_round(self) -> int:
        return self._rounds[0]

    def collect(self, number: int) -> list[Delivery]:
        """In the order that one channel for the whole team gives."""
        if number not in self._due:
            return []
        mail = self._due.pop(heappop(self._rounds))
        mail.sort(key=time_and_sender)
        if self._log:
            self._log.add(mail, [])
        return mail

    def split_at_edge(self, mail: list[Delivery]) -> tuple[list[Delivery], list[Delivery]]:
        """What is for the robots of the edge, and what is for the rest."""
        edge = self.edge
        outer: list[Delivery] = []
        inner: list[Delivery] = []
        for delivery in mail:
            arrival, robots = delivery
            if edge.isdisjoint(robots):
                inner.append(delivery)
            elif edge.issuperset(robots):
                outer.append(delivery)
            else:
                outer.append((arrival, [robot for robot in robots if robot in edge]))
                inner.append((arrival, [robot for robot in robots if robot not in edge]))
        return outer, inner

    def take_played(self) -> bytes:
        """For each round with work its copies, and any sends that the coordinator must read."""
        played = pickle.dumps((self._copies, dict(self._sends)))
        self._copies.clear()
        self._sends.clear()
        return played

    def receipt(self, reports: Reports) -> Receipt:
        robots, ends, originals = (
            self._robots,
            self.end * TICKS_PER_ROUND,
            self.transmitters.originals,
        )
        counts: list[Sequence[int]] = [self._sent_by.frames, self._sent_by.bytes]
        sent_by = np.array([robots, *([each[robot] for robot in robots] for each in counts)])
        damaged = [(copy, frame) for copy, frame in originals if copy[0][2] >= ends]
        originals.clear()
        account = Account(self._traffic.to_dict(), sent_by, self._late, damaged)
        return Receipt(reports, account, self._sum.take(), self._log)
