"""Who can hear whom in this step, and what befalls a copy of a frame on its link."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from operator import not_

from swarm.network import Network
from swarm.scenario.radio import RadioSection
from swarm.streams import below, stream
from swarm.world.radio.losses import loss_rules, measured_rule
from swarm.world.radio.outages import Outage
from swarm.world.radio.packets import Fate
from swarm.world.radio.sending import flipped
from swarm.world.radio.traffic import Traffic


class Links:
    network: Network

    def __init__(self, settings: RadioSection, seed: int, traffic: Traffic) -> None:
        self._settings = settings
        self._traffic = traffic
        self._rules = loss_rules(settings, seed)
        if settings.links is not None:
            self._rules.insert(0, measured_rule(lambda *link: self.network.chance(*link), seed))
        self.has_rules = bool(self._rules)
        self.random = stream(seed, "radio", "channel")
        self.hearers: dict[int, list[int]] = {}
        self.silenced: dict[int, dict[int, str]] = {}
        """By sender: those in range who cannot hear it, with the cause."""

    def connect(self, network: Network, outages: list[Outage]) -> None:
        self.network = network
        self.hearers = hearers = network.hearers()
        self.silenced = defaultdict(dict)
        for outage in outages:
            for sender, in_range in hearers.items():
                if blocked := [r for r in in_range if outage.blocks(sender, r)]:
                    silenced = self.silenced[sender]
                    silenced.update(dict.fromkeys(blocked, outage.cause))
                    hearers[sender] = [r for r in in_range if r not in silenced]

    def survivors(
        self, sender: int, receiver: int, frames: Sequence[bytes], tick: int, lost: list[Fate]
    ) -> Sequence[bytes]:
        """The frames that the loss rules let through. The others join `lost`."""
        share = self.network.share_of_range(sender, receiver) if self._settings.edge_loss else 0.0
        for cause, loses, _ in self._rules:
            fates = loses((sender, receiver), share, len(frames))
            if True in fates:
                lost.append((cause, tick, sender, receiver, list(compress(frames, fates))))
                frames = list(compress(frames, map(not_, fates)))
        return frames

    def spared(
        self,
        sender: int,
        receivers: Sequence[int],
        frames: Sequence[bytes],
        tick: int,
        lost: list[Fate],
    ) -> Sequence[int]:
        """As `survivors`, for one frame and all its receivers: those that it reaches."""
        for rule in self._rules:
            if rule.is_uniform:
                fates = rule.loses((sender, sender), 0.0, len(receivers))
            else:
                by_length = self._settings.edge_loss
                fates = [
                    rule.loses(
                        (sender, r), by_length and self.network.share_of_range(sender, r), 1
                    )[0]
                    for r in receivers
                ]
            if True in fates:
                lost += [(rule.cause, tick, sender, r, frames) for r in compress(receivers, fates)]
                receivers = list(compress(receivers, map(not_, fates)))
        return receivers

    def with_duplicates(self, frames: Sequence[bytes]) -> list[bytes]:
        twice = [frame for frame in frames if self.random.random() < self._settings.duplication]
        self._traffic.duplicated.count(twice)
        return [*frames, *twice]

    def corrupts(self) -> bool:
        return self.random.random() < self._settings.corruption

    def damaged(self, frame: bytes) -> bytes:
        self._traffic.corrupted.count([frame])
        return flipped(frame, below(self.random, 8 * len(frame)))
