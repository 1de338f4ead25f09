"""Playing an episode: by hand, blocking, or from async code."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from swarm.checking.checker import Checker
from swarm.errors import RunError, ScenarioError
from swarm.hosts.host import estimate_memory, open_host, placement_notes, prepare_for
from swarm.recording.packets import check_packets, write_packets
from swarm.recording.writer import TraceWriter, check_folder, write_trace
from swarm.scenario.preparation import Setup
from swarm.scenario.scenario import ScenarioLike
from swarm.world.coordinator import Coordinator
from swarm.world.forking import Lineage, fork
from swarm.world.records import Result, Step
from swarm.world.threads import OnStep, in_thread


class Episode:
    """An episode to step through by hand. It takes the arguments of `run`, and yields `Step`s.

    With `out`, its trace goes into that folder, and with `packets` so does `packets.csv`, which has
    a row for each copy of each frame.

    >>> with Episode({"max_steps": 3}, backend="local") as episode:
    ...     [step.number for step in episode], episode.result().outcome
    ([0, 1, 2], 'max-steps')
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        backend: str = "ray",
        robots_per_actor: int | None = None,
        address: str | None = None,
        out: str | Path | None = None,
        packets: bool = False,
    ) -> None:
        self.setup = prepare_for(backend, scenario)
        self.out = None if out is None else Path(out)
        """The folder that its trace goes to, if any."""
        if self.out:
            check_folder(self.out)
        if packets:
            check_packets(self.out)
        self._logs_packets = packets
        self._trace: TraceWriter | None = None
        self._host = open_host(self.setup, backend, robots_per_actor, address)
        self._placement = backend, robots_per_actor
        self._placement_notes = placement_notes(self.setup, backend)
        self._amended: Callable[[Result], Result] = lambda result: result
        self._resources = ExitStack()
        self._coordinator: Coordinator | None = None
        self._forked_from: Lineage | None = None
        self.messages_kept = 0
        """How many frames each step's `messages` keeps for each robot, sent and heard."""

    @property
    def memory_bytes(self) -> int:
        """An estimate of the memory that it will take in all processes, known before it starts.

        It suits the built-in programs. Yours may keep more.
        """
        return estimate_memory(self.setup, *self._placement)

    def __enter__(self) -> Self:
        if self._forked_from:
            return self
        with ExitStack() as resources:
            checker, host = Checker(self.setup), resources.enter_context(self._host)
            self._coordinator = Coordinator(self.setup, host, checker)
            self._amended = getattr(host, "amended", self._amended)
            if self.out:
                writing = write_trace(self.out, self.setup, every_frame=self._logs_packets)
                self._trace = resources.enter_context(writing)
            if self.out and self._logs_packets:
                write = resources.enter_context(write_packets(self.out, self.setup))
                self._coordinator.log_packets(write)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def __iter__(self) -> Iterator[Step]:
        return self

    def __next__(self) -> Step:
        coordinator, trace = self._started(), self._trace
        if coordinator.outcome:
            raise StopIteration
        step = coordinator.step(max(self.messages_kept, trace.messages_kept if trace else 0))
        if trace:
            trace.step(step)
            if coordinator.outcome:
                trace.finish(self.result())
        return step

    def result(self) -> Result:
        """The result so far; its outcome is "running" until the episode ends."""
        result = self._amended(self._started().result())
        return replace(result, notes=result.notes + self._placement_notes)

    def fork(self, faults: Iterable[Mapping[str, Any]] | None = None) -> "Episode":
        """An independent copy that goes on from here. It needs the backend "local".

        `faults` are entries as in `[[faults]]`, which replace those that are still to come. The
        copy has started already, and writes no trace. If a program holds something that cannot
        be copied, such as a generator or a set, the copy is played again from the start instead.

        >>> with Episode({"max_steps": 3, "task.name": "hold"}, backend="local") as episode:
        ...     _ = next(episode)
        ...     unlucky = episode.fork([{"step": 2, "crash": "5"}])
        ...     [len(step.truth.ids) for step in unlucky], [len(s.truth.ids) for s in episode]
        ([16, 15], [16, 16])
        """
        if (backend := self._placement[0]) != "local":
            raise ScenarioError(f'only an episode with backend="local" can fork, not {backend!r}')
        twin = copy(self)
        twin.out, twin._trace, twin._resources = None, None, ExitStack()
        lineage = self._forked_from or [(0, self.setup)]
        twin._coordinator, twin._forked_from = fork(
            self._started(), lineage, faults, _start_locally
        )
        twin.setup = twin._forked_from[-1][1]
        return twin

    def to_frame(self) -> Any:
        """Play to the end, into a pandas DataFrame with a row for each robot in each step.

        A metric has the columns `metrics.NAME.count` and `.mean`. An observer's is repeated in
        every row of its step, and is called `observed.NAME` if robots record that name too.
        Vehicles add `vx`, `vy`, `heading`, `radius` and `strayed`.
        """
        from swarm.world.table import steps_as_frame

        if self._coordinator is not None:
            return steps_as_frame(self, self.result, self.setup.radii)
        with self:
            return steps_as_frame(self, self.result, self.setup.radii)

    def _started(self) -> Coordinator:
        if self._coordinator is None:
            raise RunError("an Episode starts when its `with` block is entered")
        return self._coordinator


def _start_locally(setup: Setup) -> Coordinator:
    with open_host(setup, "local", None, None) as host:
        return Coordinator(setup, host, Checker(setup))


def run(
    scenario: ScenarioLike = None,
    *,
    backend: str = "ray",
    robots_per_actor: int | None = None,
    address: str | None = None,
    on_step: OnStep | None = None,
    out: str | Path | None = None,
    packets: bool = False,
) -> Result:
    """Play one episode to its end, as `swarm run` does, and return its `Result`.

    `scenario` is a `Scenario` or a dictionary of its keys, nested or dotted. `backend`,
    `robots_per_actor` and `address` say where the robots run, which does not change the result.
    The exception is the backend "udp", whose robots are processes that follow the wall clock.
    `on_step` is called with each `Step`. With `out`, a trace goes into that folder, and with
    `packets` a log of every frame too. Raises ScenarioError for bad input, and RunError.

    >>> run({"max_steps": 3, "radio.loss": 0.1, "task.name": "hold"}, backend="local").outcome
    'max-steps'
    """
    with Episode(
        scenario,
        backend=backend,
        robots_per_actor=robots_per_actor,
        address=address,
        out=out,
        packets=packets,
    ) as episode:
        for step in episode:
            if on_step:
                on_step(step)
        return episode.result()


async def run_async(
    scenario: ScenarioLike = None,
    *,
    backend: str = "ray",
    robots_per_actor: int | None = None,
    address: str | None = None,
    on_step: OnStep | None = None,
    out: str | Path | None = None,
    packets: bool = False,
) -> Result:
    """`run`, on a thread of its own, where `on_step` is called too. Cancelling it cleans up.

    >>> import asyncio
    >>> asyncio.run(run_async({"max_steps": 3, "task.name": "hold"}, backend="local")).steps
    3
    """
    return await in_thread(
        lambda each_step: run(
            scenario,
            backend=backend,
            robots_per_actor=robots_per_actor,
            address=address,
            on_step=each_step,
            out=out,
            packets=packets,
        ),
        on_step,
    )
