"""Views, joint plans, and the planning function that the protocols are handed."""

from array import array
from dataclasses import dataclass
from functools import cached_property, lru_cache
from hashlib import blake2b
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
DIGEST_BYTES = 8
COORDINATE = np.dtype("<f8")


def pack_points(points: Points) -> bytes:
    return points.astype(COORDINATE, copy=False).tobytes()


def unpack_points(packed: bytes, count: int) -> Points:
    return np.frombuffer(packed, COORDINATE).reshape(count, -1)


@lru_cache(maxsize=4)
def _digest(ids: tuple[int, ...], packed: bytes) -> bytes:
    return blake2b(array("H", ids).tobytes() + packed, digest_size=DIGEST_BYTES).digest()


class View(NamedTuple):
    """Whom a robot believes alive, in order of id, and where."""

    ids: tuple[int, ...]
    packed: bytes

    @property
    def positions(self) -> Points:
        return unpack_points(self.packed, len(self.ids))

    @property
    def digest(self) -> bytes:
        return _digest(tuple(self.ids), bytes(self.packed))


@dataclass(frozen=True)
class JointPlan:
    """Where each member is to be after one step. Nobody moves if `packed` is empty."""

    members: tuple[int, ...]
    packed: bytes
    repairing: bool

    @property
    def targets(self) -> Points:
        return unpack_points(self.packed, len(self.members))

    @cached_property
    def digest(self) -> bytes:
        return _digest(tuple(self.members), bytes(self.packed) + bytes([self.repairing]))


class Planner(Protocol):
    @property
    def note_bytes(self) -> int:
        """The length of a note that is not empty; 0 if the planner never confers."""

    @property
    def note(self) -> bytes:
        """What this robot's next beacon is to tell the other planners. Mostly nothing."""

    def confer(
        self, before: View, heard: View, notes: frozenset[bytes], last_plan: JointPlan | None
    ) -> None:
        """Take in the notes of those heard. `before` is the view that the last cycle ended with."""

    def observe(self, heard: View, step: int) -> None:
        """Take note of the positions heard in this cycle. Every robot does, leading or not."""

    def lose(self, position: Points) -> None:
        """Take note that the robot last heard from there is gone."""

    def plan(self, view: View) -> JointPlan:
        """A function of the view and of what was noted."""

    def fly(self, confirmed: bool) -> None:
        """Take note that this robot flies a step of repair; if `confirmed`, all voted for it."""

    def forget(self) -> None:
        """Drop all that was noted, so that robots whose histories differ can agree again."""
