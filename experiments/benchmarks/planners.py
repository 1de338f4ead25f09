"""The planners against reference answers, and in very large teams."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np

import fbr
from experiments.benchmarks.measure import Figure, best_seconds
from experiments.benchmarks.planners_cases import Instance
from experiments.benchmarks.planners_checks import connected_by_networkx
from experiments.benchmarks.planners_layouts import (
    Points,
    one_failure_in_a_crowd,
    stored_instances,
)

FREE_PLANNERS = ("opt", "ea-opt", "ea-scr", "bt", "cr")


def bottleneck(instance: Instance, plan: fbr.Plan) -> float:
    """The weight of the costliest link that the plan adds."""
    points = np.array(instance.positions)
    longest = max(np.linalg.norm(points[i] - points[j]) for i, j in plan.added_links)
    return float(longest) - instance.radius


def instances() -> Iterator[Figure]:
    """Validity, bottleneck and optimality on 150 repair problems with reference answers."""
    cases = stored_instances()
    plans: dict[str, list[tuple[Instance, fbr.Plan]]] = {name: [] for name in FREE_PLANNERS}
    seconds = []
    for case in cases:
        for name in FREE_PLANNERS:
            if name == "cr" and case.failed_at is None:
                continue
            job = partial(fbr.plan, case.positions, case.radius, name, failed_at=case.failed_at)
            plans[name].append((case, job()))
            if name == "opt":
                seconds.append(best_seconds(job, repeats=1))

    every = [pair for pairs in plans.values() for pair in pairs]
    valid = sum(connected_by_networkx(plan.targets, case.radius) for case, plan in every)
    yield Figure("plans valid by networkx", f"{valid} of {len(every)}", "all", valid == len(every))
    equal = sum(abs(bottleneck(*pair) - pair[0].bottleneck) < 1e-8 for pair in plans["ea-scr"])
    yield Figure(
        "EA's bottleneck equals the reference",
        f"{equal} of {len(cases)}",
        "all",
        equal == len(cases),
    )
    yield from _against_the_reference(plans["opt"])
    yield Figure(
        "opt's time: median, longest",
        f"{median(seconds) * 1e3:.1f} ms, {max(seconds) * 1e3:.0f} ms",
    )
    for name in FREE_PLANNERS[1:]:
        for family in dict.fromkeys(case.family for case, _ in plans[name]):
            pairs = [(case, plan) for case, plan in plans[name] if case.family == family]
            amended = sum(plan.amended for _, plan in pairs)
            yield Figure(
                f"{name} on {family}: mean move / reference",
                f"{_mean_ratio(pairs):.3f} ({amended} of {len(pairs)} amended)",
            )


def _mean_ratio(pairs: list[tuple[Instance, fbr.Plan]]) -> float:
    return fmean(plan.max_move for _, plan in pairs) / fmean(case.optimum for case, _ in pairs)


def _against_the_reference(pairs: list[tuple[Instance, fbr.Plan]]) -> Iterator[Figure]:
    proved = [(case, plan) for case, plan in pairs if case.proved]
    hits = sum(plan.optimal and abs(plan.max_move - case.optimum) <= 1e-5 for case, plan in proved)
    yield Figure(
        "opt proved, within 1e-5 of a proved reference",
        f"{hits} of {len(proved)}",
        "at least 143",
        hits >= 143,
    )
    others = [(case, plan) for case, plan in pairs if not case.proved]
    better = sum(plan.max_move < case.optimum - 1e-5 for case, plan in others)
    yield Figure(
        "opt proved where the reference is not",
        f"{sum(plan.optimal for _, plan in others)} of {len(others)} ({better} better than it)",
    )
    ratio = _mean_ratio(pairs)
    yield Figure("opt: mean move / reference", f"{ratio:.4f}", "within 1%", abs(ratio - 1) <= 0.01)


def scale() -> Iterator[Figure]:
    """Time and memory of one repair among 10,000 and 100,000 robots."""
    rng = np.random.default_rng(0)
    team, crowd = one_failure_in_a_crowd(rng, 10_000), one_failure_in_a_crowd(rng, 100_000)
    for name in ("opt", "ea-scr"):
        # Batches of like length, in turn: a lone short run fits a quiet moment, a long one cannot.
        rounds = [
            (
                cpu_seconds(partial(connected_by_networkx, team, 1.0), runs=4),
                cpu_seconds(partial(fbr.plan, team, 1.0, name), runs=10),
                cpu_seconds(partial(fbr.plan, crowd, 1.0, name), runs=1),
            )
            for _ in range(5)
        ]
        peer, small, large = map(median, zip(*rounds, strict=True))
        yield Figure(
            f"{name} at 10,000 robots / networkx",
            f"{small / peer:.2f} ({small:.3f} s / {peer:.3f} s)",
            "at most 3",
            small <= 3 * peer,
        )
        yield Figure(
            f"{name} at 100,000 / at 10,000",
            f"{large / small:.1f} ({large:.2f} s)",
            "at most 15",
            large <= 15 * small,
        )
        peak = _peak_bytes(crowd, name)
        yield Figure(
            f"{name} at 100,000: peak memory", f"{peak / 1e9:.2f} GB", "under 2 GB", peak < 2e9
        )


def cpu_seconds(job: Callable[[], object], runs: int) -> float:
    started = time.process_time()
    for _ in range(runs):
        job()
    return (time.process_time() - started) / runs


# On Linux ru_maxrss starts at the parent's size, so the kernel's own high-water mark is read.
_ONE_PLAN = """
import resource, sys, numpy, fbr
fbr.plan(numpy.load(sys.argv[1]), 1.0, sys.argv[2])
if sys.platform == "linux":
    print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def _peak_bytes(points: Points, planner: str) -> int:
    """The peak resident size of a fresh process that makes this one plan."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder) / "positions.npy", points)
        command = [sys.executable, "-P", "-c", _ONE_PLAN, str(file), planner]
        return int(subprocess.run(command, capture_output=True, check=True).stdout)
