"""What walls add to the cost of a step."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import fbr
import protocols
import swarm
from experiments.benchmarks.measure import Figure
from experiments.inputs.maps import read_map
from swarm.scenario.preparation import prepare

ROBOTS, STEPS = 2_000, 100
_SIDE = 256
_PLACES: list[list[float]] = []


class Traveller(protocols.Program):
    """Beacons, and crosses the map from one free place to another."""

    def on_start(self) -> None:
        self.goal = self.position.tolist()

    def on_step(self) -> None:
        self.broadcast(self.id)
        if self.position.tolist() == self.goal:
            self.goal = self.random.choice(_PLACES)
            self.move_to(self.goal)


class Rambler(protocols.Program):
    """Beacons, and in every step heads for a new place nearby, which may be in a wall."""

    def on_step(self) -> None:
        self.broadcast(self.id)
        self.move_to([x + 4 * self.speed * (self.random.random() - 0.5) for x in self.position])


class SilentTraveller(Traveller):
    def broadcast(self, message: object) -> None:
        pass


def walls_step(data: Path | None = None) -> Iterator[Figure]:
    """A step of 2,000 moving robots on the map DATA, against the same team in the open."""
    site = read_map(data) if data else _city()
    width = float(np.ptp(np.reshape(site.bounds, (2, 2)), axis=0).max())
    team = {"size": ROBOTS, "spread": width, "speed": width / _SIDE, "stop_at": 0}
    usual = {"team": team, "radio.radius": width / 20, "failures.probability": 0}
    usual |= {"repair.on_split": "rejoin", "max_steps": STEPS}
    start = prepare(usual | {"world.map": site, "protocol.program": Traveller}).positions
    _PLACES[:] = start.tolist()
    usual["team"] = {"positions": start, "speed": team["speed"], "stop_at": 0}
    for name, program in (
        ("crossing the map", Traveller),
        ("the same, sending nothing", SilentTraveller),
        ("a new goal in every step", Rambler),
    ):
        # A fresh copy has none of the ways that the last episode found.
        scenario = usual | {"protocol.program": program}
        walled, plain = _in_turns(scenario | {"world.map": fbr.Map(**site.to_data())}, scenario)
        ratio = sum(walled[1:]) / sum(plain[1:])
        yield Figure(
            name,
            f"{ratio:.2f} times: {1e3 * median(walled):.0f} ms against {1e3 * median(plain):.0f}; "
            f"with the first step, of {walled[0]:.2f} s, {sum(walled) / sum(plain):.2f} times",
            "at most 2",
            ratio <= 2,
        )


def _in_turns(*scenarios: dict[str, Any]) -> list[list[float]]:
    """The CPU time of each step of two episodes."""
    times: list[list[float]] = [[], []]
    with (
        swarm.Episode(scenarios[0], backend="local") as one,
        swarm.Episode(scenarios[1], backend="local") as other,
    ):
        episodes = iter(one), iter(other)
        for _ in range(STEPS):
            for steps, taken in zip(episodes, times, strict=True):
                started = time.process_time()
                next(steps)
                taken.append(time.process_time() - started)
    return times


def _city() -> fbr.Map:
    """Blocks of several sizes, for when no map is given."""
    corners = np.indices((16, 16)).reshape(2, -1).T * 16.0 + 3
    sizes = 5.0 + (corners[:, ::-1] * (7, 5) + corners * (3, 11)) // 16 % 7
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    return fbr.Map(corners[:, None] + square * sizes[:, None], square * _SIDE)
