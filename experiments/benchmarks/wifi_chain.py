"""The stream over five hops that ns-3 plays with `flood_ns3 --chain`, as an ordinary program."""

import csv
import struct
from collections.abc import Iterator
from math import log
from statistics import fmean

import swarm
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.wifi_flood import DATA
from experiments.inputs.positions import read_positions
from protocols import Program

LAYOUT = DATA / "wifi" / "chain_6.csv"
PAYLOAD = 1000
SECONDS = 10
_MESSAGE = struct.Struct(f"<d{PAYLOAD - 8 - 3}x")
"""When it was offered, and padding. msgpack adds 3 bytes."""


class Chain(Program):
    """The first robot offers messages at random times, and each robot passes them to the next."""

    def on_start(self) -> None:
        if self.id == 0:
            self.offer()

    def offer(self) -> None:
        self.send(1, _MESSAGE.pack(self.now))
        self.after(-log(1 - self.random.random()) / self.options["rate"], self.offer)

    def on_message(self, sender: int, message: bytes) -> None:
        if self.id + 1 < self.team_size:
            self.send(self.id + 1, message)
        else:
            self.record("delay", self.now - _MESSAGE.unpack(message)[0])


def play_chain(rate: float, seed: int) -> dict[str, float]:
    """With rounds of 10 us. Returns what flood_ns3 prints, under the same names."""
    scenario = {
        "seed": seed,
        "max_steps": SECONDS,
        "team": {"positions": read_positions(LAYOUT).positions, "stop_at": 0},
        "failures.probability": 0.0,
        "protocol": {"program": Chain, "options": {"rate": rate}},
        "radio": {"channel": "wifi", "radius": 1.0, "rounds_per_step": 100_000},
    }
    delay = swarm.run(scenario, backend="local").metrics["delay"]
    return {"mbit_s": 8e-6 * PAYLOAD * delay["count"] / SECONDS, "delay_ms": 1e3 * delay["mean"]}


def chain_figures(seeds: int = 10) -> Iterator[Figure]:
    """Ours, then ns-3's."""
    for theirs in csv.DictReader((DATA / "wifi" / "ns3_chain.csv").read_text().splitlines()):
        runs = [play_chain(float(theirs["rate"]), seed) for seed in range(seeds)]
        for name, unit, slack in (("mbit_s", "Mbit/s", 0.03), ("delay_ms", "ms", 0.15)):
            ours, expected = fmean(run[name] for run in runs), float(theirs[name])
            yield Figure(
                f"five hops, {theirs['rate']} a second",
                f"{ours:.4g}, {expected:.4g} {unit}",
                f"within {slack:.0%}",
                abs(ours - expected) <= slack * expected,
            )
