"""Expanding a grid into checked scenarios, and telling whether stored ones belong with them."""

import inspect
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from hashlib import sha256
from itertools import product
from typing import Any
from uuid import uuid4

from experiments.campaigns.definition import Campaign, leaves
from experiments.campaigns.derived import describe_differences, unseen_differences
from experiments.campaigns.labels import describe_cell, identity, shorten
from experiments.errors import InputError
from experiments.inputs.notes import Note, log_note
from experiments.inputs.scenario_file import inline_files
from swarm import Plugin, Scenario, ScenarioError
from swarm.scenario.preparation import prepare
from swarm.scenario.scenario import merge
from swarm.scenario.world import NamedMap

_SHARED = ""
_MOST_NOTES = 10
_FILE_KEYS = (".source", ".sha256", ".positions", ".invariants", ".map.data", "observers")


@dataclass(frozen=True)
class Cell:
    """A cell as it is stored."""

    parameters: dict[str, Any]
    scenario: dict[str, Any]
    """Whole, with the seed of its first episode."""
    fingerprint: str
    parts: dict[str, str]
    """A hash of what each grid key's value stands for; under "", of what all cells share."""
    planned: int
    reference: dict[str, Any] | None

    @property
    def seeds(self) -> range:
        return range(self.scenario["seed"], self.scenario["seed"] + self.planned)


def expand(campaign: Campaign, note: Note | None) -> list[tuple[Cell, Scenario]]:
    """Every cell, checked as far as it can be without running it."""
    options, note_once = campaign.options, cache(note or log_note)
    shared = [key for key, _ in leaves(campaign.base, campaign.grid) if key not in campaign.grid]
    cells: dict[str, tuple[Cell, Scenario]] = {}
    derived = []
    maps: dict[str, NamedMap] = {}
    remarks: dict[str, None] = {}
    for choices in product(*campaign.grid.values()):
        chosen = dict(zip(campaign.grid, choices, strict=True))
        parameters = {key: choice.written for key, choice in chosen.items()}
        try:
            table = reduce(merge, (choice.patch for choice in choices), campaign.base)
            setup = prepare(Scenario.parse(inline_files(table, note_once, maps)))
            scenario = setup.scenario
            scenario.with_values({"seed": scenario.seed + options.episodes - 1})
        except (InputError, ScenarioError) as error:
            where = f"in the cell {describe_cell(parameters)}: " if parameters else ""
            raise InputError(f"{where}{error}") from None
        remarks |= dict.fromkeys(setup.notes)
        data = scenario.to_dict()
        derived.append((parameters, data, setup.derived))
        salt = salt_for(scenario.user_code())
        parts = {key: _hash_at(data, dict(leaves(c.patch)), salt) for key, c in chosen.items()}
        parts[_SHARED] = _hash_at(data, ["seed", *shared], salt)
        reference = options.reference.figures_for(parameters) if options.reference else None
        cell = Cell(
            parameters, data, fingerprint_of(data, salt), parts, options.episodes, reference
        )
        if cell.fingerprint in cells:
            raise InputError(f"the grid has the same scenario twice: {describe_cell(parameters)}")
        cells[cell.fingerprint] = cell, scenario
    if len({identity(cell.parameters) for cell, _ in cells.values()}) < len(cells):
        raise InputError("two classes or functions in the grid have the same name")
    if note:
        for remark in list(remarks)[:_MOST_NOTES]:
            note(remark)
        if len(remarks) > _MOST_NOTES:
            note(f"{len(remarks) - _MOST_NOTES:,} more notes on cells will be in the report")
        if differences := unseen_differences(derived):
            note(describe_differences(differences))
    return list(cells.values())


def fingerprint_of(scenario: Mapping[str, Any], salt: str = "") -> str:
    return _hash([scenario, salt])


def salt_for(user_code: Iterable[Any]) -> str:
    """What keeps a fingerprint from ever matching, if the code cannot be shown to be the same."""
    return uuid4().hex if any(map(_is_opaque, user_code)) else ""


def find_change(stored: Sequence[Cell], asked: Sequence[Cell]) -> str | None:
    """What keeps these cells from sharing a folder, if anything does.

    A stored cell must be asked for again, or differ from those asked for in grid values alone.
    """
    fingerprints = {cell.fingerprint for cell in asked}
    namesakes = {identity(cell.parameters): cell for cell in asked}
    shared = {cell.parts[_SHARED] for cell in asked}
    meanings: dict[tuple[str, str], dict[str, Cell]] = defaultdict(dict)
    for cell in asked:
        for key, value in cell.parameters.items():
            meanings[key, identity(value)][cell.parts[key]] = cell
    keys = asked[0].parameters.keys()
    for old in stored:
        if old.fingerprint in fingerprints:
            continue
        if namesake := namesakes.get(identity(old.parameters)):
            return _difference(old, namesake, ())
        if old.parameters.keys() != keys:
            return (
                f"the grid's keys were {', '.join(old.parameters) or 'none'}, and the new grid "
                f"lacks the scenario stored for {describe_cell(old.parameters)}"
            )
        if old.parts[_SHARED] not in shared:
            return _difference(old, asked[0], keys)
        for key, value in old.parameters.items():
            meaning = meanings.get((key, identity(value)))
            if meaning and old.parts[key] not in meaning:
                return f"what {describe_cell({key: value})} stands for has changed"
    return None


def _difference(old: Cell, new: Cell, varied: Iterable[str]) -> str:
    before, after = dict(leaves(old.scenario)), dict(leaves(new.scenario))
    changes = []
    for key in before | after:
        if before.get(key) != after.get(key) and not key.startswith(tuple(varied)):
            was, now = (shorten(json.dumps(side.get(key))) for side in (before, after))
            is_file = key.endswith(_FILE_KEYS) or ".modules." in key
            changes.append(f"{key} has changed" if is_file else f"{key} was {was} and is now {now}")
    return "; ".join(changes[:3]) or (
        "the keys outside the grid are written differently, or code passed from Python cannot be "
        "shown to be unchanged (code named as FILE.py:NAME can)"
    )


def _is_opaque(code: Any) -> bool:
    """Whether the source of an object passed from Python leaves its behaviour open."""
    if isinstance(code, Plugin):
        return False
    try:
        inspect.getsource(code)
    except (OSError, TypeError):
        return True
    return "<" in code.__qualname__ or inspect.ismethod(code)


def _hash_at(data: Mapping[str, Any], keys: Iterable[str], salt: str) -> str:
    found = {}
    for key in keys:
        for path in (key, "team.ids") if key == "team.positions" else (key,):
            value: Any = data
            for name in path.split("."):
                value = value.get(name) if isinstance(value, Mapping) else None
            found[path] = value
    return _hash([found, salt])


def _hash(data: Any) -> str:
    return sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
