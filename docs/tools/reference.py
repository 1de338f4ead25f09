"""Writes the reference pages that come from the code: `python -m docs.tools.reference`."""

import inspect
import json
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel

import swarm
from docs.tools import features
from docs.tools.docstrings import as_markdown, attributes_of, linked, table
from experiments.campaigns.definition import Options
from experiments.cli import app
from swarm.scenario.faults import Fault
from swarm.scenario.messages import tables_in
from swarm.world import records

FOLDER = Path(__file__).parents[1] / "reference"
_NOTICE = (
    "<!-- `make docs` writes this page from the code. Change the docstrings, not the page. -->"
)
_RECORDS = ("Result", "Step", "CheckResult")


def pages() -> dict[str, str]:
    """By file name."""
    parts = {
        "scenario-keys.md": _scenario_keys(),
        "commands.md": _commands(),
        "results.md": _results(),
        **{
            f"api-{name}.md": _package(name)
            for name in ("protocols", "swarm", "fbr", "experiments")
        },
    }
    return {
        name: linked("\n\n".join([_NOTICE, *filter(None, part)])) + "\n"
        for name, part in parts.items()
    }


def _scenario_keys() -> Iterator[str]:
    yield "# Scenario keys"
    yield (
        "Together, the defaults are the paper's case study. Lengths are in metres, and steps count "
        "from 0. Where no default is shown, the key is off, or its meaning gives the default."
    )
    yield from _keys(swarm.Scenario, "")
    yield "## Campaign keys"
    yield as_markdown(Options.__doc__)
    yield _key_table(Options, list(Options.model_fields))
    yield from features.section()


def _keys(model: type[BaseModel], path: str) -> Iterator[str]:
    inner = {name: next(tables_in(f.annotation), None) for name, f in model.model_fields.items()}
    nested = {name: kind for name, kind in inner.items() if kind and not path}
    yield _key_table(model, [name for name in inner if name not in nested])
    for name, kind in nested.items():
        is_list = kind is Fault or model.model_fields[name].default == []
        yield f"## `[[{name}]]`" if is_list else f"## `[{name}]`"
        yield as_markdown(vars(kind).get("__doc__"))
        yield from _keys(kind, name)


def _key_table(model: type[BaseModel], names: list[str]) -> str:
    rows = []
    for name in names:
        field = model.model_fields[name]
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = "" if default in (None, [], {}) else f"`{json.dumps(default)}`"
        rows.append((f"`{name}`", shown, attributes_of(model)[name]))
    return table(("Key", "Default", "Meaning"), rows)


def _commands() -> Iterator[str]:
    yield "# Commands"
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        usage = [each.metavar or each.name.upper() for each in arguments]
        yield f"## swarm {name}"
        yield f"`{' '.join(['swarm', name, *usage, '[OPTIONS]'])}`"
        yield as_markdown(command.help)
        yield table(("Argument or option", "Meaning"), list(map(_parameter, command.params)))


def _parameter(parameter: Any) -> tuple[str, str]:
    value = parameter.metavar or (
        "" if getattr(parameter, "is_flag", False) else parameter.name.upper()
    )
    if parameter.param_type_name == "argument":
        return f"`{value}`", parameter.help or ""
    default = parameter.default
    more = f" By default `{default}`." if default and parameter.show_default else ""
    return f"`{f'{parameter.opts[0]} {value}'.strip()}`", (parameter.help or "") + more


def _results() -> Iterator[str]:
    yield "# Results and steps"
    kinds = (records.Result, records.Repair, records.Split, records.Step, swarm.CheckResult)
    for kind in kinds:
        yield f"## {kind.__name__}"
        yield from _class(kind)


def _package(name: str) -> Iterator[str]:
    package = import_module(name)
    yield f"# The package `{name}`"
    yield as_markdown(package.__doc__)
    for public in package.__all__:
        value = getattr(package, public)
        if public in _RECORDS and name == "swarm":
            yield f"## {public}\n\nSee [results and steps](results.md#{public.lower()})."
        elif inspect.isclass(value):
            yield f"## {public}"
            if "__init__" in vars(value) and not hasattr(value, "__dataclass_fields__"):
                yield f"`{public}{_arguments(value.__init__)}`"
            yield from _class(value)
        elif callable(value):
            yield f"## {public}\n\n`{public}{_arguments(value)}`"
            yield as_markdown(value.__doc__)


def _class(kind: type) -> Iterator[str]:
    """Its docstring, and the members that have one."""
    yield as_markdown(vars(kind).get("__doc__"))
    attributes = {} if issubclass(kind, BaseModel) else dict(attributes_of(kind))
    methods = []
    for name, member in vars(kind).items():
        if name.startswith(("_", "model_")) or not getattr(member, "__doc__", None):
            continue
        if isinstance(member, property | cached_property):
            attributes[name] = " ".join(as_markdown(member.__doc__, examples=False).split())
        elif inspect.isfunction(function := getattr(member, "__func__", member)):
            methods.append(f"**`{name}{_arguments(function)}`**\n\n{as_markdown(function.__doc__)}")
    if attributes:
        yield table(("Attribute", "Meaning"), [(f"`{n}`", text) for n, text in attributes.items()])
    yield from methods


def _arguments(function: Any) -> str:
    signature, blank = inspect.signature(function), inspect.Parameter.empty
    kept = [
        each.replace(annotation=blank)
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    return str(signature.replace(parameters=kept, return_annotation=blank))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
