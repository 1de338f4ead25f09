"""Users' values as bytes. Only bytes leave a robot, so no object is ever shared."""

import pickle
import threading
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from msgpack import Packer, unpackb

from protocols.runtime.frames import MAX_FRAME_BYTES

MAX_SNAPSHOT_BYTES = 1 << 20
_PLAIN_MODULES = ("builtins", "collections", "numpy")
_UNCHANGEABLE = frozenset({type(None), bool, int, float, str, bytes})


def _as_msgpack(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, int):
        raise TypeError("an integer of over 64 bits")
    raise TypeError(f"a value of type {type(value).__name__}")


class _Encoder(threading.local):
    def __init__(self) -> None:
        self.packer = Packer(default=_as_msgpack)


_encoder = _Encoder()


def encode_message(message: object) -> bytes:
    try:
        frame: bytes = _encoder.packer.pack(message)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(
            "a message is made of None, booleans, numbers, text, bytes, lists and dictionaries, "
            f"and this one cannot be encoded: {error}"
        ) from None
    return frame if len(frame) <= MAX_FRAME_BYTES else check_size(frame)


def check_size(frame: bytes) -> bytes:
    if len(frame) > MAX_FRAME_BYTES:
        raise ValueError(
            f"a message of {len(frame):,} bytes is past the limit of {MAX_FRAME_BYTES:,}"
        )
    return frame


def decode_message(frame: bytes) -> Any:
    try:
        return unpackb(frame, strict_map_key=False)
    except TypeError:
        # A tuple arrives as a list, which cannot be a key.
        return unpackb(frame, strict_map_key=False, object_pairs_hook=_with_tuple_keys)


def copier(message: Any, frame: bytes) -> Callable[[], Any] | None:
    """The cheapest way to each receiver's own copy of a decoded frame. None if all may share it."""
    kind = type(message)
    if kind in _UNCHANGEABLE:
        return None
    if (kind is list or kind is dict) and _UNCHANGEABLE.issuperset(
        map(type, message if kind is list else message.values())
    ):
        return message.copy  # type: ignore[no-any-return]
    return partial(decode_message, frame)


def _with_tuple_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    def hashable(key: Any) -> Any:
        return tuple(map(hashable, key)) if isinstance(key, list) else key

    return {hashable(key): value for key, value in pairs}


class _PlainPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A user's own classes could not be loaded on every host."""
        named = value if callable(value) else type(value)
        if str(getattr(named, "__module__", "")).partition(".")[0] not in _PLAIN_MODULES:
            raise TypeError(f"not a {getattr(named, '__qualname__', type(value).__name__)}")
        return NotImplemented


def check_table(name: str, table: object) -> dict[Any, Any]:
    if not isinstance(table, dict):
        raise TypeError(f"{name} must be a dictionary, not a {type(table).__name__}")
    return table


def snapshot(name: str, table: object) -> bytes:
    """A program's `state` or `disk` as it is now."""
    if type(table) is dict and not table:
        return b""
    check_table(name, table)
    buffer = BytesIO()
    try:
        _PlainPickler(buffer, 4).dump(table)
    except (TypeError, pickle.PicklingError, RecursionError) as error:
        raise TypeError(
            f"{name} may hold numbers, text, bytes, NumPy arrays and Python's own containers: "
            f"{error}"
        ) from None
    if buffer.tell() > MAX_SNAPSHOT_BYTES:
        raise ValueError(
            f"{name} takes {buffer.tell():,} bytes, past the limit of {MAX_SNAPSHOT_BYTES:,}"
        )
    return buffer.getvalue()


def restore(packed: bytes) -> dict[Any, Any]:
    return pickle.loads(packed) if packed else {}
