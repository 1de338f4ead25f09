"""Movement minimisation (MM): the quickest moves that give a layout certain links."""

import math
from itertools import count

import numpy as np

from fbr.cone import Pull, Solver, clarabel_moves, least_total
from fbr.errors import UnreachableError
from fbr.geometry import Floats, Ints, Mask, lengths, norms, reach
from fbr.problem import Layout
from fbr.separation import SeparatingPlanes
from fbr.work import Work

_PATIENT_ROUNDS = 8
_LARGE_PROGRAM = 1_000  # robots
_SOLVER_DUST = 1e-4  # in radii
_MAX_TURNS = 30
_MAX_SHAKES = 3
_MAX_NUDGES = 200


def least_moves(
    layout: Layout,
    required: Ints,
    solver: Solver = clarabel_moves,
    *,
    work: Work | None = None,
    seed: int = 0,
) -> Floats:
    """Targets with every required link: the least duration, then the least total move.

    With a separation the least is only local, and `seed` breaks ties. Raises `UnreachableError` if
    fixed robots, the separation or the end of `work` leave no such targets to be found.
    """
    program = _Program(layout, required, solver, Work(math.inf) if work is None else work, seed)
    best, least, last, shakes = None, math.inf, math.inf, 0
    for _ in range(_MAX_TURNS):
        if (targets := program.solve()) is None:
            break
        settled = cleared_up(layout, targets, required)
        duration = layout.duration(targets)
        if settled is not None and duration < least:
            best, least = settled, duration
        if program.planes is None or least <= program.unseparated + layout.tolerance(duration) / 8:
            break
        score = duration + 1e3 * layout.intrusion(targets, program.planes.pairs)
        stalled, last = score > last * (1 - 1e-4), score
        if stalled:
            shakes, last = shakes + 1, math.inf
            if shakes > (_MAX_SHAKES if best is None else 1):
                break
        program.turn_planes(targets, shake=stalled)
    if best is None:
        raise UnreachableError
    return best


class _Program:
    """A cone program that takes in a link or a plane only once a solution breaks it.

    It therefore covers the robots that are pulled or pushed, however large the team.
    """

    def __init__(
        self, layout: Layout, required: Ints, solver: Solver, work: Work, seed: int
    ) -> None:
        self._layout, self._required, self._solver = layout, required, solver
        self._active = lengths(layout.points, required) > reach(layout.radius)
        self._work, self._rounds = work, 0
        self._shakes = count(1 + 100 * seed)
        self.planes: SeparatingPlanes | None = None
        self.unseparated = 0.0
        """The duration before any plane was added, which no turn of the planes can beat."""

    def solve(self) -> Floats | None:
        layout, required, active = self._layout, self._required, self._active
        targets = layout.points.copy()
        while active.any():
            if not self._work:
                return None
            pull = Pull.of(layout, required[active], self.planes)
            size = len(pull.ends) + (len(self.planes.pairs) if self.planes else 0)
            self._work.on_program(2 * size + len(required) // 2_000)
            if (moves := least_total(pull, self._solver)) is None:
                return None
            targets[pull.robots] = layout.points[pull.robots] + moves * layout.radius
            targets[layout.fixed] = layout.points[layout.fixed]  # even the sign of a zero
            if not (self._take_in_links(targets, pull.robots) or self._take_in_planes(targets)):
                break
        return targets

    def turn_planes(self, targets: Floats, *, shake: bool) -> None:
        assert self.planes is not None
        tilt = next(self._shakes) if shake else 0
        self.planes = SeparatingPlanes.facing(self._layout, self.planes.pairs, targets, shake=tilt)

    def _take_in_links(self, targets: Floats, pulled: Ints) -> bool:
        layout, required, active = self._layout, self._required, self._active
        nearby = np.flatnonzero(_touching(required, pulled, len(targets)) & ~active)
        broken = nearby[lengths(targets, required[nearby]) > reach(layout.radius)]
        if not len(broken):
            return False
        active[broken] = True
        self._rounds += 1
        if len(pulled) > max(_LARGE_PROGRAM, 0.9 * len(targets)):
            active[:] = True  # most of the team moves anyway, and each round is dear
        elif self._rounds > _PATIENT_ROUNDS:
            # A long taut chain would otherwise cost one round for each link.
            _spread(layout, required, active, broken, hops=2 ** (self._rounds - _PATIENT_ROUNDS))
        if layout.speeds is not None:
            active &= ~layout.fixed[required].all(axis=1)
        return True

    def _take_in_planes(self, targets: Floats) -> bool:
        crowded = self._layout.crowded(targets)
        if self.planes is None:
            self.unseparated = self._layout.duration(targets)
        else:
            keys = np.array([len(targets), 1])
            crowded = crowded[~np.isin(crowded.dot(keys), self.planes.pairs.dot(keys))]
        if not len(crowded):
            return False
        fresh = SeparatingPlanes.facing(
            self._layout, crowded, targets, caution=0.5, shake=next(self._shakes)
        )
        self.planes = fresh if self.planes is None else self.planes + fresh
        return True


def cleared_up(layout: Layout, targets: Floats, required: Ints) -> Floats | None:
    """Clear up after a solver: undo the moves that are only noise, and close what it left open."""
    limit = reach(layout.radius)
    moves = norms(targets - layout.points)
    unsure = required[_touching(required, np.flatnonzero(moves), len(targets))]
    dust = (moves > 0) & (moves < _SOLVER_DUST * layout.radius)
    while True:
        settled = np.where(dust[:, None], layout.points, targets)
        crowded = layout.crowded(settled)
        strained = np.concatenate([unsure[lengths(settled, unsure) > limit], crowded])
        if not dust[strained].any():
            break
        larger = np.where(dust[strained], moves[strained], 0.0).argmax(axis=1)
        dust[strained[np.arange(len(strained)), larger]] = False
    longest = float(lengths(settled, required).max())
    if longest <= limit:
        return None if len(crowded) else settled
    if layout.separation or layout.fixed.any():
        return _nudged(layout, settled, required)
    # The last resort: shrinking toward a point shortens every link.
    centre: Floats = (settled.min(axis=0) + settled.max(axis=0)) / 2
    return centre + (settled - centre) * (layout.aim / longest)


def _nudged(layout: Layout, targets: Floats, required: Ints) -> Floats | None:
    """Close links that are open by a hair, one at a time, without moving a fixed robot."""
    for _ in range(_MAX_NUDGES):
        spans = lengths(targets, required)
        if spans.max() <= reach(layout.radius):
            return None if len(layout.crowded(targets)) else targets
        link = required[spans.argmax()]
        free = ~layout.fixed[link]
        step = (targets[link[1]] - targets[link[0]]) * (1 - layout.radius / spans.max())
        targets[link[free]] += np.array([step, -step])[free] / free.sum()
    return None


def _touching(pairs: Ints, robots: Ints, n: int) -> Mask:
    chosen = np.zeros(n, dtype=np.bool_)
    chosen[robots] = True
    return chosen[pairs[:, 0]] | chosen[pairs[:, 1]]


def _spread(layout: Layout, required: Ints, active: Mask, front: Ints, hops: int) -> None:
    """Activate the nearly taut links within so many hops of the links in `front`."""
    taut = np.flatnonzero(lengths(layout.points, required) > 0.9 * layout.radius)
    pairs = required[taut]
    for _ in range(hops):
        front = taut[_touching(pairs, required[front], len(layout.points)) & ~active[taut]]
        if not len(front):
            return
        active[front] = True
