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

from experiments.benchmarks.measure import Figure
from experiments.campaigns.results import FILE_NAME
from experiments.campaigns.running import SweepStatus, sweep
from experiments.errors import JobError

# Without failures, every episode costs about the same.
_EVEN = {"episodes": 26, "max_steps": 60, "failures.probability": 0.0}
_WARM_UP = 6
_SHORT = {"episodes": 10_000, "max_steps": 1, "team.size": 3, "team.spread": 5, "task.name": "hold"}


@dataclass(frozen=True)
class _Mark:
    episodes: int
    seconds: float
    memory: int
    disk: int


def workers() -> Iterator[Figure]:
    """A campaign on two workers against one, leaving out start-up."""
    yield Figure("CPU taken by other work", f"{psutil.cpu_percent(1):.0f}% (needs two idle cores)")
    # Many short turns put both sides through the same slow spells of a shared machine.
    turns = [(count, _rate(*_measure(_EVEN, count, _WARM_UP))) for count in (1, 2, 2, 1) * 3]
    rates = {side: fmean(rate for count, rate in turns if count == side) for side in (1, 2)}
    ratio = rates[2] / rates[1]
    yield Figure("one worker", f"{rates[1]:.2f} episodes of 60 steps a second")
    yield Figure("two workers against one", f"{ratio:.2f}x", "at least 1.7x", ratio >= 1.7)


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
                marks.append(_Mark(status.stored, time.perf_counter(), memory, disk))

        if sweep(campaign, folder, address="local", workers=workers, on_progress=mark).errors:
            raise JobError("the benchmark's episodes ended in errors")
    return marks[0], marks[-1]


def _rate(first: _Mark, last: _Mark) -> float:
    return (last.episodes - first.episodes) / (last.seconds - first.seconds)
