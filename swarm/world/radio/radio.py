"""What every channel shares: the coordinator's calls, the links and the counts."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from protocols.runtime.clock import Clock
from protocols.runtime.frames import Delivery, Send
from swarm.network import Network
from swarm.scenario.radio import RadioSection
from swarm.world.radio.coverage import Account, Coverage
from swarm.world.radio.links import Links
from swarm.world.radio.outages import Outage
from swarm.world.radio.packets import Fate, PacketLog
from swarm.world.radio.traffic import KindOf, SentBy, Traffic


class Radio(ABC):
    """In each step the coordinator calls `begin_step`; then `collect`, `transmit` and `next_round`
    for each round in which anything happens; and then `end_step`. After the last, `finish`.
    """

    is_per_link = False

    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        self._settings = settings
        self._clock = clock
        self._outages: list[Outage] | None = None
        self._steps = 0
        self.rounds_on_the_way = 1 + settings.delay + settings.jitter
        self.traffic = Traffic(kind_of)
        """The counts that the digest covers. `counts` has those to report."""
        self.amendments = Traffic(kind_of)
        """What to add to `traffic` for copies that counted as delivered and were then stopped."""
        self.packets: PacketLog | None = None
        self.links = Links(settings, seed, self.traffic)
        self.sent_by = SentBy()

    @property
    def hearers(self) -> Mapping[int, Sequence[int]]:
        """For each living robot, those that its frames can reach in this step."""
        return self.links.hearers

    def begin_step(self, network: Network, outages: list[Outage]) -> None:
        self.sent_by = SentBy(network.robots)
        if outages != self._outages or not network.is_like(self.links.network):
            self._outages = outages
            self._connect(network, outages)

    @abstractmethod
    def collect(self, number: int) -> list[Delivery]:
        """What arrives in this round, in order of time. Nobody may change its lists of robots."""

    @abstractmethod
    def transmit(self, sends: list[Send]) -> None:
        """One round's sends, by sender and then by time. Each reaches its radio a round later."""

    @abstractmethod
    def next_round(self, limit: int) -> int:
        """The next round in which anything arrives, or `limit` if that is sooner."""

    def coverage(self) -> Coverage | None:
        """None unless a host can decide each sender's copies apart from the others'."""
        return None

    def settle(self, accounts: Sequence[Account]) -> None:
        """In place of every `transmit` of a step that a host has carried by the `coverage`."""
        raise NotImplementedError

    def reset(self, robot: int) -> None:  # noqa: B027
        """The robot has crashed or restarted, and its radio forgets what it held."""

    def end_step(self) -> dict[int, float] | None:
        """For each robot, the share of this step in which it found the channel busy."""
        self._steps += 1
        if self.packets:
            self.packets.flush()
        return None

    def finish(self) -> None:
        if self.packets:
            self.packets.add(self._write_off(Traffic(self.traffic.kind_of)))
            self.packets.flush()

    def counts(self) -> Traffic:
        """The traffic, were the episode to end now."""
        unfinished = Traffic(self.traffic.kind_of)
        self._write_off(unfinished)
        return self.traffic.plus(self.amendments, unfinished)

    def measures(self, names: Sequence[str]) -> dict[str, Any] | None:
        """The result's `channel`."""
        return None

    def is_split(self) -> bool:
        """Whether some robot's messages cannot reach some other."""
        import networkx

        hearers = self.hearers
        return bool(hearers) and not networkx.is_strongly_connected(networkx.DiGraph(hearers))

    @property
    def _first_tick(self) -> int:
        """Of the step under way, or of the next if none is."""
        return self._steps * self._clock.ticks_per_step

    @abstractmethod
    def _write_off(self, amendments: Traffic) -> list[Fate]:
        """Count the copies that are on their way as unfinished, and leave them on their way."""

    def _connect(self, network: Network, outages: list[Outage]) -> None:
        self.links.connect(network, outages)
