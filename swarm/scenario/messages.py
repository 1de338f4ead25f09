"""Turning the validator's findings into sentences about scenario keys."""

import reprlib
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_MOST_PROBLEMS = 5


def all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for table in _tables_in(field.annotation):
            yield from all_keys(table, f"{prefix}{name}.")


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def nearest_key(key: str, keys: list[str]) -> str:
    """The right key for one that is misspelt, or in the wrong table."""
    table, _, leaf = key.rpartition(".")
    siblings = {k.rpartition(".")[2]: k for k in keys if k.rpartition(".")[0] == table}
    anywhere = {k.rpartition(".")[2]: k for k in reversed(keys)}
    for candidates, cutoff in ((siblings, 1), (anywhere, 1), (siblings, 0.7), (anywhere, 0.75)):
        for match in get_close_matches(leaf.lower(), candidates, n=1, cutoff=cutoff):
            return candidates[match]
    return get_close_matches(key.lower(), keys, n=1, cutoff=0)[0]


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    keys = list(all_keys(model))
    problems: dict[str, str] = {}
    for finding in error.errors():
        unknown = finding["type"] == "extra_forbidden"
        key = shown = ""
        for part in finding["loc"]:
            if isinstance(part, int):
                shown += f"[{part}]"
            # The path also names the branch of a union that was tried, which is no key.
            elif unknown or f"{key}.{part}".lstrip(".") in keys:
                key, shown = f"{key}.{part}".lstrip("."), f"{shown}.{part}".lstrip(".")
        if unknown:
            problem = f"unknown key {shown!r}; did you mean {nearest_key(key, keys)!r}?"
        elif finding["type"] == "value_error":
            problem = f"{shown}: {finding['ctx']['error']}".removeprefix(": ")
        elif finding["type"] == "missing":
            problem = f"{shown} is missing"
        else:
            demand = "should be a table" if finding["type"] == "model_type" else finding["msg"]
            problem = f"{shown} = {reprlib.repr(finding['input'])}: {demand.removeprefix('Input ')}"
        problems.setdefault(shown, problem)
    return "\n".join(list(problems.values())[:_MOST_PROBLEMS])
