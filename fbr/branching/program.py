"""A cone program over the moves of a few robots, and the bound that its dual proves."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbr.branching.demand import Demand
from fbr.branching.routes import Route
from fbr.cone import solution_of
from fbr.geometry import Floats, Ints, norms

Vector = tuple[float, ...]

# What the total move weighs beside the duration. It keeps robots at home that need not leave.
_THRIFT = 1e-4
_TRESPASS = 100.0


class Tie(NamedTuple):
    """Two robots end at most `span` apart."""

    one: int
    other: int
    span: float


class Row(NamedTuple):
    """The sum of each weight's inner product with that robot's move is at least `least`."""

    weights: tuple[tuple[int, Vector], ...]
    least: float

    @classmethod
    def of(cls, least: float | Floats, *weights: tuple[int, Floats]) -> "Row":
        return cls(tuple((robot, tuple(w.tolist())) for robot, w in weights), float(least))


@dataclass(frozen=True, eq=False)
class Program:
    """Least duration, such that ties and rows hold and robots with a route fly on from its end."""

    demand: Demand
    ties: Sequence[Tie]
    rows: Sequence[Row]
    routes: Mapping[int, Route]
    soft: int = 0
    """So many of the first rows may be broken, at a high price."""

    @property
    def size(self) -> int:
        return len(self.ties) + len(self.routes) + len(self.rows) // 2

    def solve(self) -> "Solution":
        """Lengths are in radii. Each robot's unknowns are its move and the length of its flight."""
        import clarabel

        points, radius = self.demand.start.points, self.demand.start.radius
        named = {robot for tie in self.ties for robot in tie[:2]}.union(self.routes)
        named.update(robot for row in self.rows for robot, _ in row.weights)
        free = [robot for robot in sorted(named) if self.demand.speeds[robot]]
        speeds, dimension = self.demand.speeds[free], points.shape[1]
        column = {robot: 1 + at * (dimension + 1) for at, robot in enumerate(free)}
        cost = [1.0] + ([0.0] * dimension + [min(_THRIFT, 0.01 / max(len(free), 1))]) * len(free)
        entries: list[tuple[int, int, float]] = []
        right: list[float] = []

        def add(constant: float, *terms: tuple[int, float]) -> None:
            entries.extend([(len(right), place, -weight) for place, weight in terms])
            right.append(constant)

        trespasses = range(len(cost), len(cost) + self.soft)
        cost += [_TRESPASS] * self.soft
        for index, row in enumerate(self.rows):
            moving = [(column[robot], weight) for robot, weight in row.weights if robot in column]
            terms = [(at + axis, w) for at, weight in moving for axis, w in enumerate(weight)]
            add(-row.least / radius, *terms, *[(at, 1.0) for at in trespasses[index : index + 1]])
        for at in trespasses:
            add(0.0, (at, 1.0))
        for robot, pace in zip(free, (speeds / speeds.max(initial=0)).tolist(), strict=True):
            add(0.0, (0, pace), (column[robot] + dimension, -1.0))
        cones = [clarabel.NonnegativeConeT(len(right))]
        first_tie = len(right)
        for one, other, span in self.ties:
            ends = [(column[r], sign) for r, sign in ((one, 1.0), (other, -1.0)) if r in column]
            add(span / radius)
            for axis, offset in enumerate((points[one] - points[other]).tolist()):
                add(offset / radius, *[(at + axis, sign) for at, sign in ends])
            cones.append(clarabel.SecondOrderConeT(dimension + 1))
        last_tie = len(right)
        for robot, at in column.items():
            length = at + dimension
            if (route := self.routes.get(robot)) is None or not route.flown:
                add(0.0, (length, 1.0))
                for axis in range(dimension):
                    add(0.0, (at + axis, 1.0))
                cones.append(clarabel.SecondOrderConeT(dimension + 1))
                continue
            if dimension == 3:  # the length over the ground is one more unknown
                for place in (length, len(cost), at + 2):
                    add(0.0, (place, 1.0))
                cones.append(clarabel.SecondOrderConeT(3))
                length = len(cost)
                cost.append(0.0)
            add(-route.flown / radius, (length, 1.0))
            for axis, offset in enumerate((points[robot, :2] - route.end).tolist()):
                add(offset / radius, (at + axis, 1.0))
            cones.append(clarabel.SecondOrderConeT(3))

        table = np.array(entries).reshape(-1, 3)
        rows, columns = table[:, :2].T.astype(np.intp)
        result = solution_of(np.array(cost), rows, columns, table[:, 2], np.array(right), cones)
        primal, dual = np.array(result.x), np.array(result.z)
        if not abs(dual).max() < 1e100:
            dual[:] = 0
        moves = primal[1 : 1 + len(free) * (dimension + 1)].reshape(-1, dimension + 1)[:, :-1]
        return Solution(
            self,
            np.array(free, np.intp),
            points[free] + moves * radius,
            str(result.status) in ("Solved", "AlmostSolved"),
            -dual[first_tie:last_tie].reshape(-1, dimension + 1)[:, 1:],
            np.maximum(dual[: len(self.rows)], 0),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    program: Program
    robots: Ints
    targets: Floats
    solved: bool
    pulls: Floats
    """The force in each tie."""
    pushes: Floats
    """The force behind each row."""

    def bounds(self, shares: Sequence[float]) -> Iterator[tuple[float, list[int], list[int]]]:
        """Lower bounds on the duration, each with the ties and rows that it rests on.

        Each leaves out the forces under some share of the largest, and so applies more widely.
        """
        strengths, last = norms(self.pulls), None
        largest = max(strengths.max(initial=0), self.pushes.max(initial=0))
        for share in shares:
            used = [np.flatnonzero(f > share * largest).tolist() for f in (strengths, self.pushes)]
            if used != last:
                yield self._bound(*used), used[0], used[1]
            last = used

    def _bound(self, ties: list[int], rows: list[int]) -> float:
        """Weak duality, as in `Pull.bound`, which holds however the solver fared."""
        program, points = self.program, self.program.demand.start.points
        net: defaultdict[int, list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])
        needed: list[float] = []
        for index, pull in zip(ties, self.pulls[ties].tolist(), strict=True):
            one, other, span = program.ties[index]
            needed.append(-span * _length(pull))
            for axis, offset in enumerate((points[one] - points[other]).tolist()):
                net[one][axis] += pull[axis]
                net[other][axis] -= pull[axis]
                needed.append(pull[axis] * offset)
        for index, push in zip(rows, self.pushes[rows].tolist(), strict=True):
            needed.append(push * program.rows[index].least)
            for robot, weight in program.rows[index].weights:
                for axis, part in enumerate(weight):
                    net[robot][axis] -= push * part
        for robot, route in program.routes.items():
            force, (x, y) = net[robot], (route.end - points[robot, :2]).tolist()
            needed += [force[0] * x, force[1] * y, _length(force[:2]) * route.flown]
        total = math.fsum(_length(f) * program.demand.speeds[robot] for robot, f in net.items())
        work = math.fsum(needed) - 1e-14 * math.fsum(map(abs, needed))
        return 0.0 if work <= 0 else work / total if total else math.inf


def _length(vector: list[float]) -> float:
    return math.sqrt(math.fsum([part * part for part in vector]))
