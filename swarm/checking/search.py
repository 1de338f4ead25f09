"""Hunting for violations of the invariants under random faults, and shrinking what is found."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from swarm.checking.checker import Checker
from swarm.checking.coverage import Coverage
from swarm.checking.result import CheckResult, write_violation
from swarm.checking.trials import trial
from swarm.errors import ScenarioError
from swarm.hosts.host import open_host
from swarm.scenario.faults import Fault
from swarm.scenario.fields import is_count
from swarm.scenario.preparation import prepare
from swarm.scenario.scenario import Scenario, ScenarioLike
from swarm.scenario.sections import SETTING_KINDS
from swarm.world.coordinator import Coordinator
from swarm.world.crashes import crash_chances, without_random_crashes
from swarm.world.records import Violation
from swarm.world.threads import OnStep, in_thread

MAX_SEEDS = 1_000_000


def check(
    scenario: ScenarioLike = None,
    *,
    seeds: int = 20,
    on_seed: Callable[[int], object] | None = None,
    draw: bool = False,
    out: str | Path | None = None,
) -> CheckResult:
    """Play `seeds` episodes from the scenario's seed up, each with random faults added.

    The hunt stops at the first violation of an invariant, and shrinks it to a small scenario,
    which is written into the folder `out` if one is given. With `draw`, each episode also draws
    its channel, beat, noise, separation, speeds and clocks. `on_seed` is called with each seed
    that passes. Raises ScenarioError for bad input, and RunError.

    >>> check({"team.size": 6, "team.spread": 12, "check.steps": 10}, seeds=2).violation is None
    True
    """
    return _check(scenario, seeds, draw, out, on_seed, lambda _: None)


async def check_async(
    scenario: ScenarioLike = None,
    *,
    seeds: int = 20,
    on_seed: Callable[[int], object] | None = None,
    draw: bool = False,
    out: str | Path | None = None,
) -> CheckResult:
    """`check`, on a thread of its own, where `on_seed` is called too. It can be cancelled.

    >>> import asyncio
    >>> asyncio.run(check_async({"task.name": "hold", "check.steps": 5}, seeds=1)).seeds
    1
    """
    return await in_thread(lambda on_step: _check(scenario, seeds, draw, out, on_seed, on_step))


def _check(
    scenario: ScenarioLike,
    seeds: int,
    draw: bool,
    out: str | Path | None,
    on_seed: Callable[[int], object] | None,
    on_step: OnStep,
) -> CheckResult:
    if out is not None and Path(out).is_file():
        raise ScenarioError(f"--out needs a folder, and {out} is a file")
    base = Scenario.parse(scenario)
    if draw:
        base = base.with_values({"check.draw": base.check.draw or list(SETTING_KINDS)})
    notes = list(prepare(base).notes)
    result = _hunt(base, seeds, on_seed, on_step)
    if result.ok and result.invariants == ["speed-limit"]:
        notes.append("only the speed limit was checked: add your own with check.invariants")
    file = write_violation(result.scenario, Path(out)) if result.scenario and out else None
    return replace(result, notes=notes, file=file)


def _hunt(
    base: Scenario, seeds: int, on_seed: Callable[[int], object] | None, on_step: OnStep
) -> CheckResult:
    if not is_count(seeds) or seeds > MAX_SEEDS:
        raise ScenarioError(f"--seeds must be from 1 to {MAX_SEEDS:,}, not {seeds!r}")
    coverage, violation, shrunk = Coverage(base), None, None
    for seed in range(base.seed, base.seed + int(seeds)):
        scenario, drawn = trial(base, seed)
        coverage.add_settings(drawn)
        if violation := _first_violation(scenario, None, on_step, coverage):
            undoings = [{key: base.value(key) for key in values} for values in drawn.values()]
            violation, shrunk = _shrink(scenario, violation, undoings, on_step)
            break
        if on_seed:
            on_seed(seed)
    return CheckResult(
        coverage.episodes,
        coverage.steps,
        violation,
        shrunk,
        coverage.counts(),
        coverage.invariants,
        [] if violation else coverage.gaps(),
        dict(sorted(coverage.excused.items())),
    )


def _first_violation(
    scenario: Scenario, invariant: str | None, on_step: OnStep, coverage: Coverage | None = None
) -> Violation | None:
    found, setup = None, prepare(scenario)
    checker = Checker(setup)
    with open_host(setup, "local", 1, None) as host:
        coordinator = Coordinator(setup, host, checker)
        while not coordinator.outcome:
            step = coordinator.step()
            on_step(step)
            if coverage:
                coverage.add_step(step)
            if found := next(
                (v for v in checker.violations if invariant in (None, v.invariant)), None
            ):
                break
        if coverage:
            coverage.add_episode(coordinator.result(), setup, checker)
    return found


def _shrink(
    scenario: Scenario, violation: Violation, undoings: list[dict[str, Any]], on_step: OnStep
) -> tuple[Violation, Scenario]:
    """Take any simpler scenario that breaks the same invariant, until there is none."""
    while True:
        scenario = scenario.with_values({"max_steps": violation.step + 1})
        for changes in _simplifications(scenario, undoings):
            try:
                simpler = scenario.with_values(changes)
                found = _first_violation(simpler, violation.invariant, on_step)
            except ScenarioError:
                continue  # one drawn setting may need another
            if found:
                scenario, violation = simpler, found
                break
        else:
            return violation, scenario


def _simplifications(
    scenario: Scenario, undoings: list[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    for values in undoings:
        if any(scenario.value(key) != value for key, value in values.items()):
            yield values
    faults = scenario.faults
    if any(crash_chances(scenario)):
        yield without_random_crashes(scenario)
    size = len(faults)
    while size:
        for start in range(0, len(faults), size):
            yield {"faults": faults[:start] + faults[start + size :]}
        size //= 2
    for index, fault in enumerate(faults):
        for gentler in _gentler(fault):
            yield {"faults": [*faults[:index], gentler, *faults[index + 1 :]]}


def _gentler(fault: Fault) -> Iterator[Fault]:
    if fault.step:
        yield fault.model_copy(update={"step": fault.step // 2})
    if fault.duration and fault.duration > 1:
        yield fault.model_copy(update={"duration": fault.duration // 2})
    if isinstance(fault.partition, list) and len(fault.partition) > 1:
        half = len(fault.partition) // 2
        for side in (fault.partition[:half], fault.partition[half:]):
            yield fault.model_copy(update={"partition": side})
