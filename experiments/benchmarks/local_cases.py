"""Teams and radios on which to try `local`."""

from collections.abc import Iterator
from math import cos, dist, inf, pi, sin, sqrt
from random import Random
from typing import Any

import numpy as np

import fbr
from protocols.runtime.points import Points
from swarm.motion import distances

Values = dict[str, Any]

_APART = 2.5
CALM: Values = {
    "protocol.program": "local",
    "radio.radius": 1.0,
    "failures.probability": 0.0,
    "team.stop_at": 0,
}


def scattered(count: int, mean_degree: float) -> Values:
    """A random start, in a square that makes up for the neighbours missing at its edge."""
    side = sqrt(count * pi / mean_degree)
    for _ in range(10):
        side = sqrt((count - 1) * (pi - 8 / (3 * side) + 1 / (2 * side * side)) / mean_degree)
    return {**CALM, "team.size": count, "team.spread": round(side, 3)}


def tendrils(seed: int) -> list[list[float]]:
    """6 to 12 robots in branching chains, which take a long and crowded flight to repair."""
    random, points = Random(seed), [[0.0, 0.0]]
    while len(points) < 6 + seed % 7:
        x, y = random.choice(points[-3:] if random.random() < 0.9 else points)
        point = [round(x + random.uniform(-1, 1), 3), round(y + random.uniform(-1, 1), 3)]
        if 0.55 < min(dist(point, other) for other in points) < 0.98:
            points.append(point)
    return points


def victims(positions: Points, most: int, *, harmful: bool, seed: int) -> list[int]:
    """Robots, well apart, whose loss alone would or would not leave the team in need of repair."""
    chosen: list[int] = []
    for robot in Random(seed).sample(range(len(positions)), len(positions)):
        spans = distances(positions[robot][None], positions)
        if len(chosen) == most:
            break
        if spans[chosen].min(initial=inf) < _APART:
            continue
        # If those round it are biconnected by themselves, the whole team need not be tested.
        nearby = positions[(spans < 1.8) & (spans > 0)]
        safe = len(nearby) > 2 and fbr.is_connected(nearby, 1.0, k=2)
        if harmful != (safe or fbr.is_connected(np.delete(positions, robot, 0), 1.0, k=2)):
            chosen.append(robot)
    return chosen


def _placed(points: list[tuple[float, float]]) -> Values:
    return {**CALM, "team.positions": [[round(x, 6), round(y, 6)] for x, y in points]}


def layouts() -> Iterator[tuple[str, Values]]:
    yield "scattered", scattered(40, 7)
    yield "scattered, 3D", {**CALM, "team": {"size": 24, "spread": 2.0, "dimension": 3}}
    yield "ring", _placed([(1.7 * cos(n * pi / 6), 1.7 * sin(n * pi / 6)) for n in range(12)])
    yield "taut line", _placed([(n, 0) for n in range(8)])
    yield "taut ladder", _placed([(n // 2, n % 2) for n in range(16)])


def conditions() -> Iterator[tuple[str, Values]]:
    yield "ideal", {}
    yield "20% loss", {"radio.loss": 0.2}
    yield "Wi-Fi", {"radio.channel": "wifi"}
    yield (
        "late, doubled, damaged",
        {
            "radio": {"delay": 2, "jitter": 3, "duplication": 0.1, "corruption": 0.05},
            "radio.max_frame_bytes": 256,
        },
    )
    yield (
        "noise, separation, margin",
        {
            "team": {"position_noise": 0.005, "separation": 0.1},
            "repair.margin": 0.05,
        },
    )
    yield (
        "mixed speeds, slow plans",
        {
            "robots": [{"id": "0", "speed": 0.0}, {"id": "3", "speed": 0.05}],
            "protocol.planning_seconds": 1.5,
        },
    )
