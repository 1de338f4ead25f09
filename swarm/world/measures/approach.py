"""How near the robots come to each other, in flight as well as at the ends of steps."""

from math import inf

import numpy as np

from fbr.approach import nearest_offsets
from fbr.geometry import MATRIX_ROBOTS, Ints, kd_tree, lengths, norms, pairs_within
from protocols.plans import Points
from swarm.world.records import Step


def _may_meet(start: Points, end: Points, within: float) -> Ints:
    moves = end - start
    spread = float(norms(moves - moves[0]).max())
    return pairs_within(start, (within + 2 * spread) * (1 + 1e-9))


def pairs_in_flight(start: Points, end: Points, within: float) -> tuple[Ints, Points, Points]:
    """The pairs that may come that near, how far apart they start, and how near they come."""
    pairs = _may_meet(start, end, within)
    return pairs, lengths(start, pairs), norms(nearest_offsets(start, end, pairs))


class ClosestApproach:
    def __init__(self) -> None:
        self._least = inf
        self._layout = b""

    @property
    def least(self) -> float | None:
        return None if self._least == inf else self._least

    def record(self, step: Step) -> None:
        if len(step.truth.ids) < 2:
            return
        start, layout = step.truth.positions, step.truth.packed + step.moved_to.tobytes()
        if layout == self._layout:
            return
        self._layout = layout
        if self._least == inf and len(start) > MATRIX_ROBOTS:
            self._least = float(np.asarray(kd_tree(start).query(start, 2)[0])[:, 1].min()) * 1.001
        pairs = _may_meet(start, step.moved_to, self._least)
        if len(pairs):
            nearest = norms(nearest_offsets(start, step.moved_to, pairs))
            self._least = float(nearest.min(initial=self._least))
