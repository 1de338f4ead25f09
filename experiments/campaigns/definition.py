"""Reading a campaign: its own keys, its grid, and the scenario that the grid varies."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from math import prod
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from experiments.campaigns.labels import as_data, identity
from experiments.campaigns.reference import Reference
from experiments.errors import InputError
from experiments.inputs.plugins import read_plugin
from experiments.inputs.scenario_file import anchor_files, find_file, read_toml
from swarm import Plugin
from swarm.scenario.fields import Positive, Section
from swarm.scenario.messages import all_keys, explain, unknown_key
from swarm.scenario.scenario import Scenario, merge, without_numpy
from swarm.scenario.sections import UsersCode

MAX_CELLS = 10_000
MAX_EPISODES = 10_000_000

CampaignLike = str | Path | Mapping[str, Any]


def _as_names(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


class Options(Section):
    """A campaign's own keys, beside `grid` and those of a scenario."""

    episodes: Positive = 100
    """Episodes in each cell. Episode i of every cell has the seed `seed + i`."""
    primary: Annotated[list[str], BeforeValidator(_as_names)] = Field(default=[], max_length=100)
    """The measure or metric that the campaign asks about, or a list. The report answers it first,
    and adjusts its comparisons only among themselves."""
    success: UsersCode | None = None
    """`FILE.py:NAME`, a function that takes an episode's `swarm.Result` and returns whether it
    succeeded. By default an episode succeeds if its outcome is "success"."""
    step_timeout: Annotated[float, Field(gt=0)] = 300.0
    """Seconds in which an episode must finish its next step, or count as hung."""
    robots_per_actor: Positive | None = None
    """Run the robots in Ray actors, this many to each. By default one task holds them all."""
    reference: Reference | None = None
    """Published figures to show beside the results."""


@dataclass(frozen=True)
class Choice:
    """One value of a grid key."""

    written: Any
    patch: dict[str, Any]
    """What it changes in the scenario, for `merge`."""


@dataclass(frozen=True)
class Campaign:
    name: str
    options: Options
    base: dict[str, Any]
    grid: dict[str, list[Choice]]


def load_campaign(source: CampaignLike, values: Mapping[str, Any]) -> Campaign:
    """`values` override the campaign: `grid.KEY` replaces an axis, and a varied `KEY` pins it."""
    if isinstance(source, Mapping):
        name, table, folder = "campaign", dict(source), Path()
    else:
        path = find_file(source, "campaign")
        name, table, folder = path.stem, read_toml(path), path.parent
    table, axes = _split_grid(table)
    changes, new_axes = _split_grid(values)
    written_keys = {*axes, *new_axes}
    settings = dict(leaves(changes, whole=written_keys))
    new_axes |= {key: [settings.pop(key)] for key in list(settings) if key in written_keys}
    _check_axes(axes | new_axes)

    base = merge(anchor_files(table, folder), settings)
    base["success"] = _read_success(
        base.get("success"), Path() if "success" in settings else folder
    )
    options = _take_options(base)
    _check_size([len(axis) for axis in (axes | new_axes).values()], options.episodes)
    grid = {
        key: [_choice(key, value, Path() if key in new_axes else folder) for value in axis]
        for key, axis in (axes | new_axes).items()
    }
    _check_overlaps(grid, settings)
    if options.reference:
        known = {key: {identity(c.written) for c in axis} for key, axis in grid.items()}
        options.reference.check(known, overridden=new_axes)
    return Campaign(name, options, base, grid)


def leaves(
    table: Mapping[str, Any], whole: Collection[str] = (), prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. Tables at the keys in `whole` are not opened."""
    for name, value in table.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and value and key not in whole and name != "options":
            yield from leaves(value, whole, f"{key}.")
        else:
            yield key, value


def _split_grid(table: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    rest, axes = {}, {}
    for key, value in table.items():
        if str(key).partition(".")[0] != "grid":
            rest[key] = value
        elif key == "grid" and not isinstance(value, Mapping):
            raise InputError('grid must be a table, such as "radio.loss" = [0, 0.2] under [grid]')
        elif key != "grid" or value:
            for path, axis in _axes(str(key), value):
                is_sequence = isinstance(axis, tuple | range) or getattr(axis, "ndim", 0) > 0
                axes[path.removeprefix("grid.").replace('"', "")] = (
                    _as_list(axis) if is_sequence else axis
                )
    return rest, axes


def _axes(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping) and value:
        for name, inner in value.items():
            yield from _axes(f"{path}.{name}", inner)
    else:
        yield path, value


def _as_list(axis: Any) -> list[Any]:
    _check_size([len(axis)], 1)
    return list(axis.tolist() if hasattr(axis, "tolist") else axis)


def _check_axes(axes: Mapping[str, Any]) -> None:
    for key, axis in axes.items():
        if key == "seed":
            raise InputError("the grid cannot vary seed: episode i of every cell has seed + i")
        if key in Options.model_fields:
            raise InputError(f"the grid cannot vary {key}, which holds for the whole campaign")
        if not isinstance(axis, list) or not axis:
            raise InputError(f"grid key {key!r} needs a list of one or more values")


def _read_success(given: Any, folder: Path) -> Any:
    """The `success` key as a plug-in or a function. A file is relative to `folder`."""
    if isinstance(given, str):
        try:
            return read_plugin(given, folder)
        except InputError as error:
            raise InputError(f"success: {error}") from None
    if given is None or isinstance(given, Plugin) or callable(given):
        return given
    raise InputError(f"success must be a function of the result, as FILE.py:NAME, not {given!r}")


def _take_options(base: dict[str, Any]) -> Options:
    given = {key: base.pop(key) for key in Options.model_fields if key in base}
    if key := min(base.keys() - Scenario.model_fields.keys(), default=None):
        raise InputError(unknown_key(key, key, [*all_keys(Options), "grid", *all_keys(Scenario)]))
    try:
        return Options.model_validate(without_numpy(given))
    except ValidationError as error:
        raise InputError(explain(error, Options)) from None


def _check_size(lengths: list[int], episodes: int) -> None:
    cells = prod(lengths)
    if cells > MAX_CELLS:
        count = f"{cells:,}" if cells < 10**18 else "more than 10^18"
        raise InputError(f"the grid has {count} cells; a campaign takes at most {MAX_CELLS:,}")
    if cells * episodes > MAX_EPISODES:
        raise InputError(
            f"the campaign has {cells * episodes:,} episodes; it takes at most {MAX_EPISODES:,}"
        )


def _choice(key: str, value: Any, folder: Path) -> Choice:
    # One option stays dotted, since a whole table of options would replace the others.
    patch = {key: value} if ".options." in key else anchor_files({key: value}, folder)
    return Choice(as_data(value), patch)


def _is_merged(key: str, axis: list[Choice]) -> bool:
    return not key.endswith(".options") and all(isinstance(c.written, dict) for c in axis)


def _check_overlaps(grid: Mapping[str, list[Choice]], settings: Collection[str]) -> None:
    """A value that another overwrote would leave cells with the wrong label."""
    touched = {
        f"grid key {key!r}": {leaf for choice in axis for leaf, _ in leaves(choice.patch)}
        - {key if _is_merged(key, axis) else ""}
        for key, axis in grid.items()
    }
    touched["--set"] = set(settings)
    for (first, some), (second, others) in combinations(touched.items(), 2):
        whole = {leaf for leaf in some | others if leaf.endswith(".options")}
        crossed = {
            table
            for table in whole
            if any(leaf.startswith(f"{table}.") for leaf in (others if table in some else some))
        }
        if shared := some & others or (crossed if second != "--set" else set()):
            raise InputError(f"{first} and {second} both set {min(shared)}")
