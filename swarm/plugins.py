"""Users' code, carried as source text so that it reaches any node with the scenario."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from types import ModuleType
from typing import Any

from swarm.errors import ScenarioError, describe


@dataclass(frozen=True)
class Plugin:
    file: str
    name: str
    source: str

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"

    def load(self) -> Any:
        """Run the source, once in each process, and return the class or function."""
        module = _run_source(self.file, self.source)
        if not callable(getattr(module, self.name, None)):
            raise ScenarioError(f"{self.file} defines no class or function named {self.name!r}")
        return getattr(module, self.name)


@cache
def _run_source(file: str, source: str) -> ModuleType:
    module = ModuleType("swarm_plugin_" + sha256(f"{file}\0{source}".encode()).hexdigest()[:16])
    # Dataclasses look their module up while they are being defined.
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, file, "exec"), module.__dict__)
    except SyntaxError as error:
        raise ScenarioError(f"{file}, line {error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        raise ScenarioError(f"{file} failed to load: {describe(error)}") from error
    return module


def resolve(choice: Any, built_in: Mapping[str, Any]) -> Any:
    """What a scenario's choice stands for: a built-in name, a plug-in, or the object itself."""
    if isinstance(choice, Plugin):
        return choice.load()
    return built_in[choice] if isinstance(choice, str) else choice
