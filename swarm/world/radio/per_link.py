"""The ideal channel under `radio.streams = "per-link"`."""

from collections.abc import Mapping, Sequence

from protocols.runtime.clock import Clock
from protocols.runtime.frames import Send
from swarm.network import Network
from swarm.scenario.radio import RadioSection
from swarm.world.radio.coverage import LinkTable
from swarm.world.radio.ideal import IdealRadio
from swarm.world.radio.outages import Outage
from swarm.world.radio.sending import time_and_sender
from swarm.world.radio.traffic import KindOf
from swarm.world.radio.transmitters import Transmitters


class PerLinkRadio(IdealRadio):
    """Where tiles carry the frames, it holds only those that outlast a step."""

    is_per_link = True
    _order = staticmethod(time_and_sender)

    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        super().__init__(settings, seed, clock, kind_of)
        self._transmitters = Transmitters(self._rules)
        self._followed: LinkTable | None = None

    @property
    def hearers(self) -> Mapping[int, Sequence[int]]:
        return self._connected().hearers

    def begin_step(self, network: Network, outages: list[Outage]) -> None:
        super().begin_step(network, outages)
        self._transmitters.begin_step(self._steps, self.traffic, self.sent_by)

    def transmit(self, sends: list[Send]) -> None:
        transmitters = self._connected()
        mail, lost = transmitters.transmit(sends)
        self._hold(mail, transmitters.originals)
        transmitters.originals.clear()
        self._log(lost)

    def reset(self, robot: int) -> None:
        super().reset(robot)
        self._transmitters.reset(robot)

    def _connect(self, network: Network, outages: list[Outage]) -> None:
        self.links.network, self._table = network, None

    def _connected(self) -> Transmitters:
        if self._followed is not (table := self._link_table()):
            self._transmitters.connect(table)
            self._followed = table
        return self._transmitters
