"""The program `local`: the quality of its repairs, its cost in large teams, and its invariants."""

from collections.abc import Iterator
from itertools import count, product
from math import ceil
from statistics import fmean, median, quantiles

import fbr
import swarm
from experiments.benchmarks.local_cases import Values, conditions, layouts, scattered, victims
from experiments.benchmarks.local_failures import FIRST_FAILURE, Failure, failures
from experiments.benchmarks.local_timing import Turn, played_apart
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.memory import watch_memory
from protocols.runtime.points import Points
from swarm.scenario.preparation import prepare

_FAILURES_BY_SIZE = {200: 150, 500: 150, 1000: 100, 2000: 100}
_DEGREES = (7, 8, 9, 10)
_STEPS_FOR_REPAIR = 7
_STEPS_FOR_NONE = 2
_JOINT = {"protocol.program": "joint", "task.name": "hold"}


def _team(size: int, degree: int, seed: int) -> tuple[Values, Points]:
    values = {**scattered(size, degree), "seed": seed}
    positions = prepare(values).positions
    return {**values, "team.positions": positions}, positions


def _single_failures(size: int, wanted: int, *, harmful: bool) -> list[Failure]:
    """An earlier failure may change a later one's kind, so each is judged when it strikes."""
    found: list[Failure] = []
    steps = _STEPS_FOR_REPAIR if harmful else _STEPS_FOR_NONE
    for seed in count(1000):
        if len(found) == wanted:
            break
        team, positions = _team(size, _DEGREES[seed % len(_DEGREES)], seed)
        chosen = victims(positions, min(wanted - len(found), 13), harmful=harmful, seed=seed)
        played = failures(team, [(robot, steps) for robot in chosen])
        found += [failure for failure in played if bool(failure.optimum) == harmful]
    return found


def _costs(name: str, cases: list[Failure]) -> Figure:
    robots = [case.robots_involved for case in cases]
    spread = f" (95%: {quantiles(robots, n=20)[-1]:,.0f})" if len(cases) >= 20 else ""
    sent, moved = median(c.bytes for c in cases), median(c.robots_moved for c in cases)
    return Figure(
        name,
        f"{median(robots):,.0f} robots{spread}, {sent / 1e3:,.0f} kB, {moved:g} moved, "
        f"{fmean(case.steps for case in cases):.1f} steps",
    )


def local_repairs() -> Iterator[Figure]:
    """500 single failures that need a repair and 500 that do not, among 200 to 2,000 robots."""
    harmful: list[Failure] = []
    harmless: list[Failure] = []
    for size, wanted in _FAILURES_BY_SIZE.items():
        harmful += _single_failures(size, wanted, harmful=True)
        harmless += _single_failures(size, wanted, harmful=False)
        yield _costs(f"a repair among {size:,}", harmful[-wanted:])
    yield _costs("a failure that needs none", harmless)
    done = sum(case.repaired for case in harmful)
    yield Figure("repaired", f"{done} of {len(harmful)}", "all", done == len(harmful))
    ratio = fmean(c.largest_move for c in harmful) / fmean(c.optimum for c in harmful)
    measured = f"{ratio:.3f}x ({sum(case.proved for case in harmful)} optima proved)"
    yield Figure("mean largest move ÷ mean optimum", measured, "at most 1.25x", ratio <= 1.25)
    excess = sorted(case.largest_move - case.optimum for case in harmful)
    yield Figure(
        "over the optimum, in radii", f"median {median(excess):.4f}, most {excess[-1]:.3f}"
    )
    moved = sum(bool(case.robots_moved) for case in harmless)
    measured = f"{moved} of {len(harmless)}"
    yield Figure("needless moves", measured, "at most 1%", moved <= len(harmless) / 100)
    # `joint` takes seconds a step among 1,000, so it gets a sample.
    for size, sample in ((200, 5), (1000, 1)):
        teams = [_team(size, 8, seed) for seed in range(sample)]
        for name, values, steps in (("local", {}, _STEPS_FOR_REPAIR), ("joint", _JOINT, 3)):
            played = [
                failure
                for team, positions in teams
                for robot in victims(positions, 1, harmful=True, seed=0)
                for failure in failures(team | values, [(robot, steps)])
            ]
            yield _costs(f"the same {len(played)} among {size:,}: {name}", played)


def _mean_seconds(turns: list[tuple[Turn, Turn]]) -> tuple[float, float]:
    return fmean(one.seconds for one, _ in turns), fmean(other.seconds for _, other in turns)


def _against_joint() -> Iterator[Figure]:
    team = scattered(1000, 9)
    with played_apart(team) as local, played_apart(team | _JOINT) as joint:
        local(FIRST_FAILURE)
        flooded = joint(1).bytes
        slow, quick = _mean_seconds([(joint(1), local(20)) for _ in range(3)])
    measured = f"{slow / quick:.0f}x: {slow:.2f} s, against {quick * 1e3:.0f} ms"
    yield Figure("quiet step at 1,000, against joint", measured, "at least 40x", slow >= 40 * quick)
    yield Figure("joint's bytes a robot a step", f"{flooded:,.0f}")


def _growth() -> Iterator[Figure]:
    with played_apart(scattered(1000, 9)) as small, played_apart(scattered(10_000, 9)) as large:
        few, first = small(FIRST_FAILURE).bytes, large(FIRST_FAILURE)
        slow, quick = _mean_seconds([(large(2), small(20)) for _ in range(12)])
    measured = f"{slow / quick:.1f}x: {quick * 1e3:.0f} ms, then {slow * 1e3:.0f} ms"
    yield Figure("quiet step, 1,000 to 10,000", measured, "at most 13x", slow <= 13 * quick)
    measured = f"{first.bytes / few - 1:+.1%}: {few:.1f}, then {first.bytes:.1f}"
    yield Figure("bytes a robot a step", measured, "at most +10%", first.bytes <= 1.1 * few)
    yield Figure(f"first {FIRST_FAILURE} steps at 10,000", f"{first.seconds * FIRST_FAILURE:.1f} s")


def local_scale() -> Iterator[Figure]:
    """Quiet steps at 1,000 and 10,000 robots; and 10,000 on 4 actors repair 20 failures."""
    team, positions = _team(10_000, 8, seed=0)
    chosen = victims(positions, 20, harmful=True, seed=0)
    faults = [{"step": FIRST_FAILURE + n, "crash": str(robot)} for n, robot in enumerate(chosen)]
    ends: list[Points] = []
    with watch_memory() as samples:
        result = swarm.run(
            {**team, "faults": faults, "max_steps": FIRST_FAILURE + 20 + _STEPS_FOR_REPAIR},
            robots_per_actor=2500,
            on_step=lambda step: ends.append(step.moved_to),
        )
    sound = fbr.is_connected(ends[-1], 1.0, k=2) and not result.violations
    measured = (
        f"{result.failures} failures, one a step; {'' if sound else 'not '}biconnected after "
        f"{result.steps} steps and {result.seconds:.0f} s"
    )
    yield Figure("10,000 robots on Ray", measured, "20 repaired", sound and result.failures == 20)
    peak = max(samples) / 1e9
    yield Figure("peak memory, Ray included", f"{peak:.2f} GB", "under 4 GB", peak < 4)
    yield from _against_joint()
    yield from _growth()


def local_check() -> Iterator[Figure]:
    """`swarm check` on at least 500 seeds, over every pair of a layout and a condition."""
    cases = list(product(layouts(), conditions()))
    seeds = ceil(500 / len(cases))
    totals: dict[str, int] = {}
    played = failed = 0
    for index, ((layout, team), (condition, values)) in enumerate(cases):
        hunt = {"seed": index * seeds, "repair.on_split": "rejoin", "check.faults": 6}
        scenario = swarm.Scenario.parse(team).with_values(values | hunt | {"check.steps": 130})
        result = swarm.check(scenario, seeds=seeds)
        played += result.seeds
        for name in ("faults", "repairs", "splits"):
            totals[name] = totals.get(name, 0) + result.exercised[name]
        if not result.ok:
            failed += 1
            yield Figure(f"{layout}; {condition}", str(result.violation or result.inconclusive))
    yield Figure("exercised", ", ".join(f"{number:,} {name}" for name, number in totals.items()))
    yield Figure("seeds", str(played), "at least 500", played >= 500)
    yield Figure("cases violated or inconclusive", f"{failed} of {len(cases)}", "0", not failed)
