"""How the protocols hold up. These figures are counts, and the same on every machine."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import fbr
import swarm
from experiments.benchmarks.measure import Figure


def _episodes(count: int, scenario: dict[str, Any]) -> list[swarm.Result]:
    return [swarm.run({**scenario, "seed": seed}, backend="local") for seed in range(count)]


def _none(name: str, count: int) -> Figure:
    return Figure(name, str(count), "0", count == 0)


def ideal() -> Iterator[Figure]:
    """50 whole episodes of the paper's scenario: nothing goes wrong that is not a failure."""
    results = _episodes(50, {})
    yield Figure("steps", f"{sum(result.steps for result in results):,}")
    yield _none("disagreements", sum(result.disagreements or 0 for result in results))
    yield _none("false suspicions", sum(result.false_suspicions or 0 for result in results))
    yield _none("violations of any invariant", sum(len(result.violations) for result in results))
    yield _none("disconnections by a move", sum(r.disconnection_cause == "move" for r in results))


def loss() -> Iterator[Figure]:
    """100 episodes of 300 steps at 20% loss and with no crashes, in each way of planning."""
    calm = {"failures.probability": 0.0, "max_steps": 300}
    for planning in ("replicated", "leader"):
        clear = _episodes(100, {**calm, "protocol.planning": planning})
        lossy = _episodes(100, {**calm, "protocol.planning": planning, "radio.loss": 0.2})
        yield _none(f"{planning}: disconnections", sum(r.outcome != "max-steps" for r in lossy))
        yield Figure(f"{planning}: steps held", str(sum(r.held_steps or 0 for r in lossy)))
        ratio = fmean(r.mean_latency or 0 for r in lossy) / fmean(
            r.mean_latency or 0 for r in clear
        )
        yield Figure(
            f"{planning}: latency", f"{ratio:.4f}x loss-free", "at most 1.25x", ratio <= 1.25
        )
        ratio = sum(r.bytes for r in lossy) / sum(r.bytes for r in clear)
        yield Figure(f"{planning}: bytes", f"{ratio:.2f}x loss-free")


def relays() -> Iterator[Figure]:
    """Multipoint relays against flooding: 64 robots, 10 layouts, 10 steps each."""
    scenario = {"team.size": 64, "task.name": "hold", "failures.probability": 0.0, "max_steps": 10}
    savings, degrees, wrong_views = [], [], 0
    for seed in range(10):
        spent = {}
        for protocol in ("flood", "mpr"):
            values = {"seed": seed, "radio.radius": 11.5, "protocol.dissemination": protocol}
            with swarm.Episode(scenario | values, backend="local") as episode:
                for step in episode:
                    wrong_views += sum(r.decision.view != step.truth for r in step.reports.values())
                spent[protocol] = episode.result().bytes
        degrees.append(2 * len(fbr.links(step.truth.positions, 11.5)) / 64)
        savings.append(1 - spent["mpr"] / spent["flood"])
    yield Figure("mean degree", f"{min(degrees):.1f} to {max(degrees):.1f}")
    measured = f"{min(savings):.0%} to {max(savings):.0%}"
    yield Figure("bytes saved, hellos included", measured, "at least 40%", min(savings) >= 0.4)
    yield _none("wrong views", wrong_views)
