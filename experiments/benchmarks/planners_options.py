"""Plans with speeds, fixed robots and a separation, and plans that are too hard to prove."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np

import fbr
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.planners import cpu_seconds
from experiments.benchmarks.planners_cases import HardPlan, Instance, stored_cases
from experiments.benchmarks.planners_checks import (
    connected_by_networkx,
    keeps_apart,
    least_duration_by_brute_force,
    quicker_by_many_starts,
)
from experiments.benchmarks.planners_layouts import Points, one_failure_in_a_crowd, tree

_SEPARATION = 0.1  # radii
_SMALL_TEAMS = 100
_TIGHT_TEAMS = 60
_GOALS = {"grid-holes-k3-n20": 0.95, "grid-holes-k3-n60": 1.06}


def mixed_speeds(rng: np.random.Generator, n: int, fixed: int = 1) -> Points:
    """Uniform from 0.5 to 2, but for some robots at 0."""
    speeds = rng.uniform(0.5, 2, n)
    speeds[rng.permutation(n)[:fixed]] = 0
    return speeds


def options(data: Path | None = None) -> Iterator[Figure]:
    """Plans with a separation, and with mixed speeds and a fixed robot."""
    cases = stored_cases(Instance, data)
    yield from _with_a_separation(cases)
    yield from _with_speeds(cases)
    yield _against_brute_force()
    yield from _in_a_large_team()


def _with_a_separation(cases: list[Instance]) -> Iterator[Figure]:
    optimum = fmean(case.optimum / case.radius for case in cases)
    for name in ("opt", "ea-opt"):
        valid, proved, moves = 0, 0, []
        for case in cases:
            points, apart = np.array(case.positions), _SEPARATION * case.radius
            plan = fbr.plan(points, case.radius, name, separation=apart)
            connected = connected_by_networkx(plan.targets, case.radius)
            valid += connected and keeps_apart(points, plan.targets, apart)
            proved += plan.optimal
            moves.append(plan.max_move / case.radius)
        label, ratio = f"{name}, separation {_SEPARATION}", fmean(moves) / optimum
        yield Figure(f"{label}: valid", f"{valid} of {len(cases)}", "all", valid == len(cases))
        yield Figure(
            f"{label}: move / optimum",
            f"{ratio:.4f} ({proved} proved)",
            "at most 1.03",
            ratio <= 1.03,
        )


def _with_speeds(cases: list[Instance]) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    for family in dict.fromkeys(case.family for case in cases):
        proved = []
        for case in (case for case in cases if case.family == family):
            points, speeds = np.array(case.positions), mixed_speeds(rng, len(case.positions))
            plan = fbr.plan(points, case.radius, speeds=speeds)
            still = np.array_equal(plan.targets[speeds == 0], points[speeds == 0])
            valid = still and connected_by_networkx(plan.targets, case.radius)
            proved.append(valid and plan.optimal)
        goal = ("at least 95%", fmean(proved) >= 0.95) if family == "one-failure" else ("", None)
        yield Figure(f"opt, speeds, {family}: proved", f"{sum(proved)} of {len(proved)}", *goal)


def _against_brute_force() -> Figure:
    rng = np.random.default_rng(0)
    agreed = impossible = 0
    for trial in range(_SMALL_TEAMS):
        points, speeds = tree(rng, 5, 2 + trial % 2), mixed_speeds(rng, 5, fixed=1 + trial % 3)
        try:
            duration = fbr.plan(points, 1, speeds=speeds).duration
        except fbr.ImpossibleError:
            duration, impossible = math.inf, impossible + 1
        agreed += math.isclose(
            duration, least_duration_by_brute_force(points, speeds), abs_tol=1e-5
        )
    return Figure(
        "opt, speeds: equals brute force",
        f"{agreed} of {_SMALL_TEAMS} ({impossible} impossible)",
        "all",
        agreed == _SMALL_TEAMS,
    )


def tight_team(rng: np.random.Generator, dimension: int = 2) -> tuple[Points, Points, float]:
    """Positions, speeds and a separation for four or five robots that stand in each other's way."""
    n = int(rng.integers(4, 6))
    points = np.zeros((n, dimension))
    points[:, 0] = rng.choice([0.3, 0.5, 0.8, 1.0], n).cumsum()
    points += rng.normal(0, rng.choice([0, 0.05, 0.3]), points.shape)
    speeds = rng.choice([0.1, 1.0, 10.0], n)
    speeds[rng.permutation(n)[: rng.integers(3)]] = 0
    return points, speeds, float(rng.choice([0.1, 0.3, 0.5, 0.7]))


def passing() -> Iterator[Figure]:
    """`opt` with a separation, for small teams in each other's way, against many local searches."""
    rng = np.random.default_rng(0)
    beaten = unplanned = 0
    for trial in range(_TIGHT_TEAMS):
        points, speeds, separation = tight_team(rng, 3 if trial % 4 == 3 else 2)
        try:
            duration = fbr.plan(points, 1, speeds=speeds, separation=separation).duration
        except (fbr.ImpossibleError, fbr.WorkLimitError):
            duration, unplanned = math.inf, unplanned + 1
        beaten += math.isfinite(quicker_by_many_starts(points, speeds, separation, duration / 1.02))
    measured = f"{beaten} of {_TIGHT_TEAMS} ({unplanned} have no plan)"
    yield Figure("SLSQP finds a plan over 2% quicker", measured, "none", not beaten)


def _in_a_large_team() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    teams = [(one_failure_in_a_crowd(rng, 10_000), mixed_speeds(rng, 10_000)) for _ in range(3)]
    for name in ("opt", "ea-opt"):
        ratios: dict[str, list[float]] = {"speeds": [], "separation": []}
        for team, speeds in teams:
            plain = partial(fbr.plan, team, 1.0, name)
            jobs = plain, partial(plain, speeds=speeds), partial(plain, separation=_SEPARATION)
            rounds = [[cpu_seconds(job, runs=1) for job in jobs] for _ in range(5)]
            without, *others = map(median, zip(*rounds, strict=True))
            for found, seconds in zip(ratios.values(), others, strict=True):
                found.append(seconds / without)
        for option, found in ratios.items():
            yield Figure(
                f"{name}, 10,000: {option} / plain",
                f"{max(found):.2f} (the worst of {len(teams)} teams)",
                "at most 2",
                max(found) <= 2,
            )


def hard_plans(data: Path | None = None) -> Iterator[Figure]:
    """`opt` on layouts that it often cannot prove, against the plans of release 0.1.0."""
    cases = stored_cases(HardPlan, data)
    valid, ratios = 0, []
    for case in cases:
        plan = fbr.plan(case.positions, 1, k=case.k)
        valid += connected_by_networkx(plan.targets, 1, case.k)
        ratios.append(plan.max_move / case.max_move)
        measured = f"{plan.max_move:.3f} (was {case.max_move:.3f}, bound {plan.lower_bound:.3f})"
        if goal := _GOALS.get(case.name):
            yield Figure(case.name, measured, f"at most {goal}", plan.max_move <= goal)
        elif not plan.optimal:
            yield Figure(case.name, measured)
    yield Figure("plans valid by networkx", f"{valid} of {len(cases)}", "all", valid == len(cases))
    yield Figure(
        "worst move / earlier move", f"{max(ratios):.4f}", "at most 1.01", max(ratios) <= 1.01
    )

    largest = max(cases, key=lambda case: len(case.positions))
    first, idle = (
        cpu_seconds(partial(fbr.plan, largest.positions, 1, name, largest.k, work_limit=0), runs=1)
        for name in ("ea-opt", "opt")
    )
    yield Figure(
        "opt at work limit 0 / its first plan",
        f"{idle / first:.2f} ({idle:.1f} s / {first:.1f} s, on {largest.name})",
    )
