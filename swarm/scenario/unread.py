"""Notes on what a user wrote and nothing will read."""

import inspect
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

from protocols.runtime.composition import joined
from swarm.definition import Definition
from swarm.plugins import Plugin
from swarm.scenario.fields import suggestion
from swarm.scenario.scenario import Scenario

_READ_BY_PROGRAMS = (
    "protocol.dissemination",
    "protocol.planning",
    "protocol.confirm",
    "protocol.timeout",
    "protocol.retries",
    "protocol.flood_rounds",
    "protocol.sizing",
    "protocol.gossip_probability",
    "protocol.planning_seconds",
    "repair.planner",
    "repair.motion",
    "repair.margin",
    "task.maintenance",
)
_AREA_KEYS = (
    "task.cells",
    "task.obstacles",
    "task.obstacle_cover",
    "task.obstacle_height",
    "task.altitude",
    "task.footprint",
    "task.max_latency",
)


def unread_notes(scenario: Scenario, definitions: Sequence[Definition]) -> list[str]:
    """`scenario` has its defaults resolved."""
    usual, read = Scenario(), {key for definition in definitions for key in definition.reads}

    def changed(*keys: str) -> str:
        return ", ".join(key for key in keys if scenario.value(key) != usual.value(key))

    notes, task = [], scenario.task.name
    if idle := changed(*(key for key in _READ_BY_PROGRAMS if key not in read)):
        notes.append(f"no robot runs a program that reads {idle}")
    if task != "hold" and "task.name" not in read:
        notes.append(
            f"no robot follows the task {getattr(task, '__name__', task)}, which only measures its "
            "latency: leave protocol.program at its default to have the team follow it, or steer "
            "with move_to in a program of your own, under swarm.StayConnected"
        )
    for keys, is_unread, reason in _conditions(scenario, read):
        if is_unread and (idle := changed(*keys)):
            notes.append(f"nothing reads {idle}, since {reason}")
    return (
        notes
        + list(_robots_notes(scenario, definitions))
        + list(_option_notes(scenario, definitions))
    )


def _conditions(scenario: Scenario, read: set[str]) -> list[tuple[Sequence[str], bool, str]]:
    """Keys that count only beside another, whether that one is missing, and what to say."""
    task, spreading = scenario.task.name, scenario.protocol.dissemination
    failures = scenario.failures
    wears = failures.mtbf_hours or any(entry.mtbf_hours for entry in scenario.robots)
    return [
        (_AREA_KEYS, task == "hold", "the task is hold"),
        (["task.side"], task == "hold" and not scenario.starts_at_random, "the task is hold"),
        (["task.maintenance"], task == "hold" and "task.maintenance" in read, "the task is hold"),
        (["task.options"], isinstance(task, str), f"the task {task} has no options"),
        (
            ["protocol.gossip_probability"],
            "protocol.gossip_probability" in read
            and isinstance(spreading, str)
            and spreading != "gossip",
            f"protocol.dissemination is {spreading}",
        ),
        (["radio.wall_loss_db"], scenario.world.site is None, "the world has no walls"),
        (["radio.edge_exponent"], not scenario.radio.edge_loss, "radio.edge_loss is 0"),
        (["failures.during"], not (failures.probability or wears), "failures.probability is 0"),
        (["failures.probability"], bool(failures.mtbf_hours), "failures.mtbf_hours is set"),
    ]


def _robots_notes(scenario: Scenario, definitions: Sequence[Definition]) -> Iterator[str]:
    team = scenario.team
    if not scenario.starts_at_random and team.spread != scenario.defaults()["team.spread"]:
        yield "nothing reads team.spread, since the robots do not start at random"
    if (
        scenario.starts_at_random
        and team.spread == scenario.defaults()["team.spread"] != scenario.task.side
    ):
        yield (
            "team.spread follows radio.radius and team.size, so that a robot has about as many "
            "neighbours whatever they are: set team.spread to make them change the density"
        )
    if timed := [entry.id for entry in scenario.robots if entry.planning_seconds]:
        names = scenario.robot_names()
        planning = [d.use.roles for d in definitions if "protocol.planning_seconds" in d.reads]
        if idle := set(timed).difference(names[robot] for roles in planning for robot in roles):
            yield f"the program of robot {min(idle)} does not read its planning_seconds"


def _option_notes(scenario: Scenario, definitions: Sequence[Definition]) -> Iterator[str]:
    """An option that no code names is most likely misspelt."""
    tables = {"protocol.options": scenario.protocol.options}
    tables |= {
        f"robots[{i}].options": e.options for i, e in enumerate(scenario.robots) if e.options
    }
    layers = {definition.use.path for definition in definitions}
    given = {
        f"{name}.{path}": path.rpartition(".")[2]
        for name, table in tables.items()
        for path in _option_paths(table, "", layers)
    }
    if not isinstance(scenario.task.name, str):
        given |= {f"task.options.{key}": key for key in scenario.task.options}
    if scenario.world.environment is not None:
        given |= {f"world.options.{key}": key for key in scenario.world.options or ()}
    vehicles = {f"robots[{i}].vehicle": entry.vehicle for i, entry in enumerate(scenario.robots)}
    for name, vehicle in {"vehicle": scenario.vehicle, **vehicles}.items():
        given |= {f"{name}.options.{key}": key for key in (vehicle and vehicle.options) or ()}
    if not given:
        return
    classes = [kind for d in definitions for kind in (type(d), *d.use.programs)]
    words = {word for code in (*scenario.user_code(), *classes) for word in _words_in(code)}
    unnamed = {name: key for name, key in given.items() if not words >= _split(key)}
    for key, name in {key: name for name, key in reversed(unnamed.items())}.items():
        yield f"nothing seems to read {name}, as no code names it{suggestion(key, sorted(words))}"


def _option_paths(table: Mapping[str, Any], path: str, layers: set[str]) -> Iterator[str]:
    for key, value in table.items():
        if (inner := joined(path, key)) in layers:
            yield from _option_paths(value, inner, layers) if isinstance(value, Mapping) else ()
        else:
            yield inner


@lru_cache(maxsize=256)
def _split(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"\w+", text))


def _words_in(code: Any) -> Iterator[str]:
    """Those of the files that define it, or in a notebook those of its compiled functions."""
    if isinstance(code, Plugin):
        for source in (code.source, *code.modules.values()):
            yield from _split(source)
        return
    kind = code if inspect.isclass(code) or inspect.isfunction(code) else type(code)
    for holder in getattr(kind, "__mro__", (kind, object))[:-1]:
        try:
            yield from _split(inspect.getsource(inspect.getmodule(holder) or holder))
        except (OSError, TypeError):
            yield from vars(holder)
            for member in (holder, *vars(holder).values()):
                if inspect.isfunction(member):
                    yield from _compiled_words(member.__code__)


def _compiled_words(code: CodeType) -> Iterator[str]:
    yield from (*code.co_names, *code.co_varnames)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _compiled_words(constant)
        else:
            yield from _split(str(constant))
