"""The workload of the benchmarks of scale. It runs on release 0.2.0 too, so it imports little."""

from math import pi, sqrt
from typing import Any

import protocols

NEIGHBOURS = 10


class Beacon(protocols.Program):
    """Once a step, at a random moment, tell the neighbours the time and the position."""

    def on_step(self) -> None:
        self.after(0.9 * self.step_seconds * self.random.random(), self.announce)

    def announce(self) -> None:
        self.broadcast([self.now, *self.position.tolist()])

    def on_message(self, sender: int, message: Any) -> None:
        self.record("delay", self.now - message[0])


def beacons(count: int, channel: str = "ideal") -> dict[str, Any]:
    """A scenario in which that many robots stand at random, each with ten neighbours on average."""
    return {
        "protocol.program": Beacon,
        "team": {"size": count, "spread": sqrt(count * pi / NEIGHBOURS), "stop_at": 0},
        "radio": {"radius": 1.0, "channel": channel},
        "failures.probability": 0.0,
    }
