"""`experiments.risk`: from a question, through the pool and the store, to an answer."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NoReturn

from experiments.campaigns.labels import describe_cell
from experiments.campaigns.running import check_workers, note_if_temporary
from experiments.campaigns.store import Store, open_store
from experiments.errors import InputError, JobError
from experiments.inputs.notes import Note, log_note
from experiments.risks.answer import Risk, answer_to, chosen_of
from experiments.risks.events import Event
from experiments.risks.proposal import Proposal
from experiments.risks.question import Question, Source, Vary, read_question
from experiments.risks.samples import Sample
from experiments.risks.sampling import Finding, Goal, findings
from experiments.risks.trial import Trial
from experiments.risks.ways import likeliest_ways, write_ways
from swarm import Scenario

if TYPE_CHECKING:
    from swarm.hosts.ray.pool import Pool

FILE_NAME = "risk.sqlite"
"""Not a campaign's name, since a report would take forced crashes for real ones."""


@dataclass(frozen=True)
class RiskStatus:
    """How far the estimate for one scenario has come."""

    parameters: Mapping[str, Any]
    episodes: int
    max_episodes: int
    probability: float | None = None
    interval: tuple[float, float] | None = None


def risk(
    scenario: Source = None,
    out: str | Path | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    precision: float = Goal.precision,
    max_episodes: int = Goal.max_episodes,
    below: float | None = None,
    vary: Vary = None,
    address: str | None = None,
    workers: int | None = None,
    on_progress: Callable[[RiskStatus], object] | None = None,
    note: Note | None = None,
) -> Risk:
    """The chance that an episode splits, or fails the scenario's `success` function, however rare.

    `scenario` is a TOML file, a built-in name, a `swarm.Scenario` or a mapping, and `values` are
    what `--set` takes. `vary` is the text of `--vary`, or a mapping such as
    `{"team.size": range(8, 25)}`. The other keywords are as for `swarm risk` and `sweep`. Without
    `out`, nothing is kept. Returns a dictionary of what `--json` prints, which itself prints as
    the command does. Raises InputError, and JobError if an episode cannot be played.

    >>> import protocols
    >>> line = {"team.positions": [[0, 0], [9, 0], [18, 0]], "protocol.program": protocols.Program}
    >>> line |= {"failures.mtbf_hours": 1000, "step_seconds": 3.6, "max_steps": 1}
    >>> found = risk(line, max_episodes=50)
    >>> found["interval"][0] < 1e-6 < found["interval"][1], found["worst"][0]["faults"]
    (True, [{'step': 0, 'crash': '1'}])
    """
    workers, tell = check_workers(workers), cache(note or log_note)
    question = read_question(
        scenario, values or {}, vary, Goal(precision, max_episodes, below), tell
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        store = stack.enter_context(open_store(folder, FILE_NAME))
        with ExitStack() as cluster:

            @cache
            def pool() -> "Pool":
                from swarm.hosts.ray.pool import open_pool

                note_if_temporary(folder, tell)
                opened = open_pool(address, workers, None, question.step_timeout, tell)
                return cluster.enter_context(opened)

            found = list(_find_each(question, store, folder, pool, on_progress or (lambda _: None)))
        chosen = chosen_of(found)
        finding, (_, played) = found[chosen], question.cells[chosen]
        if finding.always_fails and len(question.cells) == 1:
            raise InputError(
                f"the chance of {question.event} is not small: it happened in all "
                f"{len(finding.with_crashes(0))} episodes in which no robot crashed. "
                "swarm run shows why"
            )
        ways = likeliest_ways(played, question.event, finding)
        files = write_ways(ways, folder) if out is not None else [{} for _ in ways]
        answer = answer_to(question, found, ways, files)
        if out is not None:
            answer.write(folder)
    return answer


def _find_each(
    question: Question,
    store: Store,
    folder: Path,
    pool: Callable[[], "Pool"],
    on_progress: Callable[[RiskStatus], object],
) -> Iterator[Finding]:
    """With a bound, up to the first scenario that meets it. The risk need not fall all the way."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{folder} holds episodes of an earlier swarm-fbr: choose another --out")

    numbers = store.enrol(question.name, [cell for cell, _ in question.cells], folder, refuse)
    for number, (cell, scenario) in zip(numbers, question.cells, strict=True):
        status = RiskStatus(cell.parameters, 0, question.goal.max_episodes)
        player = _Player(store, number, scenario, question.event, pool, status, on_progress)
        for finding in findings(scenario, question.event, question.goal, player):
            player.show(finding)
        yield finding
        if finding.meets_bound:
            return


@dataclass
class _Player:
    """Plays the samples that the store lacks."""

    store: Store
    cell: int
    scenario: Scenario
    event: Event
    pool: Callable[[], "Pool"]
    status: RiskStatus
    on_progress: Callable[[RiskStatus], object]

    def __call__(self, proposal: Proposal, seeds: range) -> list[Sample]:
        if missing := [s for s in seeds if not self.store.has(self.cell, s, counting_errors=False)]:
            self._play(proposal, missing)
        stored = takewhile(lambda e: e.seed in seeds, self.store.episodes(self.cell, seeds[0]))
        return [Sample.of(each.result, each.digest, each.seconds or 0.0) for each in stored]

    def show(self, finding: Finding) -> None:
        estimate = finding.estimate
        self._update(
            episodes=finding.episodes,
            probability=estimate.probability or None,
            interval=estimate.interval,
        )

    def _update(self, **changes: Any) -> None:
        self.status = replace(self.status, **changes)
        self.on_progress(self.status)

    def _play(self, proposal: Proposal, seeds: list[int]) -> None:
        from swarm.hosts.ray.pickling import pack
        from swarm.hosts.ray.pool import Job

        code = [*self.scenario.user_code(), self.event.success]
        packed = pack((partial(Trial, self.event, proposal), self.scenario), code)
        self._update()
        for ended in self.pool().play(Job(self.cell, seed, packed) for seed in seeds):
            results = [(job, ending) for job, ending in ended if ending.result]
            for job, ending in results:
                self.store.add(job.cell, job.seed, ending.result, None, ending.versions)
            self.store.commit()
            for job, ending in ended:
                if not ending.result:
                    # To go on without it would hide the very episodes that go wrong.
                    parameters = self.status.parameters
                    raise JobError(
                        f"seed {job.seed}{f' of {describe_cell(parameters)}' * bool(parameters)} "
                        f"could not be played: {ending.error}"
                    )
            played = sum(ending.result["episodes"] for _, ending in results if ending.result)
            self._update(episodes=self.status.episodes + played)
