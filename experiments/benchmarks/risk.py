"""How well `swarm risk` finds chances that are known otherwise, and what it costs."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import protocols
import swarm
from experiments.benchmarks.measure import Figure
from experiments.benchmarks.risk_cases import (
    estimate,
    exact_losses,
    exact_split,
    grid,
    ring,
    scattered,
    second_order,
    team,
)
from experiments.reports.statistics import wilson
from experiments.risks.sampling import Finding

_TARGET = "±10% within 5,000 episodes"
_REPEATS = 50


def _still(places: Any, steps: int, chance: float) -> tuple[dict[str, Any], float, None]:
    return team(places, steps, chance), exact_split(places, steps, chance), None


def _losses(size: int, steps: int, chance: float, least: int) -> tuple[dict[str, Any], float, Any]:
    scenario = team(grid(size, 1), steps, chance) | {"radio.radius": size}
    return scenario, exact_losses(size, steps, chance, least), lambda r: r.failures < least


def _repairing(places: Any, steps: int, chance: float) -> tuple[dict[str, Any], float, None]:
    scenario = team(places, steps, chance, "joint")
    return scenario, second_order(scenario), None


def _shown(finding: Finding) -> str:
    low, high = finding.estimate.interval
    chance = finding.estimate.probability
    return f"{chance:.3g} [{low:.3g}, {high:.3g}] in {finding.episodes:,} episodes"


def risk_exact() -> Iterator[Figure]:
    """Rare failures against exact values, and against the second-order sum."""
    cases = {
        "4 by 4 grid, 1 step": _still(grid(4, 4), 1, 0.05),
        "4 by 4 grid, 20 steps": _still(grid(4, 4), 20, 2.5e-5),
        "14 scattered, 10 steps": _still(scattered(14, 1), 10, 1e-5),
        "4-connected ring of 12, 4 steps": _still(ring(12, 2), 4, 1e-4),
        "3 of 8 lost, 5 steps": _losses(8, 5, 1e-5, 3),
        "12 under joint, 40 steps": _repairing(scattered(12, 5), 40, 1e-6),
    }
    for name, (scenario, truth, success) in cases.items():
        started = time.process_time()
        finding = estimate(scenario, success)
        seconds = time.process_time() - started
        is_close = finding.is_precise and abs(finding.estimate.probability / truth - 1) <= 0.1
        yield Figure(name, f"{_shown(finding)}; true {truth:.4g}", _TARGET, is_close)
        if 1e-7 < truth < 1e-5:
            started = time.process_time()
            for seed in range(100):
                swarm.run(scenario | {"seed": seed}, backend="local")
            plain = (time.process_time() - started) / 100 * (1.96 / 0.1) ** 2 / truth
            saved = f"{seconds:.1f} s, {plain / seconds:,.0f} times less than plain episodes"
            yield Figure("  CPU", saved, "1,000 times", plain / seconds >= 1000)


def risk_coverage() -> Iterator[Figure]:
    """How often the 95% interval holds the true value, over 200 whole estimates."""
    cases = {
        "3 by 2 grid, 1 step": _still(grid(3, 2), 1, 0.05),
        "ring of 5, 3 steps": _still(ring(5), 3, 1.5e-7),
        "2 of 3 lost, 1 step": _losses(3, 1, 1e-3, 2),
        "4 under joint, 4 steps": _repairing(grid(2, 2), 4, 1e-5),
    }
    held, ratios = 0, []
    for name, (scenario, truth, success) in cases.items():
        found = [estimate(scenario | {"seed": seed}, success) for seed in range(_REPEATS)]
        hits = sum(low <= truth <= high for low, high in (f.estimate.interval for f in found))
        ratios += [finding.estimate.probability / truth for finding in found]
        held += hits
        most = max(finding.episodes for finding in found)
        yield Figure(name, f"{hits} of {_REPEATS} hold {truth:.3g}, in at most {most:,} episodes")
    yield Figure("all", f"{held} of {len(ratios)}", "92%", held >= 0.92 * len(ratios))
    error = 1.96 * np.std(ratios, ddof=1) / len(ratios) ** 0.5
    yield Figure("mean of estimate over truth", f"{np.mean(ratios):.3f} ± {error:.3f}")


class Spreading(protocols.Program):
    guard = protocols.use(swarm.StayConnected)

    def on_start(self) -> None:
        self.goal = self.position * 1.3
        self.move_to(self.goal)

    def on_step(self) -> None:
        if self.now == 11:
            self.record("arrived", float(np.linalg.norm(self.position - self.goal) < 0.1))


def _most_arrive(result: swarm.Result) -> bool:
    return result.metrics.get("arrived", {}).get("sum", 0) >= 4


def risk_plain() -> Iterator[Figure]:
    """Common failures, by `swarm risk` and by plain episodes."""
    guarded = {
        "team.positions": [[4 * x, 4 * y] for x in (-1, 0, 1) for y in (-0.5, 0.5)],
        "protocol.program": Spreading,
        "max_steps": 12,
        "radio.loss": 0.3,
        "failures.probability": 0.01,
    }
    repairing = team(ring(6), 8, 0.02, "joint") | {"team.speed": 0.1}
    cases: dict[str, tuple[dict[str, Any], Any, Any]] = {
        "split of 6 under joint": (repairing, None, lambda r: r.outcome != "disconnected"),
        "late under StayConnected, 30% loss": (guarded, _most_arrive, _most_arrive),
    }
    for name, (scenario, success, passes) in cases.items():
        finding, count = estimate(scenario, success, max_episodes=600), 600
        played = (swarm.run(scenario | {"seed": seed}, backend="local") for seed in range(count))
        failed = sum(not passes(result) for result in played)
        (low, high), (own_low, own_high) = (
            wilson(failed, count) or (0, 1),
            finding.estimate.interval,
        )
        apart = abs(finding.estimate.probability - failed / count)
        agree = apart <= np.hypot(high - low, own_high - own_low) / 2
        plain = f"plain {failed / count:.3g} [{low:.3g}, {high:.3g}] in {count}"
        yield Figure(name, f"{_shown(finding)}; {plain}", "agree", bool(agree))


def risk_planners() -> Iterator[Figure]:
    """The chance that crashes split the paper's team in 60 steps, for each planner."""
    for chance in (1e-3, 1e-5):
        for planner in ("opt", "ea-opt", "ea-scr", "bt", "cr"):
            scenario = {"repair": {"planner": planner, "motion": "full-speed"}, "max_steps": 60}
            found = estimate(scenario | {"failures.probability": chance}, max_episodes=200)
            seen, (low, high) = found.estimate, found.estimate.crash_interval
            measured = f"{seen.from_crashes:.2g} [{low:.2g}, {high:.2g}]"
            yield Figure(
                f"{planner} at {chance:g}", f"{measured}; {seen.failures_seen:.0f} carry it"
            )
