"""How much of the channel each robot used, and how busy it found it."""

from collections.abc import Iterable, Sequence
from math import fsum
from typing import Any

import numpy as np

from swarm.world.radio.wifi.tables import NONE, SILENT


class Usage:
    def __init__(self) -> None:
        self._now = 0
        self._alive = np.zeros(0, np.int64)
        self._busy = np.zeros(0, np.int64)
        self._peak = 0.0

    def end_step(self, stations: Any, living: Iterable[int], now: int) -> dict[int, float]:
        """For each living robot, the share of the step in which it sent or sensed a carrier."""
        length, self._now = now - self._now, now
        if (new := len(stations) - len(self._alive)) > 0:
            self._alive, self._busy = np.pad([self._alive, self._busy], [(0, 0), (0, new)])
        # A spell that is still going on counts up to now, and its rest in the next step.
        so_far = np.where(stations["busy_since"] == NONE, 0, now - stations["busy_since"])
        robots = np.fromiter(living, np.int64)
        busy = (stations["busy"] + so_far)[robots]
        stations["busy"] = -so_far
        self._alive[robots] += length
        self._busy[robots] += busy
        loads = busy / length
        self._peak = max(self._peak, float(loads.max(initial=0)))
        return dict(zip(robots.tolist(), loads.tolist(), strict=True))

    def to_dict(self, stations: Any, names: Sequence[str], unsent: int) -> dict[str, Any]:
        on_the_air = np.where(stations["sending"] == SILENT, 0, self._now - stations["start"])
        columns = stations["air"] + on_the_air, stations["waited"], stations["waits"]
        air, waited, waits, busy, alive = (
            column.tolist() + [0] * (len(names) - len(column))
            for column in (*columns, self._busy, self._alive)
        )
        loads = [spent / time for spent, time in zip(busy, alive, strict=True) if time]
        return {
            "mean_load": fsum(loads) / len(loads) if loads else 0.0,
            "max_load": max(loads, default=0.0),
            "peak_load": self._peak,
            **_times(sum(air), sum(waited), sum(waits)),
            "unsent": unsent,
            "robots": {
                name: {**_times(air[r], waited[r], waits[r]), "load": busy[r] / (alive[r] or 1)}
                for r, name in enumerate(names)
            },
        }


def _times(air: int, waited: int, waits: int) -> dict[str, float | None]:
    return {"air_seconds": air / 1e9, "mean_queue_seconds": waited / waits / 1e9 if waits else None}
