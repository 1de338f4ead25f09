"""The movement problem for a few links, as a second-order cone program on Clarabel.

Lengths are in radii and the unknowns are moves, so neither scale nor origin affects accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fbr.geometry import Floats, Ints, norms, reach
from fbr.problem import Layout


@dataclass(frozen=True, eq=False)
class Pull:
    """Links to close, among the robots that they touch."""

    robots: Ints
    ends: Ints
    """The links, as indices into `robots`."""
    offsets: Floats
    """From each link's second robot to its first."""
    aim: float

    @classmethod
    def of(cls, layout: Layout, pairs: Ints) -> "Pull":
        robots = np.unique(pairs)
        offsets = (layout.points[pairs[:, 0]] - layout.points[pairs[:, 1]]) / layout.radius
        return cls(robots, np.searchsorted(robots, pairs), offsets, layout.aim / layout.radius)

    @property
    def disjoint(self) -> bool:
        return len(self.robots) == 2 * len(self.ends)

    def closes(self, moves: Floats) -> bool:
        spans = norms(self.offsets + moves[self.ends[:, 0]] - moves[self.ends[:, 1]])
        return bool(spans.max() <= (1 + self.aim) / 2)

    def bound(self, forces: Floats) -> float:
        """A lower bound on the largest move from any force along each link (weak duality).

        Closing the links takes at least `needed` work against the forces, and a largest move
        of t does at most t times the sum of the net forces. This holds however the solver fared.
        """
        net = np.zeros((len(self.robots), forces.shape[1]))
        np.add.at(net, self.ends[:, 0], forces)
        np.subtract.at(net, self.ends[:, 1], forces)
        needed = math.fsum((forces * self.offsets).ravel().tolist())
        needed -= reach(1.0) * math.fsum(norms(forces).tolist())
        total = math.fsum(norms(net).ravel().tolist())
        return max(needed, 0.0) / total if total > 0 else 0.0


Solver = Callable[[Pull, float | None], Floats]
"""Moves with the least largest or, given a cap on each, the least sum."""


def least_largest(pull: Pull) -> tuple[Floats, Floats]:
    """Moves whose largest is least, and the force in each link."""
    if not pull.disjoint:
        return _solve(pull, None)
    spans = norms(pull.offsets)
    half = pull.offsets * ((1 - pull.aim / np.maximum(spans, pull.aim)) / 2)[:, None]
    moves = np.empty((len(pull.robots), half.shape[1]))
    moves[pull.ends[:, 0]], moves[pull.ends[:, 1]] = -half, half
    return moves, half * (spans == spans.max())[:, None]


def clarabel_moves(pull: Pull, cap: float | None) -> Floats:
    return least_largest(pull)[0] if cap is None or pull.disjoint else _solve(pull, cap)[0]


def least_total(pull: Pull, solver: Solver) -> Floats:
    """Among the moves whose largest is least, those with the least sum."""
    moves = solver(pull, None)
    largest = float(norms(moves).max())
    # An interior-point solver needs a sliver of room, and sometimes a second try with more.
    for room in (2e-8 * max(1.0, largest), 3e-7 * max(1.0, largest)):
        thrifty = solver(pull, largest + room)
        if pull.closes(thrifty) and norms(thrifty).max() <= largest + 2 * room:
            return thrifty
    return moves


def _solve(pull: Pull, cap: float | None) -> tuple[Floats, Floats]:
    """Minimise one bound on all moves or, given a cap, the sum of a bound on each."""
    import clarabel
    from scipy.sparse import csc_matrix

    robots, (links, dimension) = len(pull.robots), pull.offsets.shape
    width, coordinates = dimension + 1, robots * dimension
    each, axes = np.arange(robots), np.arange(dimension)
    size = coordinates + (1 if cap is None else robots)
    bounds = np.full(robots, coordinates) if cap is None else coordinates + each

    # Rows: a cone for each link, a cone for each robot, then the caps.
    cone_rows = np.arange(links + robots)[:, None] * width
    link_rows, robot_rows = cone_rows[:links] + 1 + axes, cone_rows[links:] + 1 + axes
    columns = each[:, None] * dimension + axes
    entries = [
        (link_rows, columns[pull.ends[:, 0]], -1.0),
        (link_rows, columns[pull.ends[:, 1]], 1.0),
        (robot_rows, columns, -1.0),
        (cone_rows[links:], bounds, -1.0),
    ]
    limits = np.zeros((links + robots, width))
    limits[:links, 0], limits[:links, 1:] = pull.aim, pull.offsets
    right = limits.ravel()
    cones = [clarabel.SecondOrderConeT(width)] * (links + robots)
    if cap is not None:
        entries.append((len(right) + each, bounds, 1.0))
        right = np.concatenate([right, np.full(robots, cap)])
        cones.append(clarabel.NonnegativeConeT(robots))

    row = np.concatenate([rows.ravel() for rows, _, _ in entries])
    column = np.concatenate([places.ravel() for _, places, _ in entries])
    value = np.repeat([sign for _, _, sign in entries], [rows.size for rows, _, _ in entries])
    order = np.lexsort((row, column))
    starts = np.searchsorted(column[order], np.arange(size + 1))
    matrix = csc_matrix((value[order], row[order], starts), shape=(len(right), size))
    cost = np.zeros(size)
    cost[coordinates:] = 1.0

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # one thread, and no code chosen by CPU
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-9
    solver = clarabel.DefaultSolver(csc_matrix((size, size)), cost, matrix, right, cones, settings)
    solution = solver.solve()
    moves = np.array(solution.x[:coordinates]).reshape(robots, dimension)
    forces = -np.array(solution.z[: links * width]).reshape(links, width)[:, 1:]
    if not (np.isfinite(moves).all() and np.isfinite(forces).all()):
        return np.zeros_like(moves), np.zeros_like(forces)
    return moves, forces
