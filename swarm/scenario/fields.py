"""The building blocks of the scenario's schema."""

import inspect
from collections.abc import Collection
from hashlib import sha256
from numbers import Integral
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from swarm.plugins import Plugin
from swarm.spelling import nearest

_PLUGIN_KEYS = ("file", "name", "source")


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


Share = Annotated[float, Field(ge=0, le=1)]
Length = Annotated[float, Field(ge=1e-6, le=1e9)]
Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]
Count = Annotated[int, Field(ge=0, le=10**9)]
Positive = Annotated[int, Field(ge=1, le=10**9)]
RobotName = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]


def is_count(value: object) -> bool:
    """Whether it is a whole number from 1 up, be it Python's or NumPy's."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def suggestion(word: str, choices: Collection[str]) -> str:
    found = nearest(word, choices, cutoff=0.6)
    return f"; did you mean {found!r}?" if found else ""


def code_choice(built_in: Collection[str]) -> BeforeValidator:
    """Accept a built-in name, a plug-in, or a class or function passed from Python."""

    def check(value: Any) -> Any:
        if isinstance(value, dict) and value.keys() - {"modules"} == set(_PLUGIN_KEYS):
            if not isinstance(modules := value.get("modules", {}), dict):
                raise ValueError("modules must be a table of paths and their source")
            file, name, source = (str(value[key]) for key in _PLUGIN_KEYS)
            return Plugin(file, name, source, {f"{k}.py": str(v) for k, v in modules.items()})
        if isinstance(value, dict) and "python" in value:
            raise ValueError(f"{value['python']} was passed from Python, and must be passed again")
        if isinstance(value, Plugin) or callable(value):
            return value
        if isinstance(value, str) and value in built_in:
            return value
        hint = suggestion(value, built_in) if isinstance(value, str) else ""
        choices = ", ".join([*built_in, "FILE.py:NAME in a scenario file"])
        raise ValueError(f"{value!r} is not one of {choices}{hint}")

    return BeforeValidator(check)


def describe_code(value: Any) -> Any:
    if isinstance(value, Plugin):
        data = {key: getattr(value, key) for key in _PLUGIN_KEYS}
        # A dot in a key would nest it. Campaigns know a lone file by a form with no `modules`.
        modules = {path.removesuffix(".py"): text for path, text in value.modules.items()}
        return data | {"modules": modules} if modules else data
    if not callable(value):
        return value
    definition: Any = value if hasattr(value, "__qualname__") else type(value)
    fingerprint = None
    for holder in (inspect.getmodule(definition), definition):
        try:
            fingerprint = sha256(inspect.getsource(holder or definition).encode()).hexdigest()
            break
        except (OSError, TypeError):
            continue
    return {"python": f"{definition.__module__}.{definition.__qualname__}", "sha256": fingerprint}


AS_DATA = PlainSerializer(describe_code, when_used="json")
