"""Which layers a program class has, and the names and options that each of them gets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from zlib import crc32

LAYER_MARK = b"\xc1"
"""A layer's frames begin with the one byte that msgpack never uses."""
(LAYER_BYTE,) = LAYER_MARK
HEADER_BYTES = 3
MAX_LAYERS = 64


@dataclass(frozen=True, eq=False)
class Use:
    """What `protocols.use` leaves in a class body."""

    kind: Any
    keywords: Mapping[str, Any]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"{name!r} is not there, since protocols.use makes a layer only where it is assigned "
            "in a program's class body, and only on `self`"
        )


class Layer(NamedTuple):
    path: str
    """The attributes that lead to it, as in `chief.peers`. Empty for the top program."""
    kind: Any
    options: dict[str, Any]


@lru_cache(maxsize=256)
def uses_of(kind: type) -> dict[str, Use]:
    """Its own layers by attribute, inherited ones first. A subclass may replace or remove one."""
    attributes: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        attributes |= vars(base)
    return {name: value for name, value in attributes.items() if isinstance(value, Use)}


def walk(kind: Any, options: Mapping[str, Any], path: str = "") -> Iterator[Layer]:
    """A program's layers at every depth, each before its owner, and last the program itself.

    A layer's options are the keywords of `use`, overridden by the table under its name in its
    owner's options.
    """
    for name, use in uses_of(kind).items():
        inner, table = joined(path, name), options.get(name, {})
        if not isinstance(table, Mapping):
            raise ValueError(f"{inner} is a layer, so its options are a table, not {table!r}")
        yield from walk(use.kind, overridden(use.kind, use.keywords, table), inner)
    yield Layer(path, kind, dict(options))


def overridden(kind: Any, options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A program's options with changes. The tables of its layers are merged, not replaced."""
    merged = {**options, **changes}
    for name, use in uses_of(kind).items():
        below, above = options.get(name), changes.get(name)
        if isinstance(below, Mapping) and isinstance(above, Mapping):
            merged[name] = overridden(use.kind, below, above)
    return merged


def with_options(options: Mapping[str, Any], path: str, more: Mapping[str, Any]) -> dict[str, Any]:
    """The top program's options, changed so that the layer at `path` gets `more` too."""
    if not path:
        return {**options, **more}
    name, _, rest = path.partition(".")
    return {**options, name: with_options(options.get(name, {}), rest, more)}


@lru_cache(maxsize=256)
def check_layers(kind: Any) -> None:
    """Raise ValueError if the layers of this class cannot work together."""
    paths: dict[bytes, str] = {}
    steering = []
    for path, layer, _ in walk(kind, {}):
        if not path:
            continue
        if len(paths) == MAX_LAYERS:
            raise ValueError(f"{kind.__name__} is past the limit of {MAX_LAYERS} layers")
        if (twin := paths.setdefault(header_of(path), path)) != path:
            raise ValueError(f"the layers {twin} and {path} would share frames: rename one")
        if layer.steers:
            steering.append(path)
    if len(steering) > 1:
        raise ValueError(
            f"the layers {' and '.join(steering)} of {kind.__name__} each steer the robot, "
            "and only one layer may own the motor"
        )


@lru_cache(maxsize=1024)
def header_of(path: str) -> bytes:
    """From the name and not the order, so that different programs can have a layer in common."""
    return LAYER_MARK + (crc32(path.encode()) & 0xFFFF).to_bytes(2) if path else b""


def joined(path: str, name: object) -> str:
    return f"{path}.{name}" if path else str(name)


def state_of(state: Mapping[Any, Any], path: str) -> dict[Any, Any]:
    """The part of a robot's reported state that belongs to the layer at `path`."""
    if not path:
        return dict(state)
    prefix = f"{path}."
    return {
        key.removeprefix(prefix): value
        for key, value in state.items()
        if isinstance(key, str) and key.startswith(prefix)
    }
