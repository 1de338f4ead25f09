"""Many episodes over Ray: one task each, a bounded number at a time, none lost or left hanging."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import ray
from ray.exceptions import RayError

from swarm.hosts.ray.episode_task import Ending, play
from swarm.hosts.ray.session import connected, is_embedded

ATTEMPTS = 5
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Job:
    cell: int
    seed: int
    scenario: bytes
    """As made by `pickling.pack`."""


@dataclass
class _Flight:
    job: Job
    attempt: int
    heard_at: float | None = None
    """None while it waits for a worker, which is no time to hold against it."""


class Pool:
    def __init__(
        self, workers: int | None, queues: bool, robots_per_actor: int | None, step_timeout: float
    ) -> None:
        self._workers = workers
        self._depth = 2 if queues else 1
        self._robots_per_actor = robots_per_actor
        self._step_timeout = step_timeout
        self._pulse_seconds = min(step_timeout / 10, 5)
        # Retries are counted here, so that each attempt starts with a fresh clock.
        self._task: Any = ray.remote(play).options(max_retries=0, enable_task_events=False)
        self._flights: dict[Any, _Flight] = {}
        self._cpus, self._counted_at = 0, float("-inf")

    @property
    def running(self) -> int:
        return sum(flight.heard_at is not None for flight in self._flights.values())

    def play(self, jobs: Iterator[Job]) -> Iterator[list[tuple[Job, Ending]]]:
        """Yield the episodes that have just ended; at least twice a second, even if none has."""
        self._fill(jobs)
        while self._flights:
            ray.wait(list(self._flights), timeout=_POLL_SECONDS)
            now = time.monotonic()
            ready, _ = ray.wait(list(self._flights), num_returns=len(self._flights), timeout=0)
            ended = [item for stream in ready if (item := self._listen(stream))]
            ended += self._stop_hanging(now)
            self._fill(jobs)
            yield ended

    def close(self) -> None:
        while self._flights:
            ray.cancel(self._flights.popitem()[0], force=True)

    def _fill(self, jobs: Iterator[Job]) -> None:
        # Nodes come and go during a campaign.
        if not self._workers and time.monotonic() - self._counted_at > 2:
            self._cpus = int(ray.cluster_resources().get("CPU", 0))
            self._counted_at = time.monotonic()
        window = (self._workers or self._cpus or 1) * self._depth
        for job in islice(jobs, max(0, window - len(self._flights))):
            self._launch(job, attempt=1)

    def _launch(self, job: Job, attempt: int) -> None:
        arguments = job.scenario, job.seed, self._robots_per_actor, self._pulse_seconds
        self._flights[self._task.remote(*arguments)] = _Flight(job, attempt)

    def _listen(self, stream: Any) -> tuple[Job, Ending] | None:
        flight = self._flights[stream]
        try:
            ending: Ending | None = ray.get(next(stream))
        except RayError as error:
            ending = Ending(error=f"{type(error).__name__}: {error}", lost=True)
        if ending is None:
            flight.heard_at = time.monotonic()
            return None
        del self._flights[stream]
        if not ending.lost:
            return flight.job, ending
        if flight.attempt == ATTEMPTS:
            cause = f"lost its worker {ATTEMPTS} times, last with {ending.error}"
            return flight.job, Ending(error=cause)
        self._launch(flight.job, flight.attempt + 1)
        return None

    def _stop_hanging(self, now: float) -> Iterator[tuple[Job, Ending]]:
        silent_since = now - self._step_timeout - self._pulse_seconds
        for stream, flight in list(self._flights.items()):
            if flight.heard_at is not None and flight.heard_at < silent_since:
                ray.cancel(stream, force=True)
                del self._flights[stream]
                cause = f"hung: no step finished within step_timeout ({self._step_timeout:g} s)"
                yield flight.job, Ending(error=cause)


@contextmanager
def open_pool(
    address: str | None, workers: int | None, robots_per_actor: int | None, step_timeout: float
) -> Iterator[Pool]:
    # A second task for each worker hides the driver's delay, where Ray's count of CPUs holds it
    # back. That is not so for a share of a cluster, or for a task that waits on its actors.
    queues = not robots_per_actor and (not workers or is_embedded(address))
    with connected(address, cpus=workers):
        pool = Pool(workers, queues, robots_per_actor, step_timeout)
        try:
            yield pool
        finally:
            pool.close()
