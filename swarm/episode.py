"""Playing an episode: by hand, blocking, or from async code."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, Self, TypeVar

from swarm.errors import RunError
from swarm.hosts.host import open_host
from swarm.scenario.preparation import prepare
from swarm.scenario.scenario import ScenarioLike
from swarm.world.coordinator import Coordinator
from swarm.world.records import Result, Step

T = TypeVar("T")
OnStep = Callable[[Step], object]


class Episode:
    """An episode to step through by hand.

    >>> with Episode({"max_steps": 3}, backend="local") as episode:
    ...     [step.number for step in episode], episode.result().outcome
    ([0, 1, 2], 'max-steps')
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        backend: str = "ray",
        robots_per_actor: int = 1,
        address: str | None = None,
    ) -> None:
        self.setup = prepare(scenario)
        self._host = open_host(self.setup, backend, robots_per_actor, address)
        self._resources = ExitStack()
        self._coordinator: Coordinator | None = None
        self.messages_kept = 0
        """How many frames each step's `messages` keeps for each robot, sent and heard."""

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            self._coordinator = Coordinator(self.setup, resources.enter_context(self._host))
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def __iter__(self) -> Iterator[Step]:
        return self

    def __next__(self) -> Step:
        if self._started().outcome:
            raise StopIteration
        return self._started().step(self.messages_kept)

    def result(self) -> Result:
        """The result so far; its outcome is "running" until the episode ends."""
        return self._started().result()

    def to_frame(self) -> Any:
        """Play to the end, into a pandas DataFrame with a row for each robot in each step."""
        from swarm.world.table import steps_as_frame

        if self._coordinator is not None:
            return steps_as_frame(self)
        with self:
            return steps_as_frame(self)

    def _started(self) -> Coordinator:
        if self._coordinator is None:
            raise RunError("an Episode starts when its `with` block is entered")
        return self._coordinator


def run(
    scenario: ScenarioLike = None,
    *,
    backend: str = "ray",
    robots_per_actor: int = 1,
    address: str | None = None,
    on_step: OnStep | None = None,
) -> Result:
    """Play one episode to its end. Raises ScenarioError for bad input, and RunError."""
    with Episode(
        scenario, backend=backend, robots_per_actor=robots_per_actor, address=address
    ) as episode:
        for step in episode:
            if on_step:
                on_step(step)
        return episode.result()


async def run_async(
    scenario: ScenarioLike = None,
    *,
    backend: str = "ray",
    robots_per_actor: int = 1,
    address: str | None = None,
    on_step: OnStep | None = None,
) -> Result:
    """`run`, on a thread of its own, where `on_step` is called too. Cancelling it cleans up."""
    return await in_thread(
        lambda each_step: run(
            scenario,
            backend=backend,
            robots_per_actor=robots_per_actor,
            address=address,
            on_step=each_step,
        ),
        on_step,
    )


async def in_thread(job: Callable[[OnStep], T], on_step: OnStep | None = None) -> T:
    """Run a job that reports its steps, and stop it at the next one if cancelled."""
    cancelled = threading.Event()

    def each_step(step: Step) -> None:
        if cancelled.is_set():
            raise RunError("cancelled")
        if on_step:
            on_step(step)

    running = asyncio.ensure_future(asyncio.to_thread(job, each_step))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        cancelled.set()
        with suppress(Exception):
            await running
        raise
