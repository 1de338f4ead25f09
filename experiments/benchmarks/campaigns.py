"""How campaigns scale: with workers, and with the number of episodes."""

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import psutil

import swarm
from experiments.benchmarks.measure import Figure, other_work
from experiments.campaigns.results import FILE_NAME
from experiments.campaigns.running import SweepStatus, sweep
from experiments.errors import JobError

# Without failures, every episode costs about the same.
_EVEN = {"episodes": 26, "max_steps": 60, "failures.probability": 0.0}
_WARM_UP = 4
_BRIEF = {"failures.probability": 0.0, "team.size": 8}
_BRIEF_SECONDS = 0.1
_BRIEF_EPISODES = 400
_SHORT = {"episodes": 10_000, "max_steps": 1, "team.size": 3, "team.spread": 5, "task.name": "hold"}


@dataclass(frozen=True)
class _Mark:
    episodes: int
    seconds: float
    memory: int
    disk: int
    cpu_seconds: float


def workers() -> Iterator[Figure]:
    """A campaign on two workers against one, leaving out start-up."""
    yield other_work()
    # Many short turns put both sides through the same slow spells of a shared machine.
    turns = [(count, _rate(*_measure(_EVEN, count, _WARM_UP))) for count in (1, 2, 2, 1) * 3]
    rates = {side: fmean(rate for count, rate in turns if count == side) for side in (1, 2)}
    ratio = rates[2] / rates[1]
    yield Figure("one worker", f"{rates[1]:.2f} episodes of 60 steps a second")
    yield Figure("two workers against one", f"{ratio:.2f}x", "at least 1.7x", ratio >= 1.7)


def throughput() -> Iterator[Figure]:
    """A sweep of 0.1 s episodes on two workers against a bare loop on each core, without start-up.

    The driver's CPU time for each episode, on all its threads, caps the cores that it can feed. It
    is taken on episodes of one step, which keep the driver as busy as two cores can.
    """
    yield other_work()
    with ProcessPoolExecutor(2, get_context("spawn")) as loops:
        scenario = _BRIEF | {"max_steps": 10}
        for _ in range(2):
            cost = loops.submit(_bare_loop, scenario, range(10)).result()[1]
            scenario["max_steps"] = max(1, round(scenario["max_steps"] * _BRIEF_SECONDS / cost))
        halves = [range(half, _BRIEF_EPISODES, 2) for half in range(2)]
        turns = []
        for _ in range(2):
            rates, costs = zip(*loops.map(_bare_loop, [scenario] * 2, halves), strict=True)
            marks = _measure(scenario | {"episodes": _BRIEF_EPISODES}, 2, _WARM_UP)
            turns.append((sum(rates), _rate(*marks), fmean(costs)))
    bare, swept, cost = map(fmean, zip(*turns, strict=True))
    yield Figure("an episode", f"{cost * 1e3:.0f} ms of CPU for {scenario['max_steps']} steps")
    measured = f"{swept / bare:.0%}: {swept:.1f} episodes a second against {bare:.1f}"
    yield Figure("a sweep against two bare loops", measured, "at least 85%", swept >= 0.85 * bare)
    first, last = _measure(_BRIEF | {"max_steps": 1, "task.name": "hold", "episodes": 4000}, 2, 200)
    driver = (last.cpu_seconds - first.cpu_seconds) / (last.episodes - first.episodes)
    cores = _BRIEF_SECONDS / driver
    measured = f"{driver * 1e3:.2f} ms an episode, enough for {cores:.0f} cores"
    yield Figure("the driver's CPU", measured, "500 cores", cores >= 500)


def _bare_loop(scenario: Mapping[str, Any], seeds: range) -> tuple[float, float]:
    """Episodes a second, and the CPU time of each."""
    swarm.run(scenario, backend="local")
    started, cpu = time.perf_counter(), time.process_time()
    for seed in seeds:
        swarm.run({**scenario, "seed": seed}, backend="local")
    return len(seeds) / (time.perf_counter() - started), (time.process_time() - cpu) / len(seeds)


def driver_memory() -> Iterator[Figure]:
    """The driver's memory after 1,000 and after 10,000 short episodes."""
    # In a fresh process, where no memory freed by earlier work can hide growth.
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        early, late = process.submit(_measure, _SHORT, 2, 1000).result()
    ratio = late.memory / early.memory
    sizes = f"{early.memory / 1e6:.0f} MB, then {late.memory / 1e6:.0f} MB: {ratio:.3f}x"
    yield Figure("driver's memory", sizes, "at most 1.05x", ratio <= 1.05)
    yield Figure("short episodes stored", f"{_rate(early, late):.0f} a second")
    yield Figure("disk", f"{late.disk / late.episodes:.0f} bytes a short episode")


def _measure(campaign: Mapping[str, Any], workers: int, early: int) -> tuple[_Mark, _Mark]:
    """The state of one sweep after `early` episodes, and after all."""
    marks: list[_Mark] = []
    with TemporaryDirectory() as folder:

        def mark(status: SweepStatus) -> None:
            if status.stored >= (status.total if marks else early):
                memory = psutil.Process().memory_info().rss
                disk = (Path(folder) / FILE_NAME).stat().st_size
                cpu = time.process_time()
                marks.append(_Mark(status.stored, time.perf_counter(), memory, disk, cpu))

        if sweep(campaign, folder, address="local", workers=workers, on_progress=mark).errors:
            raise JobError("the benchmark's episodes ended in errors")
    return marks[0], marks[-1]


def _rate(first: _Mark, last: _Mark) -> float:
    return (last.episodes - first.episodes) / (last.seconds - first.seconds)
