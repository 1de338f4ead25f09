"""The four layers under `swarm check`."""

from collections.abc import Iterator
from typing import Any

import swarm
from experiments.benchmarks.measure import Figure
from protocols import Broadcast, Election, Neighbours, Program, Reliable, use
from swarm.scenario.sections import SETTING_KINDS

_SEEDS = 40
_CASES: dict[str, dict[str, Any]] = {
    "ideal": {},
    "30% loss": {"radio.loss": 0.3},
    "late, doubled and damaged frames": {
        "radio": {"jitter": 200, "duplication": 0.2, "corruption": 0.1}
    },
    "Wi-Fi": {"radio.channel": "wifi"},
    "frames of 250 bytes": {"radio.max_frame_bytes": 250},
    "drawn clocks": {"check.draw": ["clocks"]},
    "everything drawn": {"check.draw": list(SETTING_KINDS)},
}


class Wanderer(Program):
    """Roams, writes to its neighbours, and now and then tells everybody."""

    peers = use(Neighbours)
    mail = use(Reliable)
    news = use(Broadcast)
    chief = use(Election)

    def on_step(self) -> None:
        draw = self.random.random
        if draw() < 0.05:
            self.move_to((25 * draw(), 25 * draw()))
        if draw() < 0.1:
            self.news.publish(bytes(int(500 * draw())))
        for robot in self.peers.positions:
            if draw() < 0.1:
                self.mail.deliver(robot, bytes(int(2000 * draw())))


def layers_check() -> Iterator[Figure]:
    """Eight roaming robots with all four layers, under random faults and varied settings."""
    for name, keys in _CASES.items():
        scenario = {
            "protocol.program": Wanderer,
            "team": {"size": 8, "spread": 20.0, "speed": 0.5, "stop_at": 0},
            "repair.on_split": "rejoin",
            **keys,
        }
        found = swarm.check(scenario, seeds=_SEEDS)
        counts = found.exercised
        verdict = str(found.violation or "; ".join(found.inconclusive) or "no violation")
        exercised = f"{found.seeds} episodes, {counts['faults']} faults, {counts['splits']} splits"
        if jumps := counts.get("clock_jump faults"):
            exercised += f", {jumps} of the faults jumps"
        if excused := sum(found.excused.values()):
            exercised += f", {excused} of {found.steps} steps excused"
        yield Figure(name, f"{exercised}: {verdict}", "no violation", found.ok)
