"""Reading what is asked: the scenarios, the event and the goal."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

from experiments.campaigns.cells import Cell, expand, fingerprint_of, salt_for
from experiments.campaigns.definition import MAX_CELLS, MAX_EPISODES, load_campaign
from experiments.campaigns.labels import describe_cell
from experiments.campaigns.success import judge_for
from experiments.errors import InputError
from experiments.inputs.notes import Note
from experiments.inputs.scenario_file import find_file, parse_settings
from experiments.risks.chance import START, watch_streams
from experiments.risks.events import Event
from experiments.risks.samples import FORMAT
from experiments.risks.sampling import Goal
from swarm import Episode, Scenario
from swarm.scenario.fields import is_count
from swarm.scenario.scenario import given_keys
from swarm.world.crashes import crash_chances

Source = str | Path | Scenario | Mapping[str, Any] | None
Vary = str | Mapping[str, Iterable[Any]] | None

_FOR_SWEEPS = {"episodes", "primary", "reference", "robots_per_actor"}
_WATCHED_STEPS = 200


@dataclass(frozen=True)
class Question:
    name: str
    cells: list[tuple[Cell, Scenario]]
    """With a bound, in rising order of the key that varies."""
    event: Event
    goal: Goal
    step_timeout: float


def read_question(
    source: Source, values: Mapping[str, Any], vary: Vary, goal: Goal, note: Note
) -> Question:
    _check_goal(goal)
    axes = parse_vary([vary]) if isinstance(vary, str) else vary or {}
    if both := sorted(axes.keys() & values.keys()):
        raise InputError(f"--vary and --set both set {both[0]}")
    grid = {f"grid.{key}": axis for key, axis in axes.items()}
    campaign = load_campaign(_as_campaign(source), {**values, **grid})
    options = campaign.options
    if idle := sorted(_FOR_SWEEPS & options.model_fields_set):
        note(f"only swarm sweep reads {', '.join(idle)}")
    judge_for(options.success)
    cells = expand(campaign, note)
    if goal.below is not None:
        cells = _in_rising_order(cells)
    for cell, scenario in cells:
        _check_source(scenario, f"with {describe_cell(cell.parameters)}, " * bool(cell.parameters))
    asked = {"format": FORMAT, "success": options.model_dump(mode="json")["success"]}
    salt = salt_for([options.success] if options.success else [])
    return Question(
        campaign.name if isinstance(source, str | Path) else "risk",
        [(_with_event(cell, asked, salt), scenario) for cell, scenario in cells],
        Event(options.success),
        replace(goal, max_episodes=int(goal.max_episodes), values=len(cells)),
        options.step_timeout,
    )


def _check_goal(goal: Goal) -> None:
    def is_share(value: Any) -> bool:
        return isinstance(value, Real) and 0 < float(value) < 1

    if not is_share(goal.precision):
        raise InputError(
            f"--precision must lie between 0 and 1, such as 0.1 for 10%, not {goal.precision!r}"
        )
    if goal.below is not None and not is_share(goal.below):
        raise InputError(
            f"--below takes a chance between 0 and 1, such as 1e-4, not {goal.below!r}"
        )
    if not (is_count(goal.max_episodes) and 10 <= goal.max_episodes <= MAX_EPISODES):
        raise InputError(
            f"--max-episodes must be from 10 to {MAX_EPISODES:,}, not {goal.max_episodes!r}"
        )


def _as_campaign(source: Source) -> Path | Mapping[str, Any]:
    if isinstance(source, Scenario):
        return given_keys(source)
    if not isinstance(source, str | Path):
        return source or {}
    try:
        return find_file(source, "scenario")
    except InputError as no_scenario:
        try:
            return find_file(source, "campaign")
        except InputError:
            raise no_scenario from None


def parse_vary(texts: Iterable[str]) -> dict[str, Any]:
    axes = list(map(_axis, texts))
    if len(dict(axes)) < len(axes):
        raise InputError("--vary names one key twice")
    return dict(axes)


def _axis(vary: str) -> tuple[str, Any]:
    key, _, text = (part.strip() for part in vary.partition("="))
    ends = re.fullmatch(r"(-?\d{1,18}) *\.\. *(-?\d{1,18})", text)
    if not (key and text) or (".." in text and not ends):
        raise InputError(
            "--vary takes a range of whole numbers, as in team.size=8..24, or a list, as in "
            f"radio.radius=40,50.5,60; not {vary!r}"
        )
    if not ends:
        items = text.strip("[]").split(",")
        return key, [parse_settings([f"{key}={item}"])[key] for item in items]
    first, last = map(int, ends.groups())
    if not 0 <= last - first < MAX_CELLS:
        raise InputError(f"--vary {vary}: the range must rise, by less than {MAX_CELLS:,}")
    return key, range(first, last + 1)


def _in_rising_order(cells: list[tuple[Cell, Scenario]]) -> list[tuple[Cell, Scenario]]:
    keys = varied_keys([cell.parameters for cell, _ in cells])
    if len(keys) > 1:
        raise InputError(f"--below finds the least value of one key, and {' and '.join(keys)} vary")
    if not keys:
        return cells
    for cell, _ in cells:
        if type(value := cell.parameters[keys[0]]) not in (int, float):
            raise InputError(f"--below finds the least {keys[0]}, and {value!r} is no number")
    return sorted(cells, key=lambda item: item[0].parameters[keys[0]])


def varied_keys(cells: list[dict[str, Any]]) -> list[str]:
    return [key for key in cells[0] if any(cell[key] != cells[0][key] for cell in cells)]


def _check_source(scenario: Scenario, where: str) -> None:
    chances = crash_chances(scenario)
    if max(chances) == 1:
        name = scenario.robot_names()[chances.index(1)]
        raise InputError(
            f"{where}robot {name} always crashes in the first step: check its chance of failure, "
            "or write its crash in [[faults]]"
        )
    if any(chances) and scenario.failures.during:
        return
    with watch_streams() as drawn, Episode(scenario, backend="local") as episode:
        for _ in islice(episode, _WATCHED_STEPS):
            pass
        if drawn(episode.setup).difference(START):
            return
    raise InputError(
        f"{where}there is no source of failure: no robot crashes at random, and nothing else is "
        "left to chance once the team has started. Set failures.mtbf_hours, or radio.loss; or see "
        "what happens with swarm run or swarm sweep"
    )


def _with_event(cell: Cell, asked: dict[str, Any], salt: str) -> Cell:
    """Unlike a campaign's, these episodes depend on the event, which guides their crashes."""
    return replace(
        cell,
        scenario={**cell.scenario, "risk": asked},
        fingerprint=fingerprint_of(asked, cell.fingerprint + salt),
        parts={key: fingerprint_of(asked, part + salt) for key, part in cell.parts.items()},
    )
