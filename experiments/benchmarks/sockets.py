"""The same scenarios in the emulator and on real sockets."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, stdev
from typing import Any

import swarm
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError
from experiments.inputs.scenario_file import load_scenario

_SWIM = Path(__file__).parents[2] / "docs" / "examples" / "swim.py"
_SWIM_SEEDS = range(4)
_REPAIR_SEEDS = range(3)


def udp_repair() -> Iterator[Figure]:
    """Eight robots in a ring repair a crash, emulated and as processes on UDP."""
    scale, turn = 0.45 / math.sin(math.pi / 8), math.pi / 4
    ring = [[round(scale * f(turn * i), 6) for f in (math.cos, math.sin)] for i in range(8)]
    scenario = {
        "team": {"positions": ring, "speed": 0.05, "stop_at": 1},
        "radio.radius": 1.0,
        "failures.probability": 0.0,
        "faults": [{"step": 10, "crash": "random"}],
        "step_seconds": 0.1,
        "max_steps": 40,
    }
    for program in ("joint", "local"):
        for backend in ("local", "udp"):
            results = [
                swarm.run({**scenario, "protocol.program": program, "seed": seed}, backend=backend)
                for seed in _REPAIR_SEEDS
            ]
            done = [r.repairs[-1] for r in results if r.repairs and r.repairs[-1].completed]
            violations = sum(len(result.violations) for result in results)
            yield Figure(
                f"{program}, --backend {backend}",
                f"{len(done)} of {len(results)} repaired, in {[repair.steps for repair in done]} "
                f"steps, flying up to {max((repair.flown for repair in done), default=0):.3f}; "
                f"{violations} violations; {_lateness(results)}",
                "all",
                len(done) == len(results) and not violations,
            )


def udp_swim(data: Path | None = None) -> Iterator[Figure]:
    """SWIM's time to declare a crashed robot dead, emulated and on UDP. DATA is swim.py."""
    if not (data := data or _SWIM).is_file():
        raise InputError("name the example as DATA: swarm bench udp-swim docs/examples/swim.py")
    values: dict[str, Any] = {
        "protocol.program": f"{data}:Swim",
        "observers": [f"{data}:Detection"],
        "team": {"size": 8, "spread": 7.0},
        "failures.probability": 0.0,
        "faults": [{"step": 8, "crash": "random"}],
        "step_seconds": 0.25,
        "max_steps": 60,
    }
    for loss in (0.0, 0.2):
        for backend in ("local", "udp"):
            results = [
                swarm.run(
                    load_scenario(None, {**values, "radio.loss": loss, "seed": seed}),
                    backend=backend,
                )
                for seed in _SWIM_SEEDS
            ]
            tallies = [
                r.metrics["detection time"] for r in results if "detection time" in r.metrics
            ]
            times = [tally["mean"] for tally in tallies]
            spread = stdev(times) / math.sqrt(len(times)) if len(times) > 1 else math.nan
            suspicions = sum(r.metrics["false suspicions a step"]["sum"] for r in results)
            yield Figure(
                f"loss {loss:.0%}, --backend {backend}",
                f"{mean(times or [math.nan]):.2f} s, standard error {spread:.2f}, from "
                f"{sum(tally['count'] for tally in tallies):g} detections; {suspicions:g} false "
                f"suspicions; {_lateness(results)}",
            )


def _lateness(results: list[swarm.Result]) -> str:
    late = sum(any("could not keep time" in note for note in result.notes) for result in results)
    return f"{late} of {len(results)} episodes had a late step"
