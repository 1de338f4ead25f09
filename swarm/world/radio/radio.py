"""What every channel shares: who is in range, outages, loss rules and the counts."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from math import sqrt
from operator import not_
from typing import Any

import fbr
from protocols.clock import Clock
from protocols.frames import Arrival, Damaged, Send
from protocols.plans import Points
from swarm.scenario.radio import RadioSection
from swarm.streams import below, stream
from swarm.world.radio.losses import loss_rules
from swarm.world.radio.outages import Outage
from swarm.world.radio.traffic import KindOf, Traffic

Inboxes = dict[int, list[Arrival]]


class Radio(ABC):
    """In each step the coordinator calls `begin_step`; then `collect`, `transmit` and `next_round`
    for each round in which anything happens; and then `end_step`.
    """

    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        self._settings = settings
        self._clock = clock
        self._rules = loss_rules(settings, seed)
        self._random = stream(seed, "radio", "channel")
        self._layout: object = None
        self._hearers: dict[int, list[int]] = {}
        self._silenced: dict[int, dict[int, str]] = {}
        """By sender: those in range who cannot hear it, with the cause."""
        self._places: dict[int, list[float]] = {}
        self.traffic = Traffic(kind_of)
        self.sent_by: dict[int, list[int]] = {}
        """Each robot's frames and bytes in this step."""

    def begin_step(self, robots: Sequence[int], positions: Points, outages: list[Outage]) -> None:
        self.sent_by = {robot: [0, 0] for robot in robots}
        layout = (robots, positions.tobytes(), outages)
        if layout != self._layout:
            self._layout = layout
            self._connect(robots, positions, outages)

    @abstractmethod
    def collect(self, number: int) -> Inboxes:
        """What arrives in this round, for each robot in order of time."""

    @abstractmethod
    def transmit(self, sends: list[Send]) -> None:
        """One round's sends, by sender and then by time. Each reaches its radio a round later."""

    @abstractmethod
    def next_round(self, limit: int) -> int:
        """The next round in which anything arrives, or `limit` if that is sooner."""

    def reset(self, robot: int) -> None:  # noqa: B027
        """The robot has crashed or restarted, and its radio forgets what it held."""

    def end_step(self) -> dict[int, float] | None:
        """For each robot, the share of this step in which it found the channel busy."""
        return None

    def measures(self, names: Sequence[str]) -> dict[str, Any] | None:
        """The result's `channel`."""
        return None

    def is_split(self) -> bool:
        """Whether some robot's messages cannot reach some other."""
        import networkx

        return not networkx.is_strongly_connected(networkx.DiGraph(self._hearers))

    def _connect(self, robots: Sequence[int], positions: Points, outages: list[Outage]) -> None:
        self._places = dict(zip(robots, positions.tolist(), strict=True))
        self._hearers = {robot: [] for robot in robots}
        hearers = self._hearers
        self._silenced = defaultdict(dict)
        for i, j in fbr.links(positions, self._settings.radius).tolist():
            hearers[robots[i]].append(robots[j])
            hearers[robots[j]].append(robots[i])
        for outage in outages:
            for sender, in_range in hearers.items():
                if blocked := [r for r in in_range if outage.blocks(sender, r)]:
                    silenced = self._silenced[sender]
                    silenced.update(dict.fromkeys(blocked, outage.cause))
                    hearers[sender] = [r for r in in_range if r not in silenced]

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

    def _survivors(
        self, sender: int, receiver: int, frames: Sequence[bytes], lost: dict[str, list[bytes]]
    ) -> Sequence[bytes]:
        """The frames that the loss rules let through. The others join `lost`, by cause."""
        share = self._share_of_radius(sender, receiver) if self._settings.edge_loss else 0.0
        for cause, loses in self._rules:
            fates = loses((sender, receiver), share, len(frames))
            if True in fates:
                lost[cause] += compress(frames, fates)
                frames = list(compress(frames, map(not_, fates)))
        return frames

    def _with_duplicates(self, frames: Sequence[bytes]) -> list[bytes]:
        twice = [frame for frame in frames if self._random.random() < self._settings.duplication]
        self.traffic.duplicated.count(twice)
        return [*frames, *twice]

    def _perhaps_damaged(self, frame: bytes) -> bytes:
        if not frame or self._random.random() >= self._settings.corruption:
            return frame
        self.traffic.corrupted.count([frame])
        damaged, bit = bytearray(frame), below(self._random, 8 * len(frame))
        damaged[bit // 8] ^= 1 << bit % 8
        return Damaged(damaged)

    def _share_of_radius(self, sender: int, receiver: int) -> float:
        total = 0.0
        for a, b in zip(self._places[sender], self._places[receiver], strict=True):
            total += (a - b) * (a - b)
        return sqrt(total) / self._settings.radius
