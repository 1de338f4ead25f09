"""Mistakes in a program's hooks that would otherwise leave it silently doing nothing."""

import inspect
from difflib import get_close_matches

from protocols import Program
from swarm.errors import ScenarioError

_ARGUMENTS = {"on_start": (), "on_step": (), "on_message": ("sender", "message")}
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


def misspelt_hooks(program: type[Program]) -> list[str]:
    unused = [hook for hook in _ARGUMENTS if getattr(program, hook) is getattr(Program, hook)]
    return [
        f"{program.__name__} has {name} but no {hook}, which is the one that is called"
        for name in dir(program)
        if name not in _ARGUMENTS
        for hook in get_close_matches(name, unused, n=1, cutoff=0.85)
    ]
