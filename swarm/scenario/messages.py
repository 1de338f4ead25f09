"""Turning the validator's findings into sentences about scenario keys."""

import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from swarm.spelling import mistyped, nearest, sharing_a_part

_MOST_PROBLEMS = 5
_LISTS = ("robots.", "faults.")


def all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for table in tables_in(field.annotation):
            yield from all_keys(table, f"{prefix}{name}.")


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def likely_keys(key: str, keys: Sequence[str]) -> list[str]:
    """What a key that is misspelt, or in the wrong table, may stand for; the likeliest first."""
    table, _, leaf = key.rpartition(".")
    siblings = {k.rpartition(".")[2]: k for k in keys if k.rpartition(".")[0] == table}
    # Of keys with one last name, the shallowest stands for it, and then the first.
    by_depth = sorted(keys, key=lambda k: (k.startswith(_LISTS), k.count(".")))
    anywhere = {k.rpartition(".")[2]: k for k in reversed(by_depth)}
    part = sharing_a_part(leaf, siblings)
    if moved := anywhere.get(leaf.lower()):
        own = siblings.get(mistyped(leaf, siblings, 1) or part or "", moved)
        return list(dict.fromkeys([own, moved] if table or part else [moved, own]))
    found = (
        siblings.get(mistyped(leaf, siblings) or "")
        or mistyped(key, keys, 1)
        or siblings.get(part or "")
        or anywhere.get(mistyped(leaf, anywhere) or sharing_a_part(leaf, anywhere) or "")
        or siblings.get(nearest(leaf, siblings, 0.7) or "")
    )
    return [found] if found else []


def unknown_key(shown: str, key: str, keys: Sequence[str]) -> str:
    """`shown` is `key` with the indices of any lists."""
    if likely := likely_keys(key, keys):
        others = "".join(f" There is also {other!r}." for other in likely[1:])
        return f"unknown key {shown!r}; did you mean {likely[0]!r}?{others}"
    table = key.rpartition(".")[0]
    names = ", ".join(k.rpartition(".")[2] for k in keys if k.rpartition(".")[0] == table)
    return f"unknown key {shown!r}; the keys{f' of {table}' * bool(table)} are {names}"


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
            problem = unknown_key(shown, key, keys)
        elif finding["type"] == "value_error":
            problem = f"{shown}: {finding['ctx']['error']}".removeprefix(": ")
        elif finding["type"] == "missing":
            problem = f"{shown} is missing"
        else:
            demand = "should be a table" if finding["type"] == "model_type" else finding["msg"]
            problem = f"{shown} = {reprlib.repr(finding['input'])}: {demand.removeprefix('Input ')}"
        problems.setdefault(shown, problem)
    return "\n".join(list(problems.values())[:_MOST_PROBLEMS])
