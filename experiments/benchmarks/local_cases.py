"""Teams and radios on which to try `local`."""

from collections.abc import Iterator
from math import cos, pi, sin, sqrt
from typing import Any

Values = dict[str, Any]

CALM: Values = {
    "protocol.program": "local",
    "radio.radius": 1.0,
    "failures.probability": 0.0,
    "team.stop_at": 0,
}


def scattered(count: int, mean_degree: float) -> Values:
    """A random start. Robots at the edge have fewer neighbours than `mean_degree`."""
    return {**CALM, "team.size": count, "team.spread": round(sqrt(count * pi / mean_degree), 3)}


def _placed(points: list[tuple[float, float]]) -> Values:
    return {**CALM, "team.positions": [[round(x, 6), round(y, 6)] for x, y in points]}


def layouts() -> Iterator[tuple[str, Values]]:
    yield "scattered", scattered(40, 8)
    yield "scattered, 3D", {**CALM, "team": {"size": 24, "spread": 2.0, "dimension": 3}}
    yield "ring", _placed([(1.7 * cos(n * pi / 6), 1.7 * sin(n * pi / 6)) for n in range(12)])
    yield "taut line", _placed([(n, 0) for n in range(8)])
    yield "taut ladder", _placed([(n // 2, n % 2) for n in range(16)])


def conditions() -> Iterator[tuple[str, Values]]:
    yield "ideal", {}
    yield "20% loss", {"radio.loss": 0.2}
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
