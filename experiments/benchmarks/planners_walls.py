"""Plans among walls, against reference answers."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median

import numpy as np
import shapely

import fbr
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.planners_cases import WalledInstance, stored_cases
from experiments.benchmarks.walls_checks import Judge, length


def wall_plans(data: Path | None = None) -> Iterator[Figure]:
    """`opt` among blocks, rooms, aisles and long walls, judged by Shapely and networkx."""
    cases = stored_cases(WalledInstance, data)
    valid = proved = true = 0
    ratios, seconds = [], []
    for case in cases:
        points, began = np.array(case.positions), time.process_time()
        plan = fbr.plan(points, case.radius, walls=case.walls)
        seconds.append(time.process_time() - began)
        judge = Judge([shapely.Polygon(ring) for ring in case.walls], case.radius)
        valid += judge.accepts(points, plan.paths)
        proved += plan.optimal
        true += plan.lower_bound <= case.best + 1e-6 * case.radius
        ratios.append(max(map(length, plan.paths)) / case.best)
    count, mean, middle = len(cases), fmean(ratios), median(seconds)
    yield Figure("plans valid", f"{valid} of {count}", "all", valid == count)
    yield Figure("bounds no higher than the reference", f"{true} of {count}", "all", true == count)
    yield Figure(
        "longest flight / reference: mean",
        f"{mean:.4f} (the worst is {max(ratios):.4f})",
        "at most 1.01",
        mean <= 1.01,
    )
    yield Figure("proved to 0.2%", f"{proved} of {count}", "65 in 76", 76 * proved >= 65 * count)
    yield Figure(
        "CPU time: median",
        f"{middle:.2f} s (the longest is {max(seconds):.1f} s)",
        "under 2 s",
        middle < 2,
    )
