"""How near the robots come to each other, in flight as well as at the ends of steps."""

from math import ceil, inf

import numpy as np

from fbr.approach import nearest_offsets
from fbr.geometry import MATRIX_ROBOTS, Ints, distance_matrix, kd_tree, lengths, norms, pairs_within
from protocols.runtime.points import Points
from swarm.world.records import Step

_LEG_IN_SPACINGS = 4
_MOST_LEGS = 1000
CURVE_PIECES = 32
"""A curved path is judged as this many straight ones."""


def curves(step: Step, rows: Ints) -> Points:
    """Where these robots are at even moments of the step: by robot, moment and axis."""
    assert step.bows is not None
    moments = np.arange(CURVE_PIECES + 1) / CURVE_PIECES
    places = step.flights.at(rows.repeat(len(moments)), np.tile(moments, len(rows)))
    bowed = step.bows[rows, None] * (moments * (1 - moments))[:, None]
    paths: Points = places.reshape(bowed.shape) + bowed
    return paths


def _most_bowing(step: Step) -> float:
    """No pair's distance differs by more than this from that of straight, even flights."""
    return 0.0 if step.bows is None else float(norms(step.bows).max()) / 2


def _most_closing(step: Step) -> float:
    """No pair's distance shrinks by more than this in flight."""
    if step.turns:
        return 2 * float(step.flights.lengths.max())
    moves = step.moved_to - step.truth.positions
    return 2 * float(norms(moves - moves[0]).max())


def _least_gap(points: Points) -> float:
    if len(points) > MATRIX_ROBOTS:
        return float(np.asarray(kd_tree(points).query(points, 2)[0])[:, 1].min())
    gaps = distance_matrix(points)
    gaps.flat[:: len(points) + 1] = inf
    return float(gaps.min())


def _candidates(step: Step, within: float) -> Ints:
    """A large team that flies far is searched leg by leg, or nearly every pair would be one."""
    start, closing, legs = step.truth.positions, _most_closing(step), 1
    if len(start) > MATRIX_ROBOTS and closing > within and not step.turns:
        spacing = float(np.ptp(start, axis=0).max()) / len(start) ** (1 / start.shape[1])
        legs = min(ceil(closing / (_LEG_IN_SPACINGS * spacing + within or inf)), _MOST_LEGS)
    if legs <= 1:
        return pairs_within(start, (within + closing) * (1 + 1e-9))
    found = []
    for leg in range(legs):
        middle = start + (step.moved_to - start) * ((leg + 0.5) / legs)
        pairs = pairs_within(middle, (within + closing / legs / 2) * (1 + 1e-6))
        found.append(pairs[norms(nearest_offsets(start, step.moved_to, pairs)) <= within])
    return np.unique(np.concatenate(found), axis=0)


def pairs_in_flight(step: Step, within: float) -> tuple[Ints, Points, Points]:
    """The pairs that may come that near, how far apart they start, and how near they come."""
    start, bowing = step.truth.positions, _most_bowing(step)
    within += bowing
    pairs = _candidates(step, within)
    nearest = norms(nearest_offsets(start, step.moved_to, pairs))
    if step.turns:
        flown, direct = step.flights.lengths, norms(step.moved_to - start)
        # No flight is ever farther than this from a straight one between the same ends.
        astray = np.sqrt(np.maximum(flown * flown - direct * direct, 0))[pairs].sum(axis=1) / 2
        if (bent := (astray > 0) & (nearest - astray <= within)).any():
            nearest[bent] = step.flights.nearest(pairs[bent])[0]
    if bowing and (curved := nearest <= within).any():
        offsets = curves(step, pairs[curved, 0]) - curves(step, pairs[curved, 1])
        before, change = offsets[:, :-1], np.diff(offsets, axis=1)
        squares = (change * change).sum(axis=2)
        shares = np.clip(-(before * change).sum(axis=2), 0, squares) / np.where(squares, squares, 1)
        closest = before + change * shares[:, :, None]
        nearest[curved] = np.sqrt((closest * closest).sum(axis=2).min(axis=1))
    return pairs, lengths(start, pairs), nearest


class ClosestApproach:
    def __init__(self) -> None:
        self._least = inf
        self._flight = (b"", b"")
        self._clearance = 0.0
        """No pair was nearer than this when the last flight ended."""

    @property
    def least(self) -> float | None:
        return None if self._least == inf else self._least

    def record(self, step: Step) -> None:
        if len(step.truth.ids) < 2:
            return
        last, self._flight = self._flight, (step.truth.packed, step.moved_to.tobytes())
        if self._flight == last:
            return
        start = step.truth.positions
        if self._least == inf:
            self._least = _least_gap(start) * 1.001
        if step.truth.packed != last[1]:
            self._clearance = 0.0
        closing = _most_closing(step) + _most_bowing(step)
        needed = (self._least + closing) * 1.001
        # For a large team, finding the least gap costs more than it can spare.
        if self._clearance <= needed and len(start) <= MATRIX_ROBOTS:
            self._clearance = _least_gap(start)
        if self._clearance <= needed:
            self._least = float(pairs_in_flight(step, self._least)[2].min(initial=self._least))
        self._clearance -= closing
