"""Many episodes over Ray: a bounded number at a time, none lost or left hanging."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import ray
from ray.exceptions import LocalRayletDiedError, RayError, RayTaskError

from swarm.errors import RunError
from swarm.hosts.ray.batches import LARGEST_BATCH, Batches
from swarm.hosts.ray.episode_task import Ending, EpisodeActor, play, play_batch
from swarm.hosts.ray.losses import Cause, Loss, dead_nodes, loss_behind
from swarm.hosts.ray.session import connected, is_embedded
from swarm.hosts.ray.throttle import Throttle

ATTEMPTS = 5
_MOST_NODES_LOST = 20
"""Under one episode. By then it is likelier to be killing them than to be unlucky."""
_POLL_SECONDS = 0.5
_RESUME = "Finished episodes are kept, so the same command resumes."


@dataclass(frozen=True)
class Job:
    cell: int
    seed: int
    scenario: bytes
    """What opens an episode, and the scenario for it, as packed by `pickling.pack`."""


@dataclass(frozen=True)
class _Attempt:
    """One that was lost."""

    loss: Loss
    was_alone: bool
    had_started: bool


@dataclass
class _Flight:
    job: Job
    lost: list[_Attempt] = field(default_factory=list)
    crowd: int = 1
    """The most episodes that may have run at once since its launch, itself included."""
    heard_at: float | None = None
    """None while it waits for a worker, which is no time to hold against it."""
    node: str | None = None
    actor: Any = None
    followers: list["_Flight"] = field(default_factory=list)
    """The rest of its batch, which its worker plays after it."""
    goes_alone: bool = False
    """Once an attempt is lost, so that the next loss shows which episode is to blame."""


class Pool:
    def __init__(
        self,
        workers: int | None,
        queues: bool,
        robots_per_actor: int | None,
        step_timeout: float,
        note: Callable[[str], object],
    ) -> None:
        self._workers = workers
        self._depth = 2 if queues else 1
        self._robots_per_actor = robots_per_actor
        self._step_timeout = step_timeout
        self._pulse_seconds = min(step_timeout / 10, 5)
        self._note = note
        # Retries are counted here, so that each attempt starts with a fresh clock.
        options: dict[str, Any] = {"max_retries": 0, "enable_task_events": False}
        self._task: Any = ray.remote(play).options(**options)
        self._batch_task: Any = ray.remote(play_batch).options(**options)
        self._batches = Batches()
        self._actor: Any = ray.remote(EpisodeActor).options(num_cpus=1, enable_task_events=False)
        self._flights: dict[Any, _Flight] = {}
        self._waiting: deque[_Flight] = deque()
        self._throttle = Throttle()
        self._lowest_noted = float("inf")
        self._has_noted_trouble = False
        self._slots, self._counted_at = workers or 1, float("-inf")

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
            ended = [item for stream in ready for item in self._listen(stream)]
            ended += self._stop_hanging(now)
            self._fill(jobs)
            yield ended

    def close(self) -> None:
        for stream in list(self._flights):
            self._stop(stream)

    def _fill(self, jobs: Iterator[Job]) -> None:
        # Nodes come and go during a campaign.
        if not self._workers and time.monotonic() - self._counted_at > 2:
            self._slots = max(1, int(ray.cluster_resources().get("CPU", 0)))
            self._counted_at = time.monotonic()
        window = self._slots * self._depth
        if limit := self._throttle.limit:
            window = min(window, limit)
            queued = [stream for stream, flight in self._flights.items() if flight.heard_at is None]
            while queued and len(self._flights) > limit:
                self._put_back(self._stop(queued.pop()))
        room, waiting = max(0, window - len(self._flights)), self._waiting
        waiting += map(_Flight, islice(jobs, max(0, window * LARGEST_BATCH - len(waiting))))
        for _ in range(room):
            if waiting:
                # Where memory is short, or an episode has actors, each goes alone.
                share = 1 if limit or self._robots_per_actor else len(waiting) // window
                cells = (None if flight.goes_alone else flight.job.cell for flight in waiting)
                self._launch(*[waiting.popleft() for _ in range(self._batches.size(cells, share))])
        crowd = max(self.running, min(len(self._flights), self._slots))
        for flight in self._flights.values():
            flight.crowd = max(flight.crowd, crowd)

    def _launch(self, flight: _Flight, *followers: _Flight) -> None:
        flight.crowd, flight.heard_at, flight.node = 1, None, None
        flight.followers = list(followers)
        flight.actor = self._actor.remote() if self._robots_per_actor else None
        if followers:
            jobs = tuple((each.job.scenario, each.job.seed) for each in (flight, *followers))
            stream = self._batch_task.remote(jobs, self._pulse_seconds)
        else:
            stream = (flight.actor.play if flight.actor else self._task).remote(
                flight.job.scenario, flight.job.seed, self._robots_per_actor, self._pulse_seconds
            )
        self._flights[stream] = flight

    def _put_back(self, flight: _Flight) -> None:
        """With its batch, and no attempt held against any of them."""
        for each in reversed([flight, *flight.followers]):
            each.goes_alone = True
            self._waiting.appendleft(each)

    def _stop(self, stream: Any, *, has_ended: bool = False) -> _Flight:
        flight = self._flights.pop(stream)
        if flight.actor:
            ray.kill(flight.actor)
        elif not has_ended:
            ray.cancel(stream, force=True)
        return flight

    def _listen(self, stream: Any) -> list[tuple[Job, Ending]]:
        flight = self._flights[stream]
        try:
            ending: Ending | list[Ending] | str = ray.get(next(stream))
        except LocalRayletDiedError:
            # Every other episode would fail too, and be stored as an error.
            raise RunError(
                "the Ray node that this command is attached to has died; run it again to resume"
            ) from None
        except RayError as error:
            # Our task catches what an episode raises, so this one could not load our own code.
            loss = Loss(Cause.CLUSTER) if isinstance(error, RayTaskError) else loss_behind(error)
            assert loss
            loss = loss._replace(node=flight.node)
            ending = Ending(error=f"{type(error).__name__}: {error}", loss=loss)
        if isinstance(ending, str):
            flight.heard_at, flight.node = time.monotonic(), ending
            return []
        self._stop(stream, has_ended=True)
        if flight.followers and isinstance(ending, Ending):
            self._put_back(flight)
            return []
        endings, batch = (
            ending if isinstance(ending, list) else [ending],
            [flight, *flight.followers],
        )
        self._waiting.extendleft(reversed(batch[len(endings) :]))
        ended = []
        for each, its_ending in zip(batch, endings, strict=False):
            self._batches.see(each.job.cell, its_ending.seconds)
            if not its_ending.loss:
                self._throttle.count_finished(self._slots)
                ended.append((each.job, its_ending))
                continue
            each.crowd, each.heard_at, each.goes_alone = flight.crowd, flight.heard_at, True
            if given_up := self._retry(each, its_ending.loss, its_ending.error):
                ended.append(given_up)
        return ended

    def _retry(self, flight: _Flight, loss: Loss, error: str | None) -> tuple[Job, Ending] | None:
        """Raises RunError if the cluster is to blame, so that no error is stored for that."""
        flight.lost.append(_Attempt(loss, flight.crowd == 1, flight.heard_at is not None))
        by_cause = _by_cause(flight.lost)
        deaths = by_cause[Cause.MEMORY] + by_cause[Cause.PROCESS]
        alone = [attempt for attempt in deaths if attempt.was_alone]
        is_spent = len(alone) >= ATTEMPTS
        if len(by_cause[Cause.CLUSTER]) >= ATTEMPTS or (
            is_spent and not any(attempt.had_started for attempt in alone)
        ):
            raise RunError(f"the cluster's workers cannot start an episode: {error}\n{_RESUME}")
        if len(by_cause[Cause.NODE]) >= _MOST_NODES_LOST:
            raise RunError(
                f"{_MOST_NODES_LOST} nodes died under seed {flight.job.seed} of cell "
                f"{flight.job.cell}. If they ran out of memory, lower --workers. {_RESUME}"
            )
        # Ray may take minutes to give up on each attempt.
        if loss.cause is Cause.CLUSTER and not self._has_noted_trouble:
            self._has_noted_trouble = True
            self._note(f"a worker could not start an episode, which is tried again: {error}")
        out_of_memory = loss.cause is Cause.MEMORY
        if is_spent:
            self._throttle.lift()  # The crowd was not to blame.
            what = "ran out of memory" if out_of_memory else "lost its worker"
            cause = f"{what} {ATTEMPTS} times while running alone, last with {error}"
            return flight.job, Ending(error=cause)
        # The kernel's killer gives no reason, so an episode's second death is taken for memory too.
        has_died = any(attempt is flight.lost[-1] for attempt in deaths)
        if flight.crowd > 1 and has_died and (out_of_memory or len(deaths) > 1):
            self._thin_out(flight.crowd, out_of_memory)
        self._waiting.appendleft(flight)
        return None

    def _thin_out(self, crowd: int, out_of_memory: bool) -> None:
        limit = self._throttle.cut(crowd)
        if limit < self._lowest_noted:
            self._lowest_noted = limit
            what = (
                "memory ran out" if out_of_memory else "workers died (perhaps for lack of memory)"
            )
            self._note(
                f"{what} with {crowd:,} episodes at once; running {limit:,} at a time for now, "
                "and playing the lost ones again"
            )

    def _stop_hanging(self, now: float) -> Iterator[tuple[Job, Ending]]:
        silent_since = now - self._step_timeout - self._pulse_seconds
        for stream, flight in list(self._flights.items()):
            if flight.heard_at is not None and flight.heard_at < silent_since:
                self._stop(stream)
                if flight.followers:
                    self._put_back(flight)
                    continue
                cause = f"hung: no step finished within step_timeout ({self._step_timeout:g} s)"
                yield flight.job, Ending(error=cause)


def _by_cause(attempts: list[_Attempt]) -> dict[Cause, list[_Attempt]]:
    """Judged afresh each time, since Ray may report a process's death before its node's."""
    gone = dead_nodes()
    by_cause: dict[Cause, list[_Attempt]] = {cause: [] for cause in Cause}
    for attempt in attempts:
        cause, node = attempt.loss
        by_cause[Cause.NODE if cause is Cause.PROCESS and node in gone else cause].append(attempt)
    return by_cause


@contextmanager
def open_pool(
    address: str | None,
    workers: int | None,
    robots_per_actor: int | None,
    step_timeout: float,
    note: Callable[[str], object],
) -> Iterator[Pool]:
    # A second episode for each CPU hides the driver's delay, and is the demand that an autoscaler
    # sees. Ray's count of CPUs holds it back, unless `workers` is a share of a larger cluster.
    queues = not workers or is_embedded(address)
    with connected(address, cpus=workers):
        pool = Pool(workers, queues, robots_per_actor, step_timeout, note)
        try:
            yield pool
        finally:
            pool.close()
