"""Copying a running episode, closures and all.

`copy.deepcopy` would leave a timer's lambda calling the original robot, so this goes by pickle.
Code and whatever never changes are not pickled, but shared between the copies.
"""

import pickle
import sys
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from hashlib import sha256
from io import BytesIO
from struct import Struct
from types import CellType, FunctionType, MappingProxyType, ModuleType
from typing import Any, TypeVar, cast
from weakref import WeakSet

import numpy as np
from msgpack import Packer

T = TypeVar("T")

_OURS = ("fbr", "protocols", "swarm")
_UNCHANGING = (type, ModuleType, Struct, Packer, MappingProxyType, bytes)
_PLAIN = frozenset((int, float, str, bytes, bool, type(None)))
_HASH, _CACHE = type(sha256()), type(lru_cache(print))


def copy_of(value: T, shared: Iterable[type], instead: Mapping[int, object]) -> T | None:
    """A copy that will behave as the original would, or None if none can be made.

    Instances of the `shared` classes are not copied. An object whose `id` is in `instead` is
    replaced by the value there.
    """
    stream = BytesIO()
    writer = _Writer(stream, (*_UNCHANGING, *shared), instead)
    try:
        writer.dump(value)
        stream.seek(0)
        return cast(T, _Reader(stream, writer.instead).load())
    except Exception:  # A user's object may raise anything when it is pickled.
        return None


def constants_of(user_code: Iterable[Any]) -> dict[int, object]:
    """By `id`, what has a name in capitals in our modules, in those of this code, or in their
    classes. A program may compare these with `is`, which a copy would fail."""
    names = {getattr(code, "__module__", "") for code in user_code}
    found: dict[int, object] = {}
    for name, module in list(sys.modules.items()):
        if name in names or name.partition(".")[0] in _OURS:
            values = list(vars(module).values())
            classes = [v for v in values if isinstance(v, type) and v.__module__ == name]
            for holder in (module, *classes):
                found |= {id(v): v for key, v in vars(holder).items() if key.isupper()}
    return found


class _Writer(pickle.Pickler):
    def __init__(
        self, stream: BytesIO, shared: tuple[type, ...], instead: Mapping[int, object]
    ) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._shared = shared
        self.instead = dict(instead)

    def persistent_id(self, value: Any) -> int | None:
        kind, key = type(value), id(value)
        if kind in _PLAIN:
            return None
        if key not in self.instead:
            if kind is _HASH:
                self.instead[key] = value.copy()
            elif isinstance(value, self._shared) or _never_changes(value):
                self.instead[key] = value
            else:
                return None
        return key

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is FunctionType:
            return self._function(value)
        if kind is CellType:
            with suppress(ValueError):  # It is empty.
                return CellType, (), [value.cell_contents], None, None, _fill
            return CellType, ()
        if kind is np.ndarray and isinstance(base := value.base, np.ndarray):
            # A view must go on showing the array that it is a part of.
            offset = value.ctypes.data - base.ctypes.data
            return np.ndarray, (value.shape, value.dtype, base, offset, value.strides)
        if kind is WeakSet:
            return WeakSet, (list(value),)
        if not _is_ours(kind) and kind.__module__ != "builtins":
            state = object.__getstate__(value)
            _refuse_sets(state, set())
        return NotImplemented

    def _function(self, function: FunctionType) -> Any:
        if not _is_ours(function):
            for cell in function.__closure__ or ():
                with suppress(ValueError):
                    _refuse_sets(cell.cell_contents, set())
        maker = partial(_function_like, function)
        self.instead[id(maker)] = maker
        return maker, (function.__closure__, function.__defaults__, function.__kwdefaults__)


class _Reader(pickle.Unpickler):
    def __init__(self, stream: BytesIO, instead: Mapping[int, object]) -> None:
        super().__init__(stream)
        self._instead = instead

    def persistent_load(self, key: int) -> object:
        return self._instead[key]


def _never_changes(value: Any) -> bool:
    kind = type(value)
    if kind is FunctionType:
        # `lambda robot=self: ...` holds on to state just as a closure does.
        has_defaults = value.__defaults__ or value.__kwdefaults__
        return not (value.__closure__ or (has_defaults and "<" in value.__qualname__))
    if kind is np.ndarray:
        return not (value.flags.writeable or isinstance(value.base, np.ndarray))
    return kind is object or (kind is _CACHE and not hasattr(value.__wrapped__, "__self__"))


def _function_like(original: FunctionType, cells: Any, defaults: Any, keywords: Any) -> Any:
    function = FunctionType(original.__code__, original.__globals__, None, defaults, cells)
    function.__kwdefaults__ = keywords
    vars(function).update(vars(original))
    return function


def _fill(cell: CellType, contents: list[Any]) -> None:
    [cell.cell_contents] = contents


def _is_ours(code: Any) -> bool:
    return str(code.__module__).partition(".")[0] in _OURS


def _refuse_sets(value: object, seen: set[int]) -> None:
    """A set's order follows from its history, which a copy lacks. Our own code heeds no order."""
    if isinstance(value, set | frozenset):
        raise TypeError("a copy of a set may have another order")
    if isinstance(value, dict | list | tuple | deque) and id(value) not in seen:
        seen.add(id(value))
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_sets(item, seen)
