"""The Wi-Fi channel, as the coordinator sees it: rounds and ticks outside, nanoseconds inside."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from protocols.runtime.frames import Send
from protocols.runtime.points import Points
from swarm.scenario.radio import RadioSection
from swarm.scenario.wifi import HEADER_BYTES, air_time
from swarm.streams import stream
from swarm.world.radio.outages import Outage
from swarm.world.radio.packets import Fate
from swarm.world.radio.radio import Inboxes, Radio
from swarm.world.radio.traffic import KindOf, Traffic
from swarm.world.radio.wifi.access import Access
from swarm.world.radio.wifi.delivery import Delivery
from swarm.world.radio.wifi.medium import Medium
from swarm.world.radio.wifi.propagation import Layout, Propagation
from swarm.world.radio.wifi.station import Message, Station
from swarm.world.radio.wifi.usage import Usage


class WifiRadio(Radio):
    def __init__(self, settings: RadioSection, seed: int, clock: Clock, kind_of: KindOf) -> None:
        super().__init__(settings, seed, clock, kind_of)
        wifi = settings.wifi
        assert wifi
        fading = stream(seed, "radio", "fading").random
        self._propagation = Propagation(wifi, settings.radius, fading)
        self._medium = Medium(stream(seed, "radio", "reception").random, bool(wifi.fading_db))
        self._delivery = Delivery(settings, self.links, self._medium, self.traffic)
        backoff = stream(seed, "radio", "backoff").random
        self._access = Access(wifi, self._medium, self._delivery, backoff)
        self._usage = Usage(self._medium.stations)
        tick = Fraction(repr(clock.step_seconds)) * 10**9 / clock.ticks_per_step
        self._nanoseconds, self._per_ticks = tick.as_integer_ratio()

        @lru_cache(maxsize=1024)
        def air_times(size: int) -> list[int]:
            return [air_time(part + HEADER_BYTES, wifi.bit_rate) for part in wifi.fragments(size)]

        self._air_times = air_times

    def collect(self, number: int) -> Inboxes:
        self._access.run(self._time_of((number + 1) * TICKS_PER_ROUND))
        inboxes: Inboxes = defaultdict(list)
        for time, sender, body, robots in self._delivery.arrivals:
            arrival = (sender, (body,), time * self._per_ticks // self._nanoseconds)
            for robot in robots:
                inboxes[robot].append(arrival)
        self._delivery.arrivals.clear()
        return inboxes

    def next_round(self, limit: int) -> int:
        self._access.run(self._time_of(limit * TICKS_PER_ROUND), stop_at_delivery=True)
        if arrivals := self._delivery.arrivals:
            return arrivals[0][0] * self._per_ticks // self._nanoseconds // TICKS_PER_ROUND
        return limit

    def transmit(self, sends: list[Send]) -> None:
        traffic, stations, hand_over = self.traffic, self._medium.stations, self._access.hand_over
        for sender, bodies, tick, to in sends:
            time, sent = self._time_of(tick + TICKS_PER_ROUND), self.sent_by[sender]
            for body in bodies:
                kind, size = traffic.kind_of((body,)) or "other", len(body)
                traffic.sent.add(kind, 1, size)
                sent[0] += 1
                sent[1] += size
                message = Message(body, kind, to, time, self._air_times(size))
                hand_over(stations[sender], message)

    def reset(self, robot: int) -> None:
        if station := self._medium.stations.get(robot):
            self._access.reset(station, self._step_began)

    def end_step(self) -> dict[int, float]:
        super().end_step()
        return self._usage.end_step(self.sent_by, self._step_began)

    def measures(self, names: Sequence[str]) -> dict[str, Any]:
        return {
            "transmissions": self._access.transmissions,
            "retries": self._access.retries,
            "acks": self._access.acks,
            "beyond_radius": self._delivery.beyond_radius,
            **self._usage.to_dict(names),
        }

    def _write_off(self, amendments: Traffic) -> list[Fate]:
        return []

    def _connect(self, robots: Sequence[int], positions: Points, outages: list[Outage]) -> None:
        super()._connect(robots, positions, outages)
        stations = self._medium.stations
        stations.update({robot: Station(robot) for robot in robots if robot not in stations})
        self._medium.layout = Layout(self._propagation, robots, positions, outages)

    @property
    def _step_began(self) -> int:
        return self._time_of(self._first_tick)

    def _time_of(self, tick: int) -> int:
        """Rounded up, and an arrival's tick down, so that no event strays into another round."""
        return -(-tick * self._nanoseconds // self._per_ticks)
