"""Users' states and messages as short, plain text, at a cost bounded by the text's length."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from math import isfinite
from typing import Any

import numpy as np

Field = bool | int | float | str | None
Fields = dict[str, Field]

MOST_FIELDS = 32
_LONGEST_NAME = 40
_LEAST_ROOM = 24
_DEEPEST = 6
_EXACT_IN_JSON = 2**53


class Id(str):
    """A robot's id. In a list it reads without quotes, as it does on a replay's labels."""


def fields_of(state: Mapping[Any, Any], room: int) -> Fields:
    """A state's first fields. Those that JSON cannot hold as they are share `room` characters."""
    fields: Fields = {}
    share = max(room // min(len(state) or 1, MOST_FIELDS), _LEAST_ROOM)
    for key, value in islice(state.items(), MOST_FIELDS):
        name = cut(key, _LONGEST_NAME) if isinstance(key, str) else text_of(key, _LONGEST_NAME)
        fields[_unused(name, fields)] = _field(value, share)
    if len(state) > MOST_FIELDS:
        fields[_unused("…", fields)] = f"{len(state) - MOST_FIELDS:,} more fields"
    return fields


def text_of(value: Any, room: int) -> str:
    """Much like `repr`, which shared references could keep busy for ever."""
    parts, length = [], 0
    for part in _parts(value, room, _DEEPEST):
        parts.append(part)
        length += len(part)
        if length > room:
            break
    return cut("".join(parts), room)


def _unused(name: str, fields: Fields) -> str:
    while name in fields:
        name += "'"
    return name


def _field(value: Any, room: int) -> Field:
    value = _unwrapped(value)
    if value is None or (isinstance(value, int) and abs(value) <= _EXACT_IN_JSON):
        return value
    if isinstance(value, float) and isfinite(value):
        return value
    return cut(str(value), room) if isinstance(value, str) else text_of(value, room)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        return str(value) if value.dtype.kind in "mM" else value.item()
    return value


def cut(text: str, room: int) -> str:
    shown = text[: room + 1]
    if not shown.isprintable():
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown)
    return shown if len(shown) <= room else shown[: room - 1] + "…"


def _parts(value: Any, room: int, depth: int) -> Iterator[str]:
    value = _unwrapped(value)
    if isinstance(value, float):
        yield repr(float(f"{value:.6g}"))
    elif isinstance(value, int):
        yield repr(value) if value.bit_length() < 512 else f"<{value.bit_length():,} bits>"
    elif isinstance(value, Id):
        yield value[:room]
    elif isinstance(value, str | bytes | bytearray):
        yield repr(value[:room])
    elif value is None or isinstance(value, complex | np.number):
        yield str(value)
    elif isinstance(value, Mapping | set | frozenset | list | tuple | deque | range) or (
        isinstance(value, np.ndarray) and value.ndim
    ):
        yield from _container(value, room, depth - 1) if depth else "…"
    else:
        yield f"<{type(value).__name__}>"


def _container(items: Any, room: int, depth: int) -> Iterator[str]:
    is_table, is_set = isinstance(items, Mapping), isinstance(items, set | frozenset)
    opening, closing = "{}" if is_table or is_set else "()" if isinstance(items, tuple) else "[]"
    yield opening
    for index, item in enumerate(in_order(items) if is_set else items):
        if index:
            yield ", "
        yield from _parts(item, room, depth)
        if is_table:
            yield ": "
            yield from _parts(items[item], room, depth)
    yield closing


def in_order(members: set[Any] | frozenset[Any]) -> list[Any]:
    """So that a set's text does not change with the order of hashes."""
    with suppress(TypeError, RecursionError):
        return sorted(members)
    return sorted(members, key=lambda member: text_of(member, _LEAST_ROOM))
