"""Copying a running episode, closures and all.

`copy.deepcopy` would leave a timer's lambda calling the original robot, so this goes by pickle.
Code and whatever never changes are not pickled, but shared between the copies.
"""

import pickle
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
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
        return cast(T, _Reader(stream, writer.kept).load())
    except Exception:  # A user's object may raise anything when it is pickled.
        return None


class _Writer(pickle.Pickler):
    def __init__(
        self, stream: BytesIO, shared: tuple[type, ...], instead: Mapping[int, object]
    ) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._shared, self._instead = shared, instead
        self.kept: list[object] = []

    def reducer_override(self, value: Any) -> Any:
        if value is _kept:
            return NotImplemented
        if id(value) in self._instead:
            return self._keep(self._instead[id(value)])
        if isinstance(value, self._shared):
            return self._keep(value)
        kind = type(value)
        if kind is FunctionType:
            return self._function(value)
        if kind is CellType:
            with suppress(ValueError):  # It is empty.
                return CellType, (), [value.cell_contents], None, None, _fill
            return CellType, ()
        if kind is np.ndarray:
            return self._array(value)
        if kind is _HASH:
            return self._keep(value.copy())
        if kind is _CACHE and not hasattr(value.__wrapped__, "__self__"):
            return self._keep(value)
        if kind is WeakSet:
            return WeakSet, (list(value),)
        if not _is_ours(kind) and kind.__module__ != "builtins":
            state = object.__getstate__(value)
            _refuse_sets(state, set())
        return NotImplemented

    def _keep(self, value: object) -> Any:
        self.kept.append(value)
        return _kept, (len(self.kept) - 1,)

    def _function(self, function: FunctionType) -> Any:
        defaults = function.__defaults__, function.__kwdefaults__
        # `lambda robot=self: ...` holds on to state just as a closure does.
        if not (function.__closure__ or ("<" in function.__qualname__ and any(defaults))):
            return self._keep(function)
        if not _is_ours(function):
            for cell in function.__closure__ or ():
                with suppress(ValueError):
                    _refuse_sets(cell.cell_contents, set())
        self.kept.append(function)
        original = _Kept(len(self.kept) - 1)
        return _function_like, (original, function.__closure__, *defaults)

    def _array(self, array: np.ndarray[Any, Any]) -> Any:
        base = array.base
        if not isinstance(base, np.ndarray):
            return NotImplemented if array.flags.writeable else self._keep(array)
        # A view must go on showing the array that it is a part of.
        offset = array.ctypes.data - base.ctypes.data
        return np.ndarray, (array.shape, array.dtype, base, offset, array.strides)


class _Reader(pickle.Unpickler):
    def __init__(self, stream: BytesIO, kept: list[object]) -> None:
        super().__init__(stream)
        self._kept = kept

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _kept.__name__):
            return self._kept.__getitem__
        return super().find_class(module, name)


def _kept(index: int) -> object:
    """The reader puts its own table in place of this function."""
    raise NotImplementedError


class _Kept:
    def __init__(self, index: int) -> None:
        self._index = index

    def __reduce__(self) -> Any:
        return _kept, (self._index,)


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
