"""Forking a running episode: by copying it, or else by playing it again."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import fbr
from swarm.definition import Definition
from swarm.errors import RunError
from swarm.onboard.settings import RobotSettings
from swarm.onboard.tasks.terrain import Terrain
from swarm.plugins import resolve
from swarm.scenario.fields import Section
from swarm.scenario.preparation import Setup
from swarm.world.coordinator import Coordinator
from swarm.world.copying import constants_of, copy_of

Lineage = list[tuple[int, Setup]]
"""The setup that an episode began with, and those with other faults, each with its first step."""

_UNCHANGING = (Section, Setup, RobotSettings, Definition, fbr.Map, Terrain)


def fork(
    original: Coordinator,
    lineage: Lineage,
    faults: Iterable[Mapping[str, Any]] | None,
    start: Callable[[Setup], Coordinator],
) -> tuple[Coordinator, Lineage]:
    setup = forked = lineage[-1][1]
    if faults is not None:
        given = setup.scenario.with_values({"faults": list(faults)}).faults
        whole = original.injector.faults_with(given, original.steps)
        forked = replace(setup, scenario=setup.scenario.with_values({"faults": whole}))
        lineage = [*lineage, (original.steps, forked)]
    code = [resolve(choice, {}) for choice in setup.scenario.user_code()]
    code += [program for each in setup.definitions for program in each.use.programs]
    twin = copy_of(original, _UNCHANGING, constants_of(code) | {id(setup): forked})
    if twin is None:
        return _played_again(original, lineage, start(forked)), lineage
    if faults is not None:
        twin.injector.rearm(forked.scenario.faults, twin.steps)
    return twin, lineage


def _played_again(original: Coordinator, lineage: Lineage, twin: Coordinator) -> Coordinator:
    twin.injector.rearm([], 0)
    for first_step, then in lineage:
        while twin.steps < first_step and not twin.outcome:
            twin.step()
        twin.injector.rearm(then.scenario.faults, twin.steps)
    # The step in which faults end an episode is not counted.
    while not twin.outcome and (twin.steps < original.steps or original.outcome):
        twin.step()
    if twin.result().digest != original.result().digest:
        raise RunError(
            "this episode cannot fork: it cannot be copied, and it went another way when it was "
            "played again. Does a program read the time, or draw from other than self.random?"
        )
    return twin
