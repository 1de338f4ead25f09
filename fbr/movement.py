"""Movement minimisation (MM): the least largest move that gives a layout certain links."""

import numpy as np

from fbr.cone import Pull, Solver, clarabel_moves, least_total
from fbr.geometry import Floats, Ints, Mask, lengths, norms, reach
from fbr.problem import Layout

_PATIENT_ROUNDS = 8
_LARGE_PROGRAM = 1_000  # robots
_SOLVER_DUST = 1e-4  # in radii


def least_moves(layout: Layout, required: Ints, solver: Solver = clarabel_moves) -> Floats:
    """Targets with every required link: the least largest move, then the least total.

    A link enters the cone program only once a solution breaks it, so the program covers the
    robots that are pulled, however large the team.
    """
    limit = reach(layout.radius)
    targets = layout.points.copy()
    active = lengths(targets, required) > limit
    pending = bool(active.any())
    rounds = 0
    while pending:
        pull = Pull.of(layout, required[active])
        moves = least_total(pull, solver) * layout.radius
        targets[pull.robots] = layout.points[pull.robots] + moves
        nearby = np.flatnonzero(_touching(required, pull.robots, len(targets)) & ~active)
        broken = nearby[lengths(targets, required[nearby]) > limit]
        active[broken] = True
        pending = len(broken) > 0
        rounds += 1
        if pending and len(pull.robots) > max(_LARGE_PROGRAM, 0.9 * len(targets)):
            active[:] = True  # most of the team moves anyway, and each round is dear
        elif pending and rounds > _PATIENT_ROUNDS:
            # A long taut chain would otherwise cost one round for each link.
            _spread(layout, required, active, broken, hops=2 ** (rounds - _PATIENT_ROUNDS))
    return _settled(layout, targets, required)


def _settled(layout: Layout, targets: Floats, required: Ints) -> Floats:
    """Clear up after a solver: undo the moves that are only noise, and close what it left open."""
    limit = reach(layout.radius)
    moves = norms(targets - layout.points)
    unsure = required[_touching(required, np.flatnonzero(moves), len(targets))]
    dust = (moves > 0) & (moves < _SOLVER_DUST * layout.radius)
    while True:
        settled = np.where(dust[:, None], layout.points, targets)
        strained = unsure[lengths(settled, unsure) > limit]
        if not dust[strained].any():
            break
        larger = np.where(dust[strained], moves[strained], 0.0).argmax(axis=1)
        dust[strained[np.arange(len(strained)), larger]] = False
    longest = float(lengths(settled, required).max())
    if longest <= limit:
        return settled
    # The last resort: shrinking toward a point shortens every link.
    centre: Floats = (settled.min(axis=0) + settled.max(axis=0)) / 2
    return centre + (settled - centre) * (layout.aim / longest)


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
