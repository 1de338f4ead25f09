"""The emulated radio: who hears which frame, and in which round."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, compress
from math import sqrt
from operator import not_

import fbr
from protocols.plans import Points
from swarm.scenario.sections import RadioSection
from swarm.streams import below, stream
from swarm.world.radio.losses import loss_rules
from swarm.world.radio.outages import Outage
from swarm.world.radio.traffic import Traffic, only_kind

Inboxes = defaultdict[int, list[tuple[int, Sequence[bytes]]]]


class Radio:
    def __init__(self, settings: RadioSection, seed: int) -> None:
        self._settings = settings
        self._rules = loss_rules(settings, seed)
        self._random = stream(seed, "radio", "channel")
        self._disturbs = any((settings.jitter, settings.duplication, settings.corruption))
        self._arrivals: defaultdict[int, Inboxes] = defaultdict(lambda: defaultdict(list))
        self._layout: object = None
        self._hearers: dict[int, list[int]] = {}
        self._silenced: defaultdict[int, list[str]] = defaultdict(list)
        self._places: dict[int, list[float]] = {}
        self.traffic = Traffic()
        self.sent_by: dict[int, list[int]] = {}
        """Each robot's frames and bytes in this step."""

    def begin_step(self, robots: Sequence[int], positions: Points, outages: list[Outage]) -> None:
        self.sent_by = {robot: [0, 0] for robot in robots}
        layout = (robots, positions.tobytes(), outages)
        if layout == self._layout:
            return
        self._layout = layout
        self._places = dict(zip(robots, positions.tolist(), strict=True))
        self._hearers = {robot: [] for robot in robots}
        hearers = self._hearers
        self._silenced.clear()
        for i, j in fbr.links(positions, self._settings.radius).tolist():
            hearers[robots[i]].append(robots[j])
            hearers[robots[j]].append(robots[i])
        for outage in outages:
            for sender, in_range in hearers.items():
                hearers[sender] = [r for r in in_range if not outage.blocks(sender, r)]
                self._silenced[sender] += [outage.cause] * (len(in_range) - len(hearers[sender]))

    def is_split(self) -> bool:
        """Whether some robot's messages cannot reach some other."""
        import networkx

        return not networkx.is_strongly_connected(networkx.DiGraph(self._hearers))

    def next_arrival(self) -> int | None:
        return min(self._arrivals, default=None)

    def collect(self, now: int) -> Inboxes:
        return self._arrivals.pop(now, None) or defaultdict(list)

    def transmit(self, now: int, broadcasts: Mapping[int, Sequence[bytes]]) -> None:
        """Send one round's frames; senders come in order of id."""
        settings, traffic = self._settings, self.traffic
        if settings.max_frame_bytes or settings.bytes_per_round:
            broadcasts = {robot: self._admit(frames) for robot, frames in broadcasts.items()}
        due = now + 1 + settings.delay
        everything = list(chain.from_iterable(broadcasts.values()))
        traffic.sent.count(everything)
        kind = only_kind(everything)
        copies = copied_bytes = 0
        for broadcast in broadcasts.items():
            sender, frames = broadcast
            hearers, size, sent = self._hearers[sender], sum(map(len, frames)), self.sent_by[sender]
            sent[0] += len(frames)
            sent[1] += size
            for cause in self._silenced.get(sender, ()):
                traffic.dropped[cause].count(frames)
            if self._rules or self._disturbs or not frames or not hearers:
                continue
            inboxes = self._arrivals[due]
            for receiver in hearers:
                inboxes[receiver].append(broadcast)
            if kind:
                copies += len(frames) * len(hearers)
                copied_bytes += size * len(hearers)
            else:
                traffic.delivered.count(frames, len(hearers))
        if kind:
            traffic.delivered.add(kind, copies, copied_bytes)
        if self._rules or self._disturbs:
            self._carry_link_by_link(due, broadcasts)

    def _admit(self, frames: Sequence[bytes]) -> list[bytes]:
        """The frames that a transmitter accepts in one round."""
        largest, budget = self._settings.max_frame_bytes, self._settings.bytes_per_round
        admitted, spent = [], 0
        for frame in frames:
            if largest and len(frame) > largest:
                self.traffic.dropped["oversize"].count([frame])
            elif budget and spent + len(frame) > budget:
                self.traffic.dropped["budget"].count([frame])
            else:
                admitted.append(frame)
                spent += len(frame)
        return admitted

    def _carry_link_by_link(self, due: int, broadcasts: Mapping[int, Sequence[bytes]]) -> None:
        dropped: dict[str, list[bytes]] = {rule.cause: [] for rule in self._rules}
        delivered: list[bytes] = []
        by_distance = self._settings.edge_loss
        for sender, frames in broadcasts.items():
            for receiver in self._hearers[sender]:
                link, left = (sender, receiver), frames
                share = self._share_of_radius(sender, receiver) if by_distance else 0.0
                for cause, loses in self._rules:
                    lost = loses(link, share, len(left))
                    if True in lost:
                        dropped[cause] += compress(left, lost)
                        left = list(compress(left, map(not_, lost)))
                if self._disturbs:
                    delivered += self._disturb(due, sender, receiver, left)
                elif left:
                    delivered += left
                    self._arrivals[due][receiver].append((sender, left))
        self.traffic.delivered.count(delivered)
        for cause, lost_frames in dropped.items():
            self.traffic.dropped[cause].count(lost_frames)

    def _share_of_radius(self, sender: int, receiver: int) -> float:
        total = 0.0
        for a, b in zip(self._places[sender], self._places[receiver], strict=True):
            total += (a - b) * (a - b)
        return sqrt(total) / self._settings.radius

    def _disturb(
        self, due: int, sender: int, receiver: int, frames: Sequence[bytes]
    ) -> list[bytes]:
        """Deliver each copy on its own: perhaps twice, damaged or late. Return those delivered."""
        settings, random = self._settings, self._random
        twice = [frame for frame in frames if random.random() < settings.duplication]
        self.traffic.duplicated.count(twice)
        copies = [*frames, *twice]
        for frame in copies:
            arriving = frame
            if frame and random.random() < settings.corruption:
                self.traffic.corrupted.count([frame])
                damaged, bit = bytearray(frame), below(random, 8 * len(frame))
                damaged[bit // 8] ^= 1 << bit % 8
                arriving = bytes(damaged)
            arrival = due + below(random, settings.jitter + 1)
            self._arrivals[arrival][receiver].append((sender, [arriving]))
        return copies
