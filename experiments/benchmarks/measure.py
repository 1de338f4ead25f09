"""What every benchmark returns, and how it takes a time."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Figure:
    """One measured line. `met` is None where there is no target."""

    name: str
    measured: str
    target: str = ""
    met: bool | None = None


def other_work() -> Figure:
    return Figure("CPU taken by other work", f"{psutil.cpu_percent(1):.0f}% (needs two idle cores)")


def best_seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs: noise only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        job()
        times.append(time.perf_counter() - started)
    return min(times)
