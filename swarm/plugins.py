"""Users' code, carried as source text so that it reaches any node with the scenario."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache
from types import ModuleType
from typing import Any

from swarm.errors import RunError, ScenarioError, describe
from swarm.sources import Folder


@dataclass(frozen=True)
class Plugin:
    """A class or function with the source that defines it: what `FILE.py:NAME` becomes.

    A scenario takes one wherever it takes code, and can then be stored and played anywhere.

    >>> Plugin("double.py", "double", "def double(x): return 2 * x").load()(21)
    42
    """

    file: str
    """The name that errors give for the source."""
    name: str
    """Of the class or function in it."""
    source: str
    """The whole text of the file."""
    modules: Mapping[str, str] = field(default_factory=dict, hash=False, repr=False)
    """The text of each file beside it that it imports, by its path, such as "lab/paths.py"."""

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"

    def load(self) -> Any:
        """Run the source, once in each process, and return the class or function."""
        module = _run_source(self.file, self.source, tuple(self.modules.items()))
        if not callable(getattr(module, self.name, None)):
            raise ScenarioError(f"{self.file} defines no class or function named {self.name!r}")
        return getattr(module, self.name)


@cache
def _run_source(file: str, source: str, modules: tuple[tuple[str, str], ...]) -> ModuleType:
    try:
        return Folder({**dict(modules), file: source}).run(file)
    except SyntaxError as error:
        where = error.filename if error.filename in dict(modules) else file
        raise ScenarioError(f"{where}, line {error.lineno}: {error.msg}") from None
    except ModuleNotFoundError as error:
        raise ScenarioError(
            f"{file} failed to load: {describe(error)}. Install it, or put it beside {file} and "
            "name it in an import statement"
        ) from error
    except (Exception, SystemExit) as error:
        raise ScenarioError(f"{file} failed to load: {describe(error)}") from error


def own_copy(code: Any) -> Any:
    """A callable object with state of its own, where it can be copied."""
    try:
        return deepcopy(code)
    except Exception:
        return code


def resolve(choice: Any, built_in: Mapping[str, Any]) -> Any:
    """What a scenario's choice stands for: a built-in name, a plug-in, or the object itself."""
    if isinstance(choice, Plugin):
        return choice.load()
    return built_in[choice] if isinstance(choice, str) else choice


def subclass(key: str, choice: Any, built_in: Mapping[str, Any], base: type) -> Any:
    """`resolve`, for a key that must name a class."""
    found = resolve(choice, built_in)
    if not (isinstance(found, type) and issubclass(found, base)):
        package = base.__module__.partition(".")[0]
        raise ScenarioError(f"{key}: {choice} must be a subclass of {package}.{base.__name__}")
    return found


@dataclass(eq=False)
class StepFunction:
    """An invariant or an observer, whose exceptions fail the run under its name."""

    role: str
    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, role: str, choice: Any) -> "StepFunction":
        """From a function, or from a class, of which each episode makes its own instance."""
        found = resolve(choice, {})
        named = cls(role, getattr(found, "__name__", type(found).__name__), found)
        return replace(named, function=named()) if isinstance(found, type) else named

    def __str__(self) -> str:
        return f"{self.role} {self.name}"

    def __call__(self, *arguments: object) -> Any:
        try:
            return self.function(*arguments)
        except (Exception, SystemExit) as error:
            raise RunError(f"{self} raised {describe(error)}") from error

    def finish(self) -> Any:
        finish = getattr(self.function, "finish", None)
        return replace(self, function=finish)() if finish else None
