"""`StayConnected` on real vehicles with unrelated clocks, judged by networkx and Shapely."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import shapely

import experiments
import fbr
import protocols
import swarm
from experiments.benchmarks import mission_cases as cases
from experiments.benchmarks.finishing import play
from experiments.benchmarks.local_walls import shelves
from experiments.benchmarks.measure import Figure
from fbr.geometry import Floats

Keys = dict[str, Any]
_CLOCKS = {"clocks": {"offset": 1000.0, "drift": 0.001}, "failures.probability": 0.0}
DRONES: Keys = {
    "step_seconds": 0.25,
    "radio.radius": 150.0,
    "vehicle": {"preset": "arducopter", "tracking_error": 1.0},
    "team.position_bias": {"most": 2.0, "seconds": 60},
    **_CLOCKS,
}
RADIOS: dict[str, Keys] = {
    "20% loss": {"radio.loss": 0.2},
    "Wi-Fi, 4 dB of fading": {"radio.channel": "wifi", "radio.fading_db": 4.0},
}
_ERRORS = 6.0
_SCATTER_STEPS = 160
ROVERS: Keys = {
    "step_seconds": 0.5,
    "radio.radius": 8.0,
    "vehicle.preset": "turtlebot3",
    "team.position_noise": 0.05,
    **_CLOCKS,
}


class Unguarded(protocols.Program):
    def on_start(self) -> None:
        self.move_to(self.options["goal"])


def errands(points: Floats, ends: Floats, keys: Keys) -> Keys:
    return {
        "protocol.program": cases.Errand,
        "team.positions": points.tolist(),
        "team.stop_at": 0,
        "robots": [{"id": r, "options": {"goal": goal}} for r, goal in enumerate(ends.tolist())],
        **keys,
    }


class Trip:
    """Plays until all are near their goals, beside the same with no guard."""

    def __init__(self, keys: Keys, near: float, walls: Any = None, k: int = 2) -> None:
        self._ends = np.array([entry["options"]["goal"] for entry in keys["robots"]])
        self._near, self._walls, self._k, self._radius = near, walls, k, keys["radio.radius"]
        self.fragile = 0
        self.steps, self.result = play(keys, self._judge)
        free = {"protocol.program": Unguarded, "repair.on_split": "rejoin"}
        self.unguarded = self.steps and play(keys | free, self._has_arrived)[0]

    def _judge(self, step: swarm.Step) -> bool:
        graph = cases.graph(step.moved_to, self._walls, self._radius)
        is_sound = nx.is_biconnected(graph) if self._k == 2 else _is_k_connected(graph, self._k)
        self.fragile += not is_sound
        return self._has_arrived(step)

    def _has_arrived(self, step: swarm.Step) -> bool:
        return bool(np.linalg.norm(step.moved_to - self._ends, axis=1).max() <= self._near)

    def figure(self, name: str, longest: float | None, must_arrive: bool = True) -> Figure:
        result, ratio = (
            self.result,
            self.steps / self.unguarded if self.steps and self.unguarded else None,
        )
        touches = (result.collisions or 0) + (result.wall_collisions or 0)
        measured = f"{self.fragile} steps with a cut, {touches} collisions"
        target = "none"
        if must_arrive:
            measured += f"; {ratio:.2f} times the unguarded time" if ratio else "; not all arrive"
            target += "; all arrive" + (f" within {longest:g} times" if longest else "")
        is_timely = not must_arrive or bool(ratio and ratio <= (longest or np.inf))
        return Figure(
            name, measured, target, is_timely and not (self.fragile or touches or result.violations)
        )


def _is_k_connected(graph: Any, k: int) -> bool:
    """Whether it is k-connected. For small k this is far quicker than networkx's flows."""
    if k == 2:
        return bool(nx.is_biconnected(graph))
    return all(_is_k_connected(nx.restricted_view(graph, [robot], []), k - 1) for robot in graph)


def drone_mission(mission: str, radio: str, seed: int, k: int = 2, robots: int = 36) -> Keys:
    """The start and the goals are spaced for the safe range, less the errors."""
    keys = {**DRONES, **RADIOS[radio], "seed": seed, "repair.k": k, "max_steps": 2400}
    probe = keys | {"max_steps": 1, "team.size": 4}
    probe |= {"protocol.program": cases.Errand, "protocol.options.goal": [0, 0], "team.spread": 60}
    span = swarm.run(probe, backend="local").derived["guard.range"] - _ERRORS
    random, side = np.random.default_rng(seed), (robots / (1.1 * k + 1.1)) ** 0.5
    while True:
        points = random.uniform(0, side, (robots, 2))
        gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(robots)
        if gaps.min() * span > 7 and fbr.is_connected(points, 1.0, k):
            break
    if mission == "scatter":
        ends, keys["max_steps"] = points + 3 * (points - points.mean(axis=0)), _SCATTER_STEPS
    else:
        ends = cases.goals(mission, points, seed)
    return errands(points * span, ends * span, keys)


def guard_drones(seeds: range = range(1)) -> Iterator[Figure]:
    """36 ArduCopters with 1 m of tracking error, 2 m of bias and unrelated clocks."""
    missions = [*((mission, 2) for mission in (*cases.MISSIONS, "scatter")), ("scatter", 3)]
    for radio, (mission, k), seed in product(RADIOS, missions, seeds):
        trip = Trip(drone_mission(mission, radio, seed, k), near=5.0, k=k)
        longest = None if mission in ("ring", "scatter") else 1.4
        yield trip.figure(f"{mission}, k = {k}, {radio}", longest, mission != "scatter")


def crossing(site: fbr.Map, seed: int, robots: int = 12) -> Keys:
    """From a huddle near one corner of the map to one near the opposite corner."""
    random, (left, bottom, right, top) = np.random.default_rng(seed), site.bounds
    huddles = []
    for corner in ([left, bottom], [right, top])[:: 1 if seed % 2 else -1]:
        spots = np.mgrid[left + 0.5 : right, bottom + 0.5 : top].reshape(2, -1).T
        spots = spots[site.free_each(spots)]
        spots = spots[
            np.argsort(np.linalg.norm(spots - corner, axis=1), kind="stable")[: 3 * robots]
        ]
        graph = nx.empty_graph(1)
        while len(graph) < robots or not nx.is_biconnected(graph):
            points = spots[random.choice(len(spots), robots, replace=False)]
            graph = cases.graph(points, site.geometry.buffer(0.15), 0.9 * ROVERS["radio.radius"])
        huddles.append(points)
    return errands(
        huddles[0], huddles[1], ROVERS | {"world.map": site, "seed": seed, "max_steps": 12_000}
    )


def guard_rovers(data: Path | None = None) -> Iterator[Figure]:
    """12 TurtleBots with 5 cm of noise cross a map with cells of 1 m: yours, or some shelves."""
    site = experiments.read_map(data) if data else shelves(4, 3)
    walls = site.geometry.buffer(-1e-9)
    shapely.prepare(walls)
    yield Trip(crossing(site, 0), near=0.3, walls=walls).figure(
        data.name if data else "shelves", None
    )
