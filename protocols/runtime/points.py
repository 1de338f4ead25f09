"""Positions as arrays and as bytes."""

from array import array
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
DIGEST_BYTES = 8
COORDINATE = np.dtype("<f8")


def pack_points(points: Points) -> bytes:
    return points.astype(COORDINATE, copy=False).tobytes()


def unpack_points(packed: bytes, count: int) -> Points:
    return np.frombuffer(packed, COORDINATE).reshape(count, -1 if count else 2)


@lru_cache(maxsize=4)
def digest_of(ids: tuple[int, ...], packed: bytes) -> bytes:
    """Ids take two bytes where all fit, as released digests require."""
    width = "H" if max(ids, default=0) < 1 << 16 else "I"
    return blake2b(array(width, ids).tobytes() + packed, digest_size=DIGEST_BYTES).digest()


class View(NamedTuple):
    """Whom a robot believes alive, in order of id, and where.

    `packed` holds their coordinates as little-endian doubles, and `positions` shows it as an array.

    >>> view = View((0, 2), np.array([[0.0, 1.0], [5.0, 1.0]]).tobytes())
    >>> view.positions[view.ids.index(2)].tolist()
    [5.0, 1.0]
    """

    ids: tuple[int, ...]
    packed: bytes

    @property
    def positions(self) -> Points:
        return unpack_points(self.packed, len(self.ids))

    @property
    def digest(self) -> bytes:
        return digest_of(tuple(self.ids), bytes(self.packed))
