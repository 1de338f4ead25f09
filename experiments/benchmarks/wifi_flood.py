"""The flood that ns-3 plays in data/wifi/flood_ns3.cc, as an ordinary program."""

from dataclasses import dataclass, fields
from functools import cached_property, partial
from math import ceil
from pathlib import Path
from typing import Any

import fbr
import swarm
from experiments.inputs.positions import read_positions
from protocols import Program
from protocols.runtime.points import Points

DATA = Path(__file__).parent / "data"


class Flood(Program):
    """Each robot sends one message, and relays each new one once. There is no recovery."""

    def on_start(self) -> None:
        self.jitter = self.options["jitter"]
        self.known = {self.id}
        self.state.update(last=0.0, heard=0)
        own = self.id.to_bytes(2) + bytes(self.options["padding"])
        self.after(self.random.random() * self.options["window"], partial(self.relay, own))

    def on_message(self, sender: int, message: bytes) -> None:
        origin = message[0] << 8 | message[1]
        if origin not in self.known:
            self.known.add(origin)
            self.state["last"] = self.now
            self.state["heard"] += 1
            self.after(self.random.random() * self.jitter, partial(self.relay, message))

    def relay(self, message: bytes) -> None:
        if "neighbours" in self.options:
            for neighbour in self.options["neighbours"][self.id]:
                self.send(neighbour, message)
        else:
            self.broadcast(message)


@dataclass(frozen=True)
class Case:
    layout: Path
    window_ms: float
    jitter_ms: float
    payload: int = 30
    unicast: bool = False
    bit_rate: int = 6
    path_loss_exponent: float = 3.0
    fading_db: float = 0.0
    queue_frames: int = 500

    @property
    def label(self) -> str:
        """The layout, the window and jitter, and whatever is not the default."""
        values = {field: getattr(self, field.name) for field in fields(self)[3:]}
        unusual = [f"{f.name}={value:g}" for f, value in values.items() if value != f.default]
        return " ".join([self.layout.stem, f"{self.window_ms:g}/{self.jitter_ms:g} ms", *unusual])

    @cached_property
    def positions(self) -> Points:
        return read_positions(self.layout).positions

    def scenario(self, seed: int, rounds_per_step: int | None) -> dict[str, Any]:
        # msgpack puts 2 bytes before up to 255 bytes, and 3 before more.
        padding = self.payload - 2 - (2 if self.payload <= 257 else 3)
        options: dict[str, Any] = {"window": self.window_ms / 1e3, "jitter": self.jitter_ms / 1e3}
        positions = self.positions
        if self.unicast:
            links = fbr.links(positions, 1.0).tolist()
            options["neighbours"] = [
                [i + j - robot for i, j in links if robot in (i, j)]
                for robot in range(len(positions))
            ]
        keys = ("bit_rate", "path_loss_exponent", "fading_db", "queue_frames")
        radio = {"channel": "wifi", "radius": 1.0, "rounds_per_step": rounds_per_step}
        return {
            "seed": seed,
            "team": {"positions": positions, "stop_at": 0},
            "failures.probability": 0.0,
            "protocol": {"program": Flood, "options": {**options, "padding": padding}},
            "radio": radio | {key: getattr(self, key) for key in keys},
        }


def play(case: Case, seed: int, rounds_per_step: int | None = None) -> dict[str, float]:
    """Until the flood has died out. Returns what flood_ns3 prints, under the same names."""
    longest_wait = max(case.window_ms, case.jitter_ms) / 1e3
    with swarm.Episode(case.scenario(seed, rounds_per_step), backend="local") as episode:
        for step in episode:
            states = [report.state for report in step.reports.values()]
            last, result = max(state["last"] for state in states), episode.result()
            assert result.channel
            if step.number + 1 >= ceil(last + longest_wait) and not result.channel["unsent"]:
                break
    heard, others = [state["heard"] for state in states], len(states) - 1
    assert result.channel
    return {
        "delivered": sum(heard) / (len(heard) * others),
        "complete": heard.count(others) / len(heard),
        "frames": result.channel["transmissions"] + result.channel["acks"],
        "copies": sum(kind["frames"] for kind in result.traffic["delivered"].values()),
        "last_ms": 1e3 * last,
    }
