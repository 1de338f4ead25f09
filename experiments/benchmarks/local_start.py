"""What the start of `local` costs as the team grows."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

import swarm
from experiments.benchmarks.local_cases import scattered
from experiments.benchmarks.measure import Figure

_STEPS = 30
_DEGREE = 9
_SMALL_TEAMS = 10
"""As many robots in all as the large team, since the busiest of more robots is busier by chance."""


class Load(NamedTuple):
    mean: float
    busiest: int
    """Both are bytes sent by one robot in all the steps."""
    is_settled: bool


def start_load(size: int, start: str, seed: int = 0) -> Load:
    team = {**scattered(size, _DEGREE), "seed": seed, "max_steps": _STEPS}
    sent: Counter[int] = Counter()
    with swarm.Episode(team | {"protocol.options.start": start}, backend="local") as episode:
        for step in episode:
            sent.update({robot: size for robot, (_, size) in step.sent.items()})
    return Load(sent.total() / size, max(sent.values()), not any(step.states.values()))


def local_start() -> Iterator[Figure]:
    """The bytes that robots send in the first 30 steps, among 1,000 and 10,000, with each start."""
    for start, teams in (("regional", _SMALL_TEAMS), ("global", 1)):
        small = [start_load(1000, start, seed) for seed in range(teams)]
        large, mean = start_load(10_000, start), fmean(load.mean for load in small)
        measured = f"{large.mean / mean:.3f}x: {mean:,.0f}, then {large.mean:,.0f}"
        settled = all(load.is_settled for load in (*small, large))
        if start == "regional":
            met = settled and large.mean <= 1.15 * mean
            yield Figure("regional: bytes a robot", measured, "at most 1.15x", met)
        else:
            yield Figure("global: bytes a robot", measured)
        peaks = [load.busiest for load in small]
        spread = f" ({min(peaks):,} to {max(peaks):,} in {teams} teams)" if teams > 1 else ""
        yield Figure(
            f"{start}: the busiest robot's bytes",
            f"{large.busiest / fmean(peaks):.2f}x: {fmean(peaks):,.0f}{spread}, "
            f"then {large.busiest:,}",
        )
