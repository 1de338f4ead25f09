"""The movement problem for a few links, as a second-order cone program on Clarabel.

Lengths are in radii and the unknowns are moves, so neither scale nor origin affects accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fbr.geometry import Floats, Ints, norms, reach
from fbr.problem import Layout, time_for
from fbr.separation import SeparatingPlanes

# The cost of passing a plane by one radius. Planes that cannot all be obeyed still give a solution,
# which shows how to turn them.
_TRESPASS = 1e3
_FULL_REACH = 1 + 3e-10


@dataclass(frozen=True, eq=False)
class Pull:
    """Links to close and planes to obey, among the robots that they touch."""

    robots: Ints
    ends: Ints
    """The links, as indices into `robots`."""
    offsets: Floats
    """From each link's second robot to its first."""
    aims: Floats
    speeds: Floats
    planes: SeparatingPlanes | None = None
    """Their pairs are indices into `robots` too."""

    @classmethod
    def of(cls, layout: Layout, pairs: Ints, planes: SeparatingPlanes | None = None) -> "Pull":
        robots = np.unique(pairs if planes is None else np.concatenate([pairs, planes.pairs]))
        return cls(
            robots,
            np.searchsorted(robots, pairs),
            (layout.points[pairs[:, 0]] - layout.points[pairs[:, 1]]) / layout.radius,
            np.full(len(pairs), layout.aim / layout.radius),
            np.ones(len(robots)) if layout.speeds is None else layout.speeds[robots],
            planes and replace(planes, pairs=np.searchsorted(robots, planes.pairs)),
        )

    @property
    def disjoint(self) -> bool:
        return self.planes is None and len(self.robots) == 2 * len(self.ends)

    @property
    def pinned(self) -> bool:
        """Whether fixed robots may rule the links out. With one, all others could come to it."""
        return int(np.count_nonzero(self.speeds == 0)) > 1

    def spans(self, moves: Floats) -> Floats:
        return norms(self.offsets + moves[self.ends[:, 0]] - moves[self.ends[:, 1]])

    def closes(self, moves: Floats) -> bool:
        limits = np.where(self.aims < 1, (1 + self.aims) / 2, 1 + 1e-7)
        return bool((self.spans(moves) <= limits).all())

    def duration(self, moves: Floats) -> float:
        return float(time_for(norms(moves), self.speeds).max())

    def bound(self, forces: Floats) -> float:
        """A lower bound on the duration from any force along each link (weak duality).

        Closing the links takes at least `needed` work against the forces, and in a time t the
        robots do at most t times the sum of speed times net force. This holds however the solver
        fared. If the forces rest on fixed robots alone, no time is enough.
        """
        net = np.zeros((len(self.robots), forces.shape[1]))
        np.add.at(net, self.ends[:, 0], forces)
        np.subtract.at(net, self.ends[:, 1], forces)
        needed = math.fsum((forces * self.offsets).ravel().tolist())
        needed -= reach(1.0) * math.fsum(norms(forces).tolist())
        total = math.fsum((norms(net) * self.speeds).tolist())
        if needed <= 0:
            return 0.0
        return needed / total if total > 0 else math.inf


Solver = Callable[[Pull, float | None], Floats]
"""Moves with the least duration or, given a cap on that, the least sum."""


def least_duration(pull: Pull) -> tuple[Floats, Floats]:
    """Moves whose duration is least, and the force in each link."""
    if not pull.disjoint:
        return _solve(pull, None)
    spans, speeds = norms(pull.offsets), pull.speeds[pull.ends]
    together = speeds.sum(axis=1)
    step = pull.offsets * ((1 - pull.aims / np.maximum(spans, pull.aims)) / together)[:, None]
    moves = np.empty((len(pull.robots), step.shape[1]))
    moves[pull.ends[:, 0]], moves[pull.ends[:, 1]] = -step * speeds[:, :1], step * speeds[:, 1:]
    times = (spans - pull.aims) / together
    return moves, step * (times == times.max())[:, None]


def clarabel_moves(pull: Pull, cap: float | None) -> Floats:
    return least_duration(pull)[0] if cap is None or pull.disjoint else _solve(pull, cap)[0]


def least_total(pull: Pull, solver: Solver) -> Floats | None:
    """Among the moves whose duration is least, those with the least sum. None if there are none."""
    if pull.pinned:
        pull, moves, _ = eased(pull)
        if not pull.closes(moves):
            return None
    else:
        moves = solver(pull, None)
    duration = pull.duration(moves)
    # An interior-point solver needs a sliver of room, and sometimes a second try with more.
    for room in (2e-8 * max(1.0, duration), 3e-7 * max(1.0, duration)):
        thrifty = solver(pull, duration + room)
        if pull.closes(thrifty) and pull.duration(thrifty) <= duration + 2 * room:
            return thrifty
    return moves


def eased(pull: Pull) -> tuple[Pull, Floats, Floats]:
    """`least_duration`, with the whole radius for links that are taut between fixed robots.

    If the moves do not close the links even so, the forces tend to prove that none would.
    """
    while True:
        moves, forces = least_duration(pull)
        if not pull.pinned or pull.closes(moves):
            return pull, moves, forces
        strength = norms(forces)
        taut = (strength > 1e-3 * strength.max()) & (pull.aims < 1)
        if not taut.any() or pull.bound(forces) * pull.speeds[pull.speeds > 0].min() > 1e5:
            return pull, moves, forces
        pull = replace(pull, aims=np.where(taut, _FULL_REACH, pull.aims))


def _solve(pull: Pull, cap: float | None) -> tuple[Floats, Floats]:
    """Minimise the time that all moves take or, given a cap on it, the sum of a bound on each."""
    import clarabel

    free = np.flatnonzero(pull.speeds)
    robots, (links, dimension) = len(free), pull.offsets.shape
    width, coordinates = dimension + 1, robots * dimension
    each, axes = np.arange(robots), np.arange(dimension)
    cost = np.repeat([0.0, 1.0], [coordinates, 1 if cap is None else robots])
    bounds = np.full(robots, coordinates) if cap is None else coordinates + each

    # Rows: a cone for each link, a cone for each robot, the caps, then the planes.
    cone_rows = np.arange(links + robots)[:, None] * width
    link_rows, robot_rows = cone_rows[:links] + 1 + axes, cone_rows[links:] + 1 + axes
    columns = np.full((len(pull.robots), dimension), -1)  # a fixed robot has none
    columns[free] = each[:, None] * dimension + axes
    entries: list[tuple[Ints, Ints, Floats | float]] = [
        (link_rows, columns[pull.ends[:, 0]], -1.0),
        (link_rows, columns[pull.ends[:, 1]], 1.0),
        (robot_rows, columns[free], -1.0),
        (cone_rows[links:, 0], bounds, -pull.speeds[free] if cap is None else -1.0),
    ]
    limits = np.zeros((links + robots, width))
    limits[:links, 0], limits[:links, 1:] = pull.aims, pull.offsets
    right = limits.ravel()
    cones = [clarabel.SecondOrderConeT(width)] * (links + robots)
    if cap is not None:
        entries.append((len(right) + each, bounds, 1.0))
        right = np.concatenate([right, cap * pull.speeds[free]])
        cones.append(clarabel.NonnegativeConeT(robots))
    if (planes := pull.planes) is not None:
        count = len(planes.pairs)
        plane_rows, trespasses = len(right) + np.arange(count), len(cost) + np.arange(count)
        by_axis = np.repeat(plane_rows, dimension).reshape(count, dimension)
        entries += [
            (by_axis, columns[planes.pairs[:, 0]], -planes.normals),
            (by_axis, columns[planes.pairs[:, 1]], planes.normals),
            (plane_rows, trespasses, -1.0),
            (plane_rows + count, trespasses, -1.0),
        ]
        right = np.concatenate([right, -planes.least, np.zeros(count)])
        price = _TRESPASS / (pull.speeds[free].min() if cap is None else 1.0)
        cost = np.concatenate([cost, np.full(count, price)])
        cones.append(clarabel.NonnegativeConeT(2 * count))

    row = np.concatenate([rows.ravel() for rows, _, _ in entries])
    column = np.concatenate([places.ravel() for _, places, _ in entries])
    value = np.concatenate([np.full(rows.shape, values).ravel() for rows, _, values in entries])
    solution = solution_of(cost, row, column, value, right, cones)
    moves = np.zeros(columns.shape)
    moves[free] = np.array(solution.x[:coordinates]).reshape(robots, dimension)
    forces = -np.array(solution.z[: links * width]).reshape(links, width)[:, 1:]
    if not (np.isfinite(moves).all() and np.isfinite(forces).all()):
        return np.zeros_like(moves), np.zeros_like(forces)
    return moves, forces


def solution_of(
    cost: Floats, row: Ints, column: Ints, value: Floats, right: Floats, cones: list[Any]
) -> Any:
    """Clarabel's answer, for a matrix given by its entries. Those in column -1 are left out."""
    import clarabel
    from scipy.sparse import csc_matrix

    size = len(cost)
    order = np.lexsort((row, column))[np.count_nonzero(column < 0) :]
    starts = np.searchsorted(column[order], np.arange(size + 1))
    matrix = csc_matrix((value[order], row[order], starts), shape=(len(right), size))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # one thread, and no code chosen by CPU
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-9
    solver = clarabel.DefaultSolver(csc_matrix((size, size)), cost, matrix, right, cones, settings)
    return solver.solve()
