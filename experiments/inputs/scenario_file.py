"""Scenario files, `--set` values, and the position, map and plug-in files that they name."""

import tomllib
from collections.abc import Callable, Iterable, Mapping
from datetime import date, time
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import fbr
from experiments.errors import InputError
from experiments.inputs.notes import Note, log_note
from experiments.inputs.plugins import is_reference, read_plugin
from experiments.inputs.positions import OPTIONS, Layout, read_positions
from experiments.inputs.text import read_text
from swarm import Scenario, ScenarioError
from swarm.scenario.fields import suggestion
from swarm.scenario.messages import all_keys, unknown_key
from swarm.scenario.scenario import CODE_KEYS, merge
from swarm.scenario.sections import Team
from swarm.scenario.world import NamedMap

BUILT_IN = Path(__file__).parents[1] / "builtin"
_LIMIT_BYTES = 4 << 20
_DEEPEST = 16
_DATA_FILES = ("team.positions", "team.trajectories", "world.map", "radio.links")
_OPTION_TYPES: dict[str, tuple[Any, str]] = {
    "at": (str | Real | date | time, "first, last or a time"),
    "skip_unplaced": (bool, "true or false"),
}


def load_scenario(
    source: str | Path | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    note: Note | None = None,
) -> Scenario:
    """Read a TOML file or a built-in scenario, and apply `values` such as {"radio.loss": 0.2}.

    Files that the scenario names are relative to it, and those in `values` to the working
    directory. `note` is told whatever reading the files skipped or assumed; by default that goes
    to standard error. Returns a `swarm.Scenario`. Raises InputError for a bad file, and
    `swarm.ScenarioError` for a bad key.

    >>> load_scenario("lossy", {"team.size": 8}).team.size
    8
    """
    path = find_file(source, "scenario") if source is not None else None
    table = anchor_files(read_toml(path), path.parent) if path else {}
    note = note or log_note
    if path and not table and not path.is_relative_to(BUILT_IN):
        note(f"{path} sets no key, so the defaults apply: the paper's case study")
    table = merge(table, values or {})
    _refuse_campaign(table)
    return Scenario.parse(inline_files(table, note))


def _refuse_campaign(table: Mapping[str, Any]) -> None:
    if others := table.keys() - Scenario.model_fields.keys():
        from experiments.campaigns.definition import Options

        if keys := [key for key in ("grid", *Options.model_fields) if key in others]:
            raise ScenarioError(
                f"unknown key {keys[0]!r}: it belongs to a campaign, which swarm sweep runs"
            )


def find_file(source: str | Path, kind: str) -> Path:
    """A user's file, or else the built-in `kind` (scenario or campaign) of that name."""
    built_in = {path.stem: path for path in sorted((BUILT_IN / f"{kind}s").glob("*.toml"))}
    try:
        is_file, exists = Path(source).is_file(), Path(source).exists()
    except (OSError, ValueError):
        is_file = exists = False
    if not is_file and str(source) in built_in:
        return built_in[str(source)]
    if not exists:
        hint = suggestion(str(source), built_in)
        raise InputError(
            f"{source} is no file, and no built-in {kind} ({', '.join(built_in)}){hint}"
        )
    return Path(source)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return _parse_toml(read_text(path, limit_bytes=_LIMIT_BYTES))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` pairs. A value is TOML if it reads as TOML, and otherwise text."""
    values = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals or key.count(".") > _DEEPEST:
            raise InputError(f"--set takes KEY=VALUE, such as radio.loss=0.2, not {setting!r}")
        try:
            values[key] = _parse_toml(f"value = {text}")["value"]
        except ValueError as error:
            if text.startswith(("[", "{")):
                raise InputError(f"--set {key}: not a valid TOML value: {error}") from None
            values[key] = text
    return values


def _parse_toml(text: str) -> dict[str, Any]:
    too_deep = ValueError(f"it is nested more than {_DEEPEST} deep")
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    level: list[Any] = [table]
    for _ in range(_DEEPEST):
        if any(
            key.count(".") > _DEEPEST for item in level if isinstance(item, dict) for key in item
        ):
            break
        level = [
            inner
            for item in level
            for inner in (item.values() if isinstance(item, dict) else item)
            if isinstance(inner, dict | list)
        ]
    if level:
        raise too_deep
    return table


def _map_files(table: Mapping[str, Any], change: Callable[[str, str], Any]) -> dict[str, Any]:
    """The table with `change(key, text)` in place of each text that names a file."""

    def code(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [code(key, item) for item in value]
        return change(key, value) if is_reference(value) else value

    def own_code(entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        if "program" in entry:
            entry = {**entry, "program": code("robots.program", entry["program"])}
        if isinstance(vehicle := entry.get("vehicle"), dict) and "model" in vehicle:
            model = code("robots.vehicle.model", vehicle["model"])
            entry = {**entry, "vehicle": {**vehicle, "model": model}}
        return entry

    nested, changes = merge({}, table), {}
    for key in dict.fromkeys((*_DATA_FILES, "check.invariants", "observers", *CODE_KEYS)):
        section, _, name = key.rpartition(".")
        holder = nested.get(section) if section else nested
        if not isinstance(holder, dict) or (value := holder.get(name)) is None:
            continue
        if key not in _DATA_FILES:
            changes[key] = code(key, value)
        elif isinstance(value, str | Path):
            changes[key] = change(key, str(value))
    if isinstance(nested.get("robots"), list):
        changes["robots"] = list(map(own_code, nested["robots"]))
    return merge(nested, changes)


def anchor_files(table: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """Make the files that a scenario's table names independent of where it was read from."""
    return _map_files(table, lambda _, text: str(base / text))


def inline_files(
    table: Mapping[str, Any], note: Note | None = None, maps: dict[str, NamedMap] | None = None
) -> dict[str, Any]:
    """Replace the names of files by what they hold, so that the scenario can travel.

    `maps` keeps those that have been read, for a caller with many scenarios.
    """
    note = note or log_note
    inlined = _map_files(
        table, lambda key, text: text if key in _DATA_FILES else read_plugin(text, Path())
    )
    site = _inline_map(inlined, note, {} if maps is None else maps)
    _inline_links(inlined.get("radio"), note)
    team = inlined.get("team")
    if not isinstance(team, dict):
        return inlined
    options = {name: team.pop(name) for name in OPTIONS if name in team}
    # The schema knows nothing of the options for reading a file, so it could not suggest one.
    if key := min(team.keys() - Team.model_fields.keys(), default=None):
        keys = [*all_keys(Scenario), *(f"team.{name}" for name in OPTIONS)]
        raise ScenarioError(unknown_key(f"team.{key}", f"team.{key}", keys))
    for name, value in options.items():
        kinds, wanted = _OPTION_TYPES.get(name, (str, "text"))
        if not isinstance(value, kinds):
            raise InputError(f"team.{name} must be {wanted}, not {value!r}")
    if isinstance(file := team.get("trajectories"), str):
        from experiments.inputs.trajectories import read_trajectories

        options["map"] = site
        team["trajectories"] = read_trajectories(Path(file), options, note)
    elif isinstance(team.get("positions"), str):
        layout = read_positions(Path(team["positions"]), map=site, note=note, **options)
        if any(layout.own_speeds.values()):
            note(f"{team['positions']}: its speeds are metres a step, and replace team.speed")
        inlined["team"] = {"ids": list(layout.ids), **team, "positions": layout.positions}
        if layout.own_speeds:
            inlined["robots"] = _with_speeds(
                inlined.get("robots", []), inlined["team"]["ids"], layout
            )
    elif options:
        raise InputError(f"team.{min(options)} needs a file in team.positions or team.trajectories")
    return inlined


def _inline_links(radio: Any, note: Note) -> None:
    if not (isinstance(radio, dict) and isinstance(file := radio.get("links"), str)):
        return
    if is_reference(Path(file).name):
        radio["links"] = read_plugin(file, Path())
        return
    from experiments.inputs.links import read_links

    if not isinstance(channel := radio.get("links_channel"), Integral | None):
        raise InputError(f"radio.links_channel must be a whole number, not {channel!r}")
    radio["links"] = read_links(Path(file), None if channel is None else int(channel), note)


def _inline_map(table: dict[str, Any], note: Note, maps: dict[str, NamedMap]) -> fbr.Map | None:
    """Read `world.map` into the table, and return it."""
    world = table.get("world")
    if not isinstance(world, dict):
        return None
    if isinstance(file := world.get("map"), str):
        from experiments.inputs.maps import read_map

        options = {name: world.pop(name, None) for name in ("cell", "polygons")}
        if (key := repr((file, options))) not in maps:
            maps[key] = NamedMap(Path(file).name, read_map(file, note=note, **options))
        world["map"] = maps[key]
    found = world.get("map")
    return found.site if isinstance(found, NamedMap) else found if type(found) is fbr.Map else None


def _with_speeds(entries: Any, names: Any, layout: Layout) -> Any:
    """The `[[robots]]` entries with the file's speeds, where they give none themselves."""
    if not isinstance(entries, list) or not isinstance(names, list):
        return entries  # for the schema to refuse
    # `team.ids` may rename the file's robots.
    renamed = dict(zip(layout.ids, map(str, names), strict=False))
    speeds = {renamed[robot]: v for robot, v in layout.own_speeds.items() if robot in renamed}
    merged = [
        {"speed": speeds.pop(str(entry["id"])), **entry}
        if isinstance(entry, dict) and str(entry.get("id")) in speeds
        else entry
        for entry in entries
    ]
    return merged + [{"id": name, "speed": speed} for name, speed in speeds.items()]
