"""The Wi-Fi channel, as the coordinator sees it: rounds and ticks outside, nanoseconds inside."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from protocols.runtime import frames
from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Send
from swarm.network import Network
from swarm.scenario.radio import RadioSection
from swarm.world.radio.outages import Outage
from swarm.world.radio.packets import Fate
from swarm.world.radio.radio import Radio
from swarm.world.radio.traffic import KindOf, Traffic
from swarm.world.radio.wifi.delivery import Delivery
from swarm.world.radio.wifi.engine import Engine
from swarm.world.radio.wifi.tables import NONE
from swarm.world.radio.wifi.usage import Usage


class WifiRadio(Radio):
    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        super().__init__(settings, seed, clock, kind_of)
        tick = Fraction(repr(clock.step_seconds)) * 10**9 / clock.ticks_per_step
        self._nanoseconds, self._per_ticks = tick.as_integer_ratio()
        self._delivery = Delivery(settings, self.links, self.traffic, tick)
        self._engine = Engine(settings, seed, self.links.has_rules, self._delivery)
        self._usage = Usage()
        self._serials = 0

    def begin_step(self, network: Network, outages: list[Outage]) -> None:
        self._delivery.log = self.packets.add if self.packets else None
        super().begin_step(network, outages)

    def collect(self, number: int) -> list[frames.Delivery]:
        if self.packets:
            self.packets.flush()
        self._engine.run(self._time_of((number + 1) * TICKS_PER_ROUND))
        mail: list[frames.Delivery] = [*self._delivery.arrivals]
        self._delivery.arrivals.clear()
        if self.packets:
            self.packets.add_arrivals(mail)
        return mail

    def next_round(self, limit: int) -> int:
        self._engine.run(self._time_of(limit * TICKS_PER_ROUND), stop_at_delivery=True)
        if arrivals := self._delivery.arrivals:
            return arrivals[0][0][2] // TICKS_PER_ROUND
        return limit

    def transmit(self, sends: list[Send]) -> None:
        kind_of, messages = self.traffic.kind_of, self._delivery.messages
        everything = [body for send in sends for body in send[1]]
        self.traffic.sent.count(everything)
        common_kind = kind_of(everything)
        nanoseconds, per_ticks, serial = self._nanoseconds, self._per_ticks, self._serials
        frames_by, bytes_by = self.sent_by.frames, self.sent_by.bytes
        handed: list[int] = []
        for sender, bodies, tick, to in sends:
            time = -((-TICKS_PER_ROUND - tick) * nanoseconds // per_ticks)
            for body in bodies:
                size = len(body)
                frames_by[sender] += 1
                bytes_by[sender] += size
                messages[serial] = sender, body, common_kind or kind_of((body,)) or "other", to
                serial += 1
                handed += sender, NONE if to is None else to, time, size
        self._serials = serial
        if handed:
            self._engine.hand_over(handed)

    def reset(self, robot: int) -> None:
        self._delivery.reset_at[robot] = now = self._time_of(self._first_tick)
        self._engine.reset(robot, now)

    def end_step(self) -> dict[int, float]:
        super().end_step()
        now = self._time_of(self._first_tick)
        return self._usage.end_step(self._engine.air.stations, self.sent_by, now)

    def measures(self, names: Sequence[str]) -> dict[str, Any]:
        engine, delivery = self._engine, self._delivery
        return {
            **{name: int(engine.channel[name]) for name in ("transmissions", "retries", "acks")},
            "beyond_radius": delivery.beyond_radius,
            **self._usage.to_dict(engine.air.stations, names, len(delivery.messages)),
        }

    def _write_off(self, amendments: Traffic) -> list[Fate]:
        return self._delivery.write_off(amendments, self._first_tick)

    def _connect(self, network: Network, outages: list[Outage]) -> None:
        begun = self._engine.air.stations["begun"]
        for serial in begun[begun != NONE].tolist():
            self._delivery.follow(serial)
        super()._connect(network, outages)
        gains = network.gains if network.rule.site else None
        self._engine.connect(network.robots, network.positions, outages, gains)

    def _time_of(self, tick: int) -> int:
        """Rounded up, and an arrival's tick down, so that no event strays into another round."""
        return -(-tick * self._nanoseconds // self._per_ticks)
