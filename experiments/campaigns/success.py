"""A campaign's own test of success. A sweep stores its verdicts, so a report runs no code."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from experiments.campaigns.results import StoredEpisode
from experiments.errors import InputError, JobError
from swarm import Result, ScenarioError
from swarm.errors import describe
from swarm.plugins import resolve
from swarm.world.records import Repair, Split, Violation

Judge = Callable[[int, StoredEpisode], bool]
"""Whether this episode, of the cell with this number, succeeded."""

_LISTS = {"repairs": Repair, "splits": Split, "violations": Violation}


def judge_for(success: Any) -> Judge | None:
    """None if the outcome decides."""
    if success is None:
        return None
    try:
        function = resolve(success, {})
    except ScenarioError as error:
        raise InputError(f"success: {error}") from None
    return partial(_verdict, function)


def verdict_on(function: Callable[[Result], object], result: Result) -> bool:
    try:
        verdict = function(result)
    except (Exception, SystemExit) as error:
        raise JobError(f"the success function raised {describe(error)}") from None
    if isinstance(verdict, int | np.bool_ | np.integer) and verdict in (0, 1):
        return bool(verdict)
    raise JobError(f"the success function returned {verdict!r}, and not True or False,")


def _verdict(function: Callable[[Result], object], cell: int, episode: StoredEpisode) -> bool:
    try:
        return verdict_on(function, _as_result(episode))
    except JobError as error:
        raise JobError(
            f"{error} for seed {episode.seed} of cell {cell}. The episodes so far are kept: mend "
            "the function, and the same command resumes"
        ) from None


def _as_result(episode: StoredEpisode) -> Result:
    own = {name: getattr(episode, name) for name in ("outcome", "seed", "digest", "seconds")}
    lists = {
        name: [kind(**item) for item in episode.result.get(name, ())]
        for name, kind in _LISTS.items()
    }
    known = {field.name for field in fields(Result)}
    stored = {name: value for name, value in episode.result.items() if name in known}
    return Result(**{**stored, **own, **lists})
