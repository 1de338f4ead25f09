"""What every channel shares: the coordinator's calls, the links and the counts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from protocols.runtime.clock import Clock
from protocols.runtime.frames import Arrival, Send
from protocols.runtime.points import Points
from swarm.scenario.radio import RadioSection
from swarm.world.radio.links import Links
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
        self._layout: object = None
        self.traffic = Traffic(kind_of)
        self.links = Links(settings, seed, self.traffic)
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

        return not networkx.is_strongly_connected(networkx.DiGraph(self.links.hearers))

    def _connect(self, robots: Sequence[int], positions: Points, outages: list[Outage]) -> None:
        self.links.connect(robots, positions, outages)
