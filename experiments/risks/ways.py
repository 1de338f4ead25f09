"""How the team fails: the failures seen, gathered by who crashed and shrunk to what it takes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import tomli_w

from experiments.outputs.saving import save
from experiments.replay.viewing import view
from experiments.risks.events import Event
from experiments.risks.samples import Crash, Failure
from experiments.risks.sampling import Finding
from swarm import Episode, Result, Scenario, run
from swarm.recording.format import FILE_NAME as TRACE
from swarm.world.crashes import without_random_crashes

MOST_WAYS = 5
_MOST_TRIES = 8
_FILES = ("scenario.toml", TRACE, "replay.html")


@dataclass(frozen=True)
class Way:
    faults: list[dict[str, Any]]
    """The crashes, none of which can be spared."""
    scenario: Scenario
    """With those in place of the crashes at random."""
    result: Result
    share: float = 0.0

    @property
    def robots(self) -> set[str]:
        return {fault["crash"] for fault in self.faults}


def likeliest_ways(scenario: Scenario, event: Event, finding: Finding) -> list[Way]:
    """A way's share is that of the failures in which its robots crash, whenever they do."""
    names, left = scenario.robot_names(), finding.failures
    total = sum(failure.weight for failure in left)
    ways: dict[frozenset[str], Way] = {}
    for _ in range(_MOST_TRIES):
        groups: defaultdict[frozenset[int], list[Failure]] = defaultdict(list)
        for failure in left:
            groups[_robots(failure)].append(failure)
        if not groups or len(ways) == MOST_WAYS:
            break
        robots, group = max(groups.items(), key=lambda item: sum(f.weight for f in item[1]))
        way = _shrunk(scenario, event, max(group, key=lambda failure: failure.weight))
        needed = set(map(names.index, way.robots)) if way else set()
        alike = [_robots(f) == robots or _comes_down_to(f, needed) for f in left]
        if way:
            way = ways.get(key := frozenset(way.robots), way)
            share = sum(f.weight for f, is_alike in zip(left, alike, strict=True) if is_alike)
            ways[key] = replace(way, share=way.share + share / total)
        left = [failure for failure, is_alike in zip(left, alike, strict=True) if not is_alike]
    return sorted(ways.values(), key=lambda way: -way.share)


def write_ways(ways: Sequence[Way], folder: Path) -> list[dict[str, str]]:
    """Each gets a folder with its scenario and replay. Those of an earlier answer go."""
    homes = [folder / "ways" / str(number + 1) for number in range(MOST_WAYS)]
    for home in homes:
        for name in _FILES:
            (home / name).unlink(missing_ok=True)
    files = []
    for way, home in zip(ways, homes, strict=False):
        run(way.scenario, backend="local", out=home)
        text = tomli_w.dumps(way.scenario.to_dict(), multiline_strings=True)
        save(home / _FILES[0], text.encode())
        files.append({"scenario": str(home / _FILES[0]), "replay": str(view(home))})
    return files


def _robots(failure: Failure) -> frozenset[int]:
    return frozenset(crash.robot for crash in failure.crashes)


def _comes_down_to(failure: Failure, needed: set[int]) -> bool:
    if not needed or not needed <= _robots(failure):
        return False
    return not failure.last_added or failure.crashes[-1].robot in needed


def _shrunk(scenario: Scenario, event: Event, failure: Failure) -> Way | None:
    """None if it does not fail again, as when the order of faults within a step decides."""
    names, crashes = scenario.robot_names(), failure.crashes
    calm = scenario.with_values({"seed": failure.seed, **without_random_crashes(scenario)})
    scripted = [fault.model_dump(exclude_none=True) for fault in calm.faults]

    def as_faults(kept: list[Crash]) -> list[dict[str, Any]]:
        return [{"step": step, "crash": names[robot]} for step, robot in kept]

    with Episode(calm, backend="local") as beginning:
        for _ in islice(beginning, crashes[0].step if crashes else 0):
            pass

        def attempt(kept: list[Crash]) -> Way | None:
            episode = beginning.fork(scripted + as_faults(kept))
            any(map(event.is_settled_by, episode))
            result = episode.result()
            failed = event.happened(result)
            return Way(as_faults(kept), episode.setup.scenario, result) if failed else None

        way = attempt(crashes)
        for crash in failure.crashes if way else ():
            fewer = [other for other in crashes if other != crash]
            if simpler := attempt(fewer):
                way, crashes = simpler, fewer
    return way
