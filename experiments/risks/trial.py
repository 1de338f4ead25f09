"""Playing one weighted episode. The pool opens a `Trial` as it would an `Episode`.

Crashes that split the team are too rare to wait for. So in each step the chance of one is added
up, and one of them is kept to stand for all. If the episode then draws such a crash itself, it has
been counted already, and the episode ends with nothing more.
"""

from collections.abc import Generator, Iterator
from contextlib import ExitStack
from dataclasses import replace
from hashlib import sha256
from time import process_time
from typing import Any, Self

from experiments.errors import JobError
from experiments.risks.chance import watch_streams
from experiments.risks.cuts import fatal_robots, without
from experiments.risks.events import Event
from experiments.risks.proposal import Drawing, Proposal, pick
from experiments.risks.samples import Crash, Failure, Sample
from swarm import Episode, Result, RunError, Scenario, Step
from swarm.network import Network
from swarm.streams import stream
from swarm.world.crashes import Crashes, RandomCrashes


class _Steered(Episode):
    def __init__(self, scenario: Scenario, crashes: Crashes) -> None:
        super().__init__(scenario, backend="local")
        self._crashes = crashes

    def __enter__(self) -> Self:
        super().__enter__()
        self._started().injector.crashes = self._crashes
        return self


class Trial:
    def __init__(self, event: Event, proposal: Proposal, scenario: Scenario, **_: Any) -> None:
        self._event, self._proposal, self._scenario = event, proposal, scenario
        self._random = stream(scenario.seed, "risk")
        self._drawing = Drawing(proposal, self._random)
        self._adds_up = event.adds_up_splits(scenario)
        self._crashes: list[Crash] = []
        self._added: Failure | None = None
        self._added_weight = 0.0
        self._has_split = False
        self._fatal: tuple[Network, list[int]] | None = None
        self._sample: Sample | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def __iter__(self) -> Iterator[Step]:
        try:
            yield from self._play()
        except (RunError, JobError) as error:
            names = self._scenario.robot_names()
            faults = ", ".join(f"{names[robot]} at step {step}" for step, robot in self._crashes)
            raise RunError(
                f"{str(error).rstrip(',')}, with seed {self._scenario.seed} and "
                + (f"the crashes of {faults}" if faults else "no crash")
            ) from error

    def result(self) -> Sample:
        assert self._sample
        return self._sample

    def _play(self) -> Iterator[Step]:
        event, started, course = self._event, process_time(), sha256()
        with ExitStack() as stack:
            drawn = stack.enter_context(watch_streams())
            episode = stack.enter_context(_Steered(self._scenario, self._strike))
            for step in episode:
                yield step
                course.update(step.truth.digest + step.moved_to.tobytes())
                if self._has_split or event.is_settled_by(step):
                    break
            result, count = episode.result(), len(self._crashes)
            by_chance = not count and bool(drawn(episode.setup))
        if event.success is not None:
            course.update(repr((result.digest, result.metrics)).encode())
        failures, episodes = [], 1
        if not self._has_split and event.happened(result):
            failures.append(self._failure(self._crashes))
        if added := self._added:
            happened = True
            if event.plays_added_crash(self._scenario):
                episodes += 1
                self._crashes = list(added.crashes)
                happened = event.happened((yield from self._play_added()))
                if self._crashes != added.crashes:
                    added = replace(added, crashes=self._crashes, last_added=False)
            if happened:
                failures.append(replace(added, weight=self._added_weight))
        hashed = None if count else course.hexdigest()[:16]
        seconds = process_time() - started
        self._sample = Sample(failures, count, episodes, hashed, by_chance, result.digest, seconds)

    def _strike(self, step: int, network: Network | None) -> list[int]:
        if network is None:
            return []
        blows = self._drawing.blows(step, network)
        hit = sorted(set(blows))
        self._crashes += [Crash(step, robot) for robot in hit]
        if self._adds_up:
            self._add_up(step, without(network, hit), blows)
        return hit

    def _add_up(self, step: int, rest: Network, blows: list[int]) -> None:
        """Add the chance that one more blow, with those of this step, leaves the team split."""
        if not self._fatal or self._fatal[0] is not rest:
            self._fatal = rest, fatal_robots(rest)
        self._has_split = bool(blows) and not rest.is_connected()
        fatal = self._fatal[1] + (sorted(set(blows)) if self._has_split else [])
        rates = [self._proposal.rates[robot] for robot in fatal]
        if not any(rates):
            return
        # Each of the blows that split a team could have been the added one, so they share it.
        weight = self._drawing.weigh()[0] * sum(rates) / (len(blows) + 1)
        self._added_weight += weight
        if self._random.random() * self._added_weight < weight:
            last = Crash(step, fatal[pick(self._random, rates)])
            is_new = last not in self._crashes
            crashes = self._crashes + [last] * is_new
            self._added = replace(self._failure(crashes), last_added=is_new)

    def _play_added(self) -> Generator[Step, None, Result]:
        """The episode that has the added crash, and after it only those of the scenario."""
        script, later = list(self._crashes), RandomCrashes(self._scenario)

        def strike(step: int, network: Network | None) -> list[int]:
            if step <= script[-1].step:
                return sorted(crash.robot for crash in script if crash.step == step)
            hit = [robot for robot in later(step, network) if network and robot in network.robots]
            self._crashes += [Crash(step, robot) for robot in hit]
            return hit

        with _Steered(self._scenario, strike) as episode:
            for step in episode:
                yield step
                if self._event.is_settled_by(step):
                    break
            return episode.result()

    def _failure(self, crashes: list[Crash]) -> Failure:
        weight, *posteriors = self._drawing.weigh()
        patterns, aims = ([round(chance, 4) for chance in each] for each in posteriors)
        return Failure(weight, self._scenario.seed, list(crashes), False, patterns, aims)
