"""The ideal channel: any number of frames at once, each a fixed number of rounds on its way."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import chain
from operator import itemgetter

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Send
from swarm.scenario.radio import RadioSection
from swarm.streams import below
from swarm.world.radio.radio import Inboxes, Radio
from swarm.world.radio.traffic import KindOf

_frames_of = itemgetter(1)
_tick_of = itemgetter(2)


class IdealRadio(Radio):
    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        super().__init__(settings, seed, clock, kind_of)
        self._disturbs = any((settings.jitter, settings.duplication, settings.corruption))
        self._hop = (1 + settings.delay) * TICKS_PER_ROUND
        self._arrivals: dict[int, Inboxes] = {}
        self._rounds: list[int] = []
        """The keys of `_arrivals`, as a heap."""
        self._needs_sorting = False

    def collect(self, number: int) -> Inboxes:
        if number not in self._arrivals:
            return {}
        inboxes = self._arrivals.pop(heappop(self._rounds))
        if self._needs_sorting:
            for inbox in inboxes.values():
                inbox.sort(key=_tick_of)
        return inboxes

    def next_round(self, limit: int) -> int:
        return min(self._rounds[0], limit) if self._rounds else limit

    def transmit(self, sends: list[Send]) -> None:
        traffic, sends = self.traffic, self._admit(sends)
        everything = list(chain.from_iterable(map(_frames_of, sends)))
        kind = traffic.kind_of(everything)
        in_range, silenced = self.links.hearers, self.links.silenced
        link_by_link = self.links.has_rules or self._disturbs
        lost: dict[str, list[bytes]] = defaultdict(list)
        delivered: list[bytes] = []
        sent_by, sent_bytes, copies, copied_bytes = self.sent_by, 0, 0, 0
        inboxes, sent_at, due = None, -1, 0
        for sender, frames, tick, to in sends:
            count, size, sent = len(frames), len(b"".join(frames)), sent_by[sender]
            sent[0] += count
            sent[1] += size
            sent_bytes += size
            hearers = in_range[sender]
            if to is not None or sender in silenced:
                hearers = self._reached(sender, to, frames, lost)
            if tick != sent_at:
                sent_at, due = tick, tick + self._hop
                self._needs_sorting |= tick % TICKS_PER_ROUND > 0
            arrival = (sender, frames, due)
            if link_by_link:
                for receiver in hearers:
                    delivered += self._carry(receiver, *arrival, lost)
            elif hearers:
                if inboxes is None:
                    inboxes = self._inboxes_at(due)
                for receiver in hearers:
                    inboxes[receiver].append(arrival)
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
        for cause, lost_frames in lost.items():
            traffic.dropped[cause].count(lost_frames)

    def _admit(self, sends: list[Send]) -> list[Send]:
        """The frames that the transmitters accept in one round."""
        largest, budget = self._settings.max_frame_bytes, self._settings.bytes_per_round
        if not (largest or budget):
            return sends
        spent: defaultdict[int, int] = defaultdict(int)
        admitted: list[Send] = []
        for sender, frames, tick, to in sends:
            kept = []
            for frame in frames:
                if largest and len(frame) > largest:
                    self.traffic.dropped["oversize"].count([frame])
                elif budget and spent[sender] + len(frame) > budget:
                    self.traffic.dropped["budget"].count([frame])
                else:
                    kept.append(frame)
                    spent[sender] += len(frame)
            if kept:
                admitted.append((sender, kept, tick, to))
        return admitted

    def _reached(
        self, sender: int, to: int | None, frames: Sequence[bytes], lost: dict[str, list[bytes]]
    ) -> list[int]:
        hearers, silenced = self.links.hearers[sender], self.links.silenced.get(sender, {})
        if to is None:
            for cause in silenced.values():
                lost[cause] += frames
            return hearers
        if to in hearers:
            return [to]
        lost[silenced.get(to, "unreachable")] += frames
        return []

    def _carry(
        self,
        receiver: int,
        sender: int,
        frames: Sequence[bytes],
        due: int,
        lost: dict[str, list[bytes]],
    ) -> Sequence[bytes]:
        """Over one link: perhaps lost, doubled, damaged or late. Return the copies delivered."""
        links = self.links
        frames = links.survivors(sender, receiver, frames, lost)
        if self._disturbs:
            frames = links.with_duplicates(frames)
            for frame in frames:
                arriving = links.damaged(frame) if frame and links.corrupts() else frame
                tick = due + below(links.random, self._settings.jitter + 1) * TICKS_PER_ROUND
                self._inboxes_at(tick)[receiver].append((sender, [arriving], tick))
        elif frames:
            self._inboxes_at(due)[receiver].append((sender, frames, due))
        return frames

    def _inboxes_at(self, tick: int) -> Inboxes:
        number = tick // TICKS_PER_ROUND
        if number not in self._arrivals:
            self._arrivals[number] = defaultdict(list)
            heappush(self._rounds, number)
        return self._arrivals[number]
