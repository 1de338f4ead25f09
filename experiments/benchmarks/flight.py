"""What noisy positions cost a team. These figures are counts, and the same on every machine."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import swarm
from experiments.benchmarks.measure import Figure

_EPISODES = 30
_NOISY = {"team.position_noise": 0.05, "repair.margin": 0.05}


def noise() -> Iterator[Figure]:
    """30 whole episodes of the paper's scenario, with noise of 0.05 m and a margin of 5%."""
    counts, latency = tally(_NOISY, _EPISODES)
    yield Figure("steps", f"{counts['steps']:,}")
    for name in ("splits by a move", "steps held", "steps in which nobody moved", "violations"):
        yield Figure(name, str(counts[name]), "0", counts[name] == 0)
    plans, steps = counts["repairs planned"], counts["steps of repair"]
    measured = f"{plans} in {steps:,} steps of repair"
    yield Figure("repairs planned", measured, "under one in two steps", 2 * plans < steps)
    exact, exact_latency = tally({}, _EPISODES)
    measured = f"{exact['repairs planned']} in {exact['steps of repair']:,} steps of repair"
    yield Figure("the same without noise or margin", measured)
    yield Figure("successes", f"{counts['successes']}, against {exact['successes']} without")
    yield Figure("latency", f"{latency / exact_latency:.3f}x that without")


def tally(scenario: dict[str, Any], episodes: int) -> tuple[Counter[str], float]:
    """Counts over all episodes, and the mean latency."""
    counts: Counter[str] = Counter()

    def count(step: swarm.Step) -> None:
        if reports := step.reports.values():
            counts["steps in which nobody moved"] += step.moved_to.tobytes() == step.truth.packed
            counts["steps of repair"] += any(s["mode"] == "repair" for s in step.states.values())
            counts["repairs planned"] += any(report.new_repair for report in reports)

    latencies = []
    for seed in range(episodes):
        result = swarm.run({**scenario, "seed": seed}, backend="local", on_step=count)
        counts["steps"] += result.steps
        counts["splits by a move"] += result.disconnection_cause == "move"
        counts["steps held"] += result.held_steps or 0
        counts["violations"] += len(result.violations)
        counts["successes"] += result.outcome == "success"
        latencies.append(result.mean_latency or 0)
    return counts, fmean(latencies)
