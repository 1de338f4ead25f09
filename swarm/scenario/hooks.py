"""Mistakes in a program's hooks that would otherwise leave it silently doing nothing."""

import inspect
import re
import sys
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from types import CodeType
from typing import Any

from protocols import Program
from swarm.errors import ScenarioError

_ARGUMENTS = {"on_start": (), "on_step": (), "on_message": ("sender", "message")}
_LIKE_A_HANDLER = re.compile(
    r"(on|handle)(_|[A-Z]).*|receive|recv|handle|step|tick|update|loop|run|start|setup|init(iali[sz]e)?"
)
_OURS = ("builtins", "protocols", "swarm")
_NEVER_RUN = (inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction)


def check_hooks(program: type[Program]) -> None:
    for hook, arguments in _ARGUMENTS.items():
        method, name = inspect.getattr_static(program, hook), f"{program.__name__}.{hook}"
        if any(test(method) for test in _NEVER_RUN):
            raise ScenarioError(f"{name} must be a plain method: to wait, use self.after")
        if inspect.isfunction(method):
            try:
                inspect.signature(method).bind("self", *arguments)
            except TypeError:
                wanted = ", ".join(("self", *arguments))
                raise ScenarioError(f"{name} must take ({wanted})") from None


def uncalled_hooks(programs: Sequence[type[Program]]) -> list[str]:
    """Notes on methods that look like handlers, and that neither we nor the user's code call."""
    classes = [base for program in programs for base in program.__mro__ if _is_users(base)]
    notes, named = [], None
    for program in programs:
        unused = [hook for hook in _ARGUMENTS if getattr(program, hook) is getattr(Program, hook)]
        for name in dir(program):
            holders = [base for base in program.__mro__ if name in vars(base)]
            if name in _ARGUMENTS or not all(map(_is_users, holders)):
                continue
            has = f"{program.__name__} has {name}"
            if near := get_close_matches(name, unused, n=1, cutoff=0.85):
                notes.append(f"{has} but no {near[0]}, which is the one that is called")
            elif _LIKE_A_HANDLER.fullmatch(name) and inspect.isfunction(getattr(program, name)):
                named = named or _names_used(classes)
                if not _may_be_called(name, named):
                    hooks = "on_start, on_step and on_message"
                    notes.append(f"{has}, which nothing seems to call: the hooks are {hooks}")
    return notes


def _is_users(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in _OURS


def _may_be_called(name: str, named: set[str]) -> bool:
    """A name may also be put together, as in `getattr(self, "on_" + kind)`."""
    starts = (name[:length] for length in range(2, len(name)) if name[length - 1] == "_")
    is_built = any(f"{start}{rest}" in named for start in starts for rest in ("", "{}", "%s"))
    return name in named or (is_built and "getattr" in named)


def _names_used(classes: Sequence[type]) -> set[str]:
    """By these classes, and by the functions and classes that were defined beside them."""
    modules = {kind.__module__ for kind in classes}
    beside = [
        value
        for module in modules.intersection(sys.modules)
        for value in list(vars(sys.modules[module]).values())
        if type(value) in (dict, list, tuple) or getattr(value, "__module__", None) in modules
    ]
    return {name for value in (*classes, *beside) for name in _names_in(value)}


def _names_in(value: Any, is_member: bool = False) -> Iterator[str]:
    if isinstance(value, CodeType):
        yield from value.co_names
        for constant in value.co_consts:
            yield from _names_in(constant, True)
    elif isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        # A table of handlers.
        for entry in value.values() if isinstance(value, dict) else value:
            if isinstance(entry, str) or inspect.isfunction(entry):
                yield entry if isinstance(entry, str) else entry.__name__
    elif isinstance(value, type) and not is_member:
        for member in vars(value).values():
            yield from _names_in(member, True)
    elif inspect.isfunction(inner := getattr(value, "__wrapped__", getattr(value, "fget", value))):
        yield from _names_in(inner.__code__)
