"""Joint plans, and the planning function that the protocols are handed."""

from dataclasses import dataclass
from functools import cached_property
from struct import Struct
from typing import Protocol

from protocols.runtime.points import Points, View, digest_of, unpack_points

BRAKING = Struct("<i")


@dataclass(frozen=True)
class JointPlan:
    """Where each member is to be after one step. Nobody moves if `packed` is empty.

    `members` are robots in order of id, `packed` is their coordinates as little-endian doubles, and
    `repairing` says whether the move is part of a repair. Vehicles instead come to rest at those
    points, and `braking` gives the steps that they take to do so.

    >>> import numpy as np
    >>> JointPlan((0, 2), np.array([[0.0, 1.0], [5.0, 1.0]]).tobytes(), False).targets.tolist()
    [[0.0, 1.0], [5.0, 1.0]]
    """

    members: tuple[int, ...]
    packed: bytes
    repairing: bool
    braking: int = 0

    @property
    def targets(self) -> Points:
        return unpack_points(self.packed, len(self.members))

    @cached_property
    def digest(self) -> bytes:
        body = bytes(self.packed) + bytes([self.repairing]) + self.packed_braking
        return digest_of(tuple(self.members), body)

    @property
    def packed_braking(self) -> bytes:
        return BRAKING.pack(self.braking) if self.braking else b""


class Planner(Protocol):
    @property
    def note_bytes(self) -> int:
        """The length of a note that is not empty; 0 if the planner sends no notes."""

    @property
    def note(self) -> bytes:
        """What this robot's next beacon is to tell the other planners. Mostly nothing."""

    def read_notes(
        self, before: View, heard: View, notes: frozenset[bytes], last_plan: JointPlan | None
    ) -> None:
        """Take in the notes of those heard. `before` is the view that the last cycle ended with."""

    def read_motions(self, heard: View, motions: bytes) -> None:
        """Take in how those heard are moving, if their beacons say."""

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
