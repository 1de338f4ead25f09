"""The paper's two Gurobi models. gurobipy is optional, and loaded only here."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from itertools import combinations, permutations
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np

from fbr.cone import Pull
from fbr.errors import PlannerError
from fbr.exact import ea_opt
from fbr.geometry import Floats, Link, as_links, as_pairs, norms, reach
from fbr.graph import components
from fbr.movement import least_moves
from fbr.problem import Draft, Layout, Task

if TYPE_CHECKING:
    from gurobipy import Env, Model, QuadExpr, Var

FREE_ALTERNATIVES = {"opt-qcp": "opt", "ea-opt-gurobi": "ea-opt"}
_MAX_FLOW_ROBOTS = 16
_PARAMETERS = {
    "OutputFlag": 0,
    "Threads": 1,
    "MIPGap": 0.0,
    "MIPGapAbs": 1e-7,
    "FeasibilityTol": 1e-8,
    "IntFeasTol": 1e-9,
    "BarQCPConvTol": 1e-10,
}
_ATTEMPTS: tuple[dict[str, float], ...] = (
    {},
    {"BarQCPConvTol": 1e-8},
    {"BarQCPConvTol": 1e-7, "NumericFocus": 3, "BarHomogeneous": 1},
)
_LOCK = Lock()


def require_gurobi(planner: str) -> None:
    try:
        import_module("gurobipy")
    except ImportError:
        raise _refusal(planner, "needs the gurobipy package (pip install gurobipy)") from None


def _refusal(planner: str, cause: str) -> PlannerError:
    return PlannerError(
        f"planner {planner!r} {cause}; "
        f"{FREE_ALTERNATIVES[planner]!r} solves the same problem and needs no licence"
    )


@cache
def _environment(_process: int) -> "Env":
    """One for each process: opening it checks out a licence, and a forked child needs its own."""
    import gurobipy

    return gurobipy.Env(params=dict(_PARAMETERS))


@contextmanager
def _session(planner: str) -> Iterator["Env"]:
    """The environment, for one thread at a time, with Gurobi's failures as `PlannerError`."""
    import gurobipy

    try:
        with _LOCK:
            yield _environment(os.getpid())
    except gurobipy.GurobiError as error:
        too_large = error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED
        cause = "built a model too large for this Gurobi licence"
        raise _refusal(planner, cause if too_large else f"failed in Gurobi: {error}") from None
    except _UnsolvedError as error:
        raise _refusal(planner, f"got the status {error} from Gurobi") from None


class _UnsolvedError(Exception):
    """Holds the name of a status that gives no answer to rely on."""


def _status(model: "Model") -> str:
    """Solve, and name the outcome.

    `optimize` would take Ctrl-C for itself, print a line and return as if it had finished.
    """
    from gurobipy import GRB

    try:
        model.optimizeAsync()
        pause = 1e-4
        while model.Status == GRB.INPROGRESS:
            time.sleep(pause)
            pause = min(1.5 * pause, 0.02)
    except KeyboardInterrupt:
        model.terminate()
        raise
    finally:
        model.sync()
    if model.Status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    names = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
    return names.get(model.Status, str(model.Status))


def _solve(model: "Model") -> None:
    """Solve a model that has a solution. Any other outcome is numerical, so try more carefully."""
    for settings in _ATTEMPTS:
        for name, value in settings.items():
            model.setParam(name, value)
        model.reset()
        if (status := _status(model)) in ("OPTIMAL", "NODE_LIMIT"):
            return
    raise _UnsolvedError(status)


def ea_opt_gurobi(task: Task) -> Draft:
    """EA-OPT, with Gurobi solving the movement problem."""
    with _session("ea-opt-gurobi") as environment:
        targets = least_moves(task.start, task.required, partial(_moves, environment))
    return Draft(targets, task.augmentation)


def _moves(environment: "Env", pull: Pull, cap: float | None) -> Floats:
    """The movement problem, as a `Solver`."""
    from gurobipy import Model, quicksum

    with Model(env=environment) as model:
        robots = len(pull.robots)
        if cap is None:
            bounds = [model.addVar()] * robots
        else:
            bounds = [model.addVar(ub=cap) for _ in range(robots)]
        moves = _add_moves(model, bounds, pull.offsets.shape[1])
        for (i, j), offset, aim in zip(
            as_links(pull.ends), pull.offsets, pull.aims.tolist(), strict=True
        ):
            model.addQConstr(_squared_length(offset, moves[i], moves[j]) <= aim * aim)
        model.setObjective(quicksum(bounds) / robots)
        if cap is None:
            _solve(model)
        elif _status(model) not in ("OPTIMAL", "SUBOPTIMAL"):
            # The cap leaves a mere sliver. The caller checks these moves, and has others at hand.
            return np.zeros((robots, pull.offsets.shape[1]))
        return np.array([[axis.X for axis in move] for move in moves])


def _add_moves(model: "Model", bounds: list["Var"], dimension: int) -> list[list["Var"]]:
    """Constraint (4). Bounding the move, not its square, keeps small moves accurate."""
    from gurobipy import quicksum

    moves = [[model.addVar(lb=-np.inf) for _ in range(dimension)] for _ in bounds]
    for move, bound in zip(moves, bounds, strict=True):
        model.addQConstr(quicksum(axis * axis for axis in move) <= bound * bound)
    return moves


def _squared_length(offset: Floats, one: list["Var"], other: list["Var"]) -> "QuadExpr":
    from gurobipy import QuadExpr

    total = QuadExpr()
    for gap, a, b in zip(offset.tolist(), one, other, strict=True):
        total += (a - b + gap) * (a - b + gap)
    return total


def opt_qcp(task: Task) -> Draft:
    """The multi-commodity flow model chooses the links; the movement problem then places robots."""
    start = task.start
    if len(start.points) > _MAX_FLOW_ROBOTS:
        raise _refusal(
            "opt-qcp",
            f"takes at most {_MAX_FLOW_ROBOTS} robots under any Gurobi licence, "
            f"as its model is too large for {len(start.points)}",
        )
    best = ea_opt(task).targets
    with _session("opt-qcp") as environment:
        links, bound = _choose_links(environment, task, start.duration(best) / start.radius)
        if links:
            found = least_moves(start, as_pairs(links), partial(_moves, environment))
            best = min(found, best, key=start.duration)
    return Draft(best, lower_bound=bound * start.radius)


def _choose_links(environment: "Env", task: Task, known: float) -> tuple[list[Link], float]:
    """The links of the best plan found, if any, and a lower bound in radii."""
    from gurobipy import GRB, Model

    start, n = task.start, len(task.start.points)
    ceiling = known * 1.001 + 1e-4  # only sizes the big M; the slack keeps the known plan inside
    with Model(env=environment) as model:
        model.Params.NodeLimit = min(task.work_limit, GRB.MAXINT)
        largest = model.addVar(ub=ceiling, obj=1.0)
        moves = _add_moves(model, [largest] * n, start.points.shape[1])
        linked = {}
        for i, j in combinations(range(n), 2):
            # Only the convex half of (5): a link that exists but is not counted does no harm.
            linked[i, j] = linked[j, i] = link = model.addVar(vtype=GRB.BINARY)
            offset = (start.points[i] - start.points[j]) / start.radius
            longest = float(norms(offset)) + 2 * ceiling
            allowed = reach(1.0) * reach(1.0) + longest * longest * (1 - link)
            model.addQConstr(_squared_length(offset, moves[i], moves[j]) <= allowed)
        for source, sink in combinations(range(n), 2):
            _add_disjoint_paths(model, linked, n, (source, sink), task.k)
        if task.keep_connected:
            _add_surviving_flow(model, linked, start)
        _solve(model)
        pairs = combinations(range(n), 2) if model.SolCount else ()
        chosen = [pair for pair in pairs if linked[pair].X > 0.5]
        return chosen, max(model.ObjBound, 0.0)


def _add_disjoint_paths(
    model: "Model", linked: dict[Link, "Var"], n: int, ends: Link, k: int
) -> None:
    """Constraints (6) to (8), without the arcs into the source or out of the sink."""
    from gurobipy import GRB, quicksum

    source, sink = ends
    arcs = [(i, j) for i, j in permutations(range(n), 2) if j != source and i != sink]
    flow = {arc: model.addVar(vtype=GRB.BINARY) for arc in arcs}
    for arc in arcs:
        model.addConstr(flow[arc] <= linked[arc])
    for robot in range(n):
        out = quicksum(flow[arc] for arc in arcs if arc[0] == robot)
        into = quicksum(flow[arc] for arc in arcs if arc[1] == robot)
        model.addConstr(out - into == {source: k, sink: -k}.get(robot, 0))
        if robot not in ends:
            model.addConstr(out <= 1)


def _add_surviving_flow(model: "Model", linked: dict[Link, "Var"], start: Layout) -> None:
    """Each component's first robot sends a unit to each of the others, over links that it keeps."""
    from gurobipy import quicksum

    n = len(start.points)
    flow = {link: model.addVar(lb=-n) for link in as_links(start.links)}
    for link, amount in flow.items():
        model.addConstr(amount <= n * linked[link])
        model.addConstr(-amount <= n * linked[link])
    for piece in components(start.graph):
        for robot in piece[1:]:
            into = quicksum(flow[link] for link in flow if link[1] == robot)
            model.addConstr(into - quicksum(flow[link] for link in flow if link[0] == robot) == 1)
