"""How much of the channel each robot used, and how busy it found it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from math import fsum
from typing import Any

from swarm.world.radio.wifi.station import NEVER, Station


class Usage:
    def __init__(self, stations: Mapping[int, Station]) -> None:
        self._stations = stations
        self._now = 0
        self._alive: Counter[int] = Counter()
        self._busy: Counter[int] = Counter()
        self._peak = 0.0

    def end_step(self, living: Iterable[int], now: int) -> dict[int, float]:
        """For each living robot, the share of the step in which it sent or sensed a carrier."""
        length, self._now = now - self._now, now
        spent = {}
        for robot, station in self._stations.items():
            # A spell that is still going on counts up to now, and its rest in the next step.
            so_far = 0 if station.busy_since == NEVER else now - station.busy_since
            spent[robot], station.busy = station.busy + so_far, -so_far
        loads = {}
        for robot in living:
            busy = spent[robot]
            loads[robot] = busy / length
            self._alive[robot] += length
            self._busy[robot] += busy
        self._peak = max(self._peak, *loads.values())
        return loads

    def to_dict(self, names: Sequence[str]) -> dict[str, Any]:
        stations = [self._stations.get(robot) or Station(robot) for robot in range(len(names))]
        loads = [self._busy[robot] / time for robot, time in self._alive.items()]
        return {
            "mean_load": fsum(loads) / len(loads) if loads else 0.0,
            "max_load": max(loads, default=0.0),
            "peak_load": self._peak,
            **self._of(stations),
            "unsent": sum(len(station.queue) + len(station.handed) for station in stations),
            "robots": {
                name: {
                    **self._of([station]),
                    "load": self._busy[station.robot] / (self._alive[station.robot] or 1),
                }
                for name, station in zip(names, stations, strict=True)
            },
        }

    def _of(self, stations: list[Station]) -> dict[str, float | None]:
        air = sum(station.air for station in stations)
        air += sum(self._now - station.sending.start for station in stations if station.sending)
        waited, waits = sum(s.waited for s in stations), sum(s.waits for s in stations)
        return {
            "air_seconds": air / 1e9,
            "mean_queue_seconds": waited / waits / 1e9 if waits else None,
        }
