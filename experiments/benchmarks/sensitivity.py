"""How results answer to each numeric key. A jump is a fault, or needs an explanation."""

from collections.abc import Iterator
from math import nan
from pathlib import Path
from statistics import fmean
from typing import Any

import swarm
from experiments.benchmarks.measure import Figure
from experiments.outputs.saving import save_figure

_SEEDS = 3
_BASE = {
    "max_steps": 80,
    "team": {"size": 8, "stop_at": 1},
    "radio.radius": 7.0,
    "task": {"side": 16.0, "cells": 80, "obstacles": 15},
    "failures.probability": 0.0,
    "faults": [{"step": 20, "crash": "random"}, {"step": 50, "crash": "random"}],
    "protocol.planning": "leader",
    "repair.planner": "ea-opt",
}
_LOSSY = {"radio.loss": 0.3}
_SWEEPS: list[tuple[str, list[float], dict[str, Any]]] = [
    ("team.speed", [0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1], {}),
    ("team.size", [5, 6, 8, 12, 16], {}),
    ("team.spread", [2, 4, 8, 12, 16], {}),
    ("team.position_noise", [0, 0.001, 0.02, 0.05, 0.1], {"repair.margin": 0.05}),
    ("team.separation", [0, 0.01, 0.5, 1, 2], {}),
    ("task.side", [10, 13, 16, 20], {}),
    ("task.cells", [16, 24, 40, 64, 80, 120, 160], {}),
    ("task.obstacles", [0, 1, 5, 15, 60], {}),
    ("task.obstacle_cover", [0.01, 0.1, 0.2, 0.35], {}),
    ("task.obstacle_height", [0.1, 1, 2.5, 4.9], {}),
    ("task.altitude", [2.6, 5, 10, 50], {}),
    ("task.footprint", [0.1, 0.3, 1, 2, 3, 5], {}),
    ("task.max_latency", [1, 3, 10, 30, 100, 300], {}),
    ("radio.radius", [5.5, 6, 7, 9, 14], {}),
    ("radio.loss", [0, 1e-9, 0.1, 0.3, 0.5, 0.7], {}),
    ("radio.burst.enter", [0, 0.02, 0.1, 0.3], {"radio.burst.leave": 0.3}),
    ("radio.burst.leave", [0.02, 0.1, 0.3, 1], {"radio.burst.enter": 0.05}),
    ("radio.burst.loss", [0, 0.5, 1], {"radio.burst.enter": 0.1, "radio.burst.leave": 0.1}),
    ("radio.edge_loss", [0, 0.3, 0.7, 1], {}),
    ("radio.edge_exponent", [1, 2, 8], {"radio.edge_loss": 0.9}),
    ("radio.delay", [0, 1, 3, 10], {"radio.rounds_per_step": 100}),
    ("radio.jitter", [0, 1, 3, 10], {"radio.rounds_per_step": 100}),
    ("radio.duplication", [0, 0.5, 1], {}),
    ("radio.corruption", [0, 0.1, 0.3, 0.6], {}),
    ("radio.max_frame_bytes", [30, 100, 140, 160, 1000], {}),
    ("radio.bytes_per_round", [50, 150, 170, 300, 1000], {}),
    ("radio.rounds_per_step", [5, 11, 17, 32, 33, 60], {}),
    ("protocol.timeout", [1, 2, 3, 6, 12], _LOSSY),
    ("protocol.retries", [0, 1, 2, 4, 12], _LOSSY),
    ("protocol.flood_rounds", [1, 2, 3, 5, 11], {}),
    ("protocol.gossip_probability", [0, 0.3, 0.7, 1], {"protocol.dissemination": "gossip"}),
    ("protocol.planning_seconds", [0, 0.5, 0.9, 1, 2.5], {}),
    ("step_seconds", [0.1, 0.25, 1, 4], {"protocol.planning_seconds": 0.2}),
    ("repair.margin", [0, 0.02, 0.05, 0.1, 0.2], {}),
    ("repair.k", [1, 2, 3], {}),
    ("failures.probability", [0, 0.001, 0.003, 0.01], {}),
]
_MEASURES = ("latency", "steps held", "steps a repair")


def _measure(values: dict[str, Any]) -> tuple[float, float, float]:
    scenario = swarm.Scenario.parse(_BASE).with_values(values)
    results = [swarm.run(scenario.with_values({"seed": s}), backend="local") for s in range(_SEEDS)]
    repairs = [repair.steps for result in results for repair in result.repairs]
    return (
        fmean(result.mean_latency or 0 for result in results),
        fmean(result.held_steps or 0 for result in results),
        fmean(repairs) if repairs else nan,
    )


def sensitivity(out: Path) -> Iterator[Figure]:
    """Latency, held steps and repair time, against each numeric key of `joint` in turn."""
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(18, 14), layout="constrained")
    for axes, (key, values, given) in zip(canvas.subplots(6, 6).flat, _SWEEPS, strict=True):
        rows = [_measure({**given, key: value}) for value in values]
        for name, line in zip(_MEASURES, zip(*rows, strict=True), strict=True):
            axes.plot(line, marker="o", label=name)
        axes.set_xticks(range(len(values)), [f"{value:g}" for value in values])
        axes.set(title=key, ylim=(-2, 82))
        yield Figure(key, "latency " + ", ".join(f"{row[0]:.1f}" for row in rows))
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    out.mkdir(parents=True, exist_ok=True)
    save_figure(out / "sensitivity.png", canvas, dpi=80)
    yield Figure("drawn in", str(out / "sensitivity.png"))
