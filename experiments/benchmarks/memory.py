"""Memory: a large swarm, and a long episode."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import ceil, pi, sqrt
from typing import Any

import numpy as np
import psutil

import fbr
import swarm
from experiments.benchmarks.measure import Figure

_USUAL_STEPS = 700


@contextmanager
def watch_memory() -> Iterator[list[int]]:
    """Samples of the resident memory of this process tree. Shared pages count many times."""
    samples: list[int] = []
    done = threading.Event()

    def sample() -> None:
        while not done.wait(0.5):
            total = 0
            for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
                with suppress(psutil.Error):
                    total += process.memory_info().rss
            samples.append(total)

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()


def _ten_harmful_failures(count: int) -> dict[str, Any]:
    """A sparse biconnected team, and ten crashes that each leave it in need of repair."""
    speed, mean_degree = 0.2, 9
    scattered = np.random.default_rng(0).random((count, 2)) * sqrt(count * pi / mean_degree)
    start = positions = fbr.plan(scattered, 1.0).targets
    names, faults, step = list(range(count)), [], 1
    for _ in range(10):
        victim = next(
            index
            for index in range(len(names))
            if not fbr.is_connected(np.delete(positions, index, axis=0), 1.0, k=2)
        )
        repair = fbr.plan(np.delete(positions, victim, axis=0), 1.0, keep_connected=True)
        faults.append({"step": step, "crash": str(names.pop(victim))})
        positions, step = repair.targets, step + ceil(repair.max_move / speed)
    return {
        "team": {"positions": start, "speed": speed},
        "radio.radius": 1.0,
        "failures.probability": 0.0,
        "faults": faults,
        "max_steps": step,
    }


def large() -> Iterator[Figure]:
    """1,024 robots on 4 actors repair 10 failures."""
    scenario = _ten_harmful_failures(1024)
    with watch_memory() as samples:
        result = swarm.run(scenario, robots_per_actor=256)
    done = sum(repair.completed for repair in result.repairs)
    measured = f"{done} of {result.failures}, {result.steps} steps in {result.seconds:.0f} s"
    yield Figure("failures repaired", measured, "10", done == 10 and result.survivors == 1014)
    peak = max(samples) / 1e9
    yield Figure("peak memory, Ray included", f"{peak:.2f} GB", "under 4 GB", peak < 4)


def long() -> Iterator[Figure]:
    """Memory over an episode ten times the usual length, with its trace being written."""
    scenario = {"failures.probability": 0.0, "max_steps": 10 * _USUAL_STEPS}
    resident = []
    with (
        tempfile.TemporaryDirectory() as folder,
        swarm.Episode(scenario, backend="local", out=folder) as episode,
    ):
        for step in episode:
            if (step.number + 1) % _USUAL_STEPS == 0:
                resident.append(psutil.Process().memory_info().rss)
    ratio = resident[-1] / resident[0]
    measured = f"{ratio:.3f}x the {resident[0] / 1e6:.0f} MB at step {_USUAL_STEPS}"
    yield Figure(f"memory at step {10 * _USUAL_STEPS:,}", measured, "flat", ratio < 1.02)
