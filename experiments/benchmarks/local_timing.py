"""Timing teams in turn, each in its own process: a large team's heap slows a small team's steps."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from statistics import fmean
from typing import NamedTuple

import swarm
from experiments.benchmarks.local_cases import Values

_episodes: list[swarm.Episode] = []
"""In a worker, the one that it plays."""


class Turn(NamedTuple):
    seconds: float
    """Of CPU time, a step."""
    bytes: float
    """Sent by a robot in the last step."""


@contextmanager
def played_apart(team: Values) -> Iterator[Callable[[int], Turn]]:
    """A function that plays so many more steps."""
    with ProcessPoolExecutor(1, get_context("spawn")) as worker:
        worker.submit(_begin, team).result()
        yield lambda steps: worker.submit(_play, steps).result()


def _begin(team: Values) -> None:
    _episodes.append(swarm.Episode(team, backend="local").__enter__())


def _play(steps: int) -> Turn:
    started = time.process_time()
    for _ in range(steps):
        step = next(_episodes[0])
    seconds = (time.process_time() - started) / steps
    return Turn(seconds, fmean(size for _, size in step.sent.values()))
