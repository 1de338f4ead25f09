"""Playing batch after batch for one scenario, until the goal is reached.

A batch's size and proposal follow from the batches before it, and not from the goal or from the
order in which episodes end. So a seed has one answer, and stored samples serve any later goal.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import log

from experiments.risks.estimate import Batch, Estimate
from experiments.risks.events import Event
from experiments.risks.proposal import ONE_CRASH, PLAIN, Pattern, Proposal
from experiments.risks.samples import Failure, Sample
from experiments.risks.tuning import first_proposal, tuned
from swarm import Scenario
from swarm.streams import below, stream
from swarm.world.crashes import crash_chances

Player = Callable[[Proposal, range], Sequence[Sample]]
"""Gives the samples for these seeds, in order."""

_FIRST_BATCH = 50
_FAILURES_TO_TUNE = 15
_LEAST_MEASURED = 150
_SINGLE_CRASHES = 300
"""How many episodes with one crash must be seen to pass before the rest are trusted."""
_PLAIN_EARLY, _MOST_SINGLE, _PLAIN_LATE = 0.3, 0.6, 0.8
_SETTLED, _LATE = 200, 3000


@dataclass(frozen=True)
class Goal:
    precision: float = 0.1
    max_episodes: int = 5000
    below: float | None = None
    values: int = 1
    """How many scenarios may be compared with `below`."""

    @property
    def tail(self) -> float:
        """With a bound, the 2.5% is shared by all the values and all the looks at each."""
        if self.below is None:
            return 0.025
        looks = next(n for n, end in enumerate(_batch_ends(), 1) if end >= self.max_episodes)
        return 0.025 / (self.values * looks)

    @property
    def plain_needed(self) -> float:
        """The episodes with no crash that must pass to show the bound, if they differ."""
        return -log(self.tail) / (self.below or 1)


@dataclass(frozen=True)
class Finding:
    estimate: Estimate
    """From the batches that count."""
    played: Estimate
    """From all, those that tuned the proposal too."""
    goal: Goal

    @property
    def episodes(self) -> int:
        return sum(sample.episodes for sample in self.played.samples)

    @property
    def failures(self) -> list[Failure]:
        """Those to tell of."""
        return self.estimate.failures or self.played.failures

    def with_crashes(self, count: int) -> list[Sample]:
        return [sample for sample in self.played.samples if sample.crashes == count]

    @property
    def always_fails(self) -> bool:
        """Whether it failed whenever nothing crashed, often enough to say so."""
        spared = self.with_crashes(0)
        failed = [any(not failure.crashes for failure in sample.failures) for sample in spared]
        return all(failed) and len(spared) >= (60 if self.played.by_chance else 3)

    @property
    def fails_without_crash(self) -> bool:
        return any(not failure.crashes for failure in self.played.failures)

    @property
    def one_crash_can_fail(self) -> bool:
        return any(len(failure.crashes) == 1 for failure in self.played.failures)

    @property
    def has_tried_single_crashes(self) -> bool:
        proposal = self.played.batches[0].proposal
        wanted = min(_SINGLE_CRASHES, 3 * sum(map(bool, proposal.rates)) * proposal.steps)
        return self.one_crash_can_fail or len(self.with_crashes(1)) >= wanted

    @property
    def is_precise(self) -> bool:
        precision, estimate = self.goal.precision, self.estimate
        return estimate.is_within(precision) and self._is_sound(precision * estimate.probability)

    @property
    def verdict(self) -> str | None:
        """How it compares with the goal's bound."""
        estimate, bound = self.estimate, self.goal.below
        if bound is None:
            return None
        if estimate.interval[0] > bound:
            return "above"
        high, crash_high = estimate.interval[1], estimate.crash_interval[1]
        if high < bound and self._is_sound(bound - high):
            return "below"
        if (
            crash_high < bound
            and not self.fails_without_crash
            and self._is_sound(bound - crash_high)
        ):
            return "below-if-crashes-only"
        return "undecided"

    @property
    def meets_bound(self) -> bool:
        return self.verdict in ("below", "below-if-crashes-only")

    @property
    def is_done(self) -> bool:
        if self.always_fails or self.verdict in ("above", "below"):
            return True
        goal, estimate = self.goal, self.estimate
        if goal.below is None or goal.plain_needed <= _PLAIN_LATE * goal.max_episodes:
            return self.is_precise and not self.meets_bound
        # The limit is too low to bound failures with no crash, so only the others can be settled.
        is_settled = estimate.is_within(goal.precision, crashes_only=True) and self._is_sound(0)
        return self.meets_bound or self.is_precise or (is_settled and not self.fails_without_crash)

    def _is_sound(self, room: float) -> bool:
        """Whether it has looked long enough for failures that would add more than `room`."""
        if len(self.estimate.samples) < _LEAST_MEASURED:
            return False
        if self.played.bound_on_unseen <= room:
            return True
        is_tuned = self.estimate.batches[0] is not self.played.batches[0]
        return is_tuned and self.has_tried_single_crashes


def findings(scenario: Scenario, event: Event, goal: Goal, play: Player) -> Iterator[Finding]:
    """One after each batch. The last is the answer."""
    first = first_proposal(crash_chances(scenario), scenario.max_steps)
    # Unlike a campaign's, these episodes are not those of the next seed, moved up by one.
    first_seed = below(stream(scenario.seed, "risk", "seeds"), 2**40)
    most_each = 2 if event.plays_added_crash(scenario) else 1
    proposal, batches = first, list[Batch]()
    samples = episodes = tuning = 0
    for end in _batch_ends():
        batch: list[Sample] = []
        while count := min(end - samples, (goal.max_episodes - episodes) // most_each):
            new = play(proposal, range(first_seed + samples, first_seed + samples + count))
            batch += new
            samples, episodes = samples + count, episodes + sum(each.episodes for each in new)
        if not batch:
            return
        batches.append(Batch(proposal, batch))
        played = Estimate(tuple(batches), _by_chance(batches), goal.tail)
        # Early batches can miss what matters and seem sure of it, so they only tune. Which do so
        # is settled before the others are played, which keeps the estimate unbiased.
        counted = replace(played, batches=batches[tuning:]) if played.failures else played
        finding = Finding(counted, played, goal)
        yield finding
        if finding.is_done:
            return
        if not tuning and (
            played.failures_seen >= _FAILURES_TO_TUNE or 4 * episodes >= goal.max_episodes
        ):
            tuning = len(batches)
        proposal = tuned(first, played.failures, *_wanted_most(finding))


def _batch_ends() -> Iterator[int]:
    end = 0
    while True:
        yield (end := end + max(_FIRST_BATCH, end // 4))


def _by_chance(batches: Sequence[Batch]) -> bool:
    spared = [sample for batch in batches for sample in batch.samples if not sample.crashes]
    courses = {sample.course for sample in spared}
    if len(spared) < 3 or not any(batches[0].proposal.rates):
        return True
    return len(courses) > 1 or any(sample.by_chance for sample in spared)


def _wanted_most(finding: Finding) -> tuple[Pattern, float]:
    """A pattern, and its least share. Only plain episodes bound the failures that need no crash."""
    played = replace(finding.played, tail=0.025)
    if not played.by_chance:
        return PLAIN, 0.0
    if _SETTLED <= len(played.samples) < _LATE and not finding.has_tried_single_crashes:
        return ONE_CRASH, _MOST_SINGLE
    is_late = len(played.samples) >= _LATE or played.is_within(0.1, crashes_only=True)
    return PLAIN, _PLAIN_LATE if is_late else _PLAIN_EARLY
