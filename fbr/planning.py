"""`plan`: check the arguments, run a planner, verify its answer."""

from collections.abc import Callable
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from fbr.arguments import LARGEST, as_count, as_floats, as_points, as_radius
from fbr.augmentation import augment
from fbr.baselines import block_translation, cascaded_relocation
from fbr.cascade import ea_scr
from fbr.errors import InputError, PlannerError
from fbr.exact import ea_opt, opt
from fbr.geometry import Floats, Ints, as_links, by_locality, lengths, reach
from fbr.gurobi import FREE_ALTERNATIVES, ea_opt_gurobi, opt_qcp, require_gurobi
from fbr.problem import Draft, Layout, Plan, Problem, Task

Planner = Callable[[Problem], ArrayLike]

_BUILT_IN: dict[str, Callable[[Task], Draft]] = {
    "opt": opt,
    "ea-opt": ea_opt,
    "ea-scr": ea_scr,
    "bt": block_translation,
    "cr": cascaded_relocation,
    "opt-qcp": opt_qcp,
    "ea-opt-gurobi": ea_opt_gurobi,
}
PLANNERS = tuple(_BUILT_IN)
WORK_LIMIT = 100_000
# Past this many radii from the origin, floats are too coarse to place a robot.
_MAX_RADII = 1e11


def plan(
    positions: ArrayLike,
    radius: float,
    planner: str | Planner = "opt",
    k: int = 2,
    failed_at: ArrayLike | None = None,
    keep_connected: bool = False,
    *,
    work_limit: int = WORK_LIMIT,
) -> Plan:
    """Targets at which the team is k-connected, with as small a largest move as the planner finds.

    `positions` is an (n, 2) or (n, 3) array-like. `planner` is a name in `PLANNERS`, or a function
    from a `Problem` to targets. `failed_at` is where the lost robot was; only `cr` needs it.
    With `keep_connected`, the links present both before and after keep each component connected,
    so it stays connected while its robots fly straight and arrive together. `work_limit` bounds
    the exact searches in counted work, never in time.

    Raises `InputError` for a bad argument, and `PlannerError` if the planner cannot run or its
    plan is not valid.

    >>> repair = plan([[0, 0], [1, 0], [2, 0]], radius=1)
    >>> round(repair.max_move, 6), repair.added_links, repair.optimal
    (0.5, ((0, 2),), True)
    """
    problem = _checked(positions, radius, k, failed_at, keep_connected)
    work_limit = as_count(work_limit, "work_limit", 0)
    order = by_locality(problem.positions)
    start = Layout(problem.positions[order], problem.radius)
    if not callable(planner):
        _check_suits(planner, problem, start)
    k = min(problem.k, len(start.points) - 1)
    if start.is_connected(k):
        return Plan(problem.positions, 0.0, 0.0, optimal=True, added_links=(), amended=False)
    task = Task(start, k, problem.failed_at, problem.keep_connected, work_limit, augment(start, k))
    if callable(planner):
        name = getattr(planner, "__name__", type(planner).__name__)
        return _verified(task, Draft(_users_targets(planner, name, problem)[order]), name, order)
    return _verified(task, _BUILT_IN[planner](task), planner, order)


def _checked(
    positions: ArrayLike, radius: float, k: int, failed_at: ArrayLike | None, keep_connected: bool
) -> Problem:
    points, radius = as_points(positions).copy(), as_radius(radius)
    if not len(points):
        raise InputError("positions holds no robots")
    if abs(points).max() > _MAX_RADII * radius:
        raise InputError(
            f"coordinates reach {abs(points).max():g}, more than {_MAX_RADII:g} times the radius, "
            "where floats are too coarse to plan; move the origin nearer to the robots"
        )
    lost = None if failed_at is None else as_floats(failed_at, "failed_at").copy()
    if lost is not None and not (lost.shape == points.shape[1:] and abs(lost).max() <= LARGEST):
        raise InputError(
            f"failed_at must be {points.shape[1]} finite numbers, like a position, "
            f"not {lost.tolist()}"
        )
    if not isinstance(keep_connected, (bool, np.bool_)):
        raise InputError(f"keep_connected must be True or False, not {keep_connected!r}")
    return Problem(points, radius, as_count(k, "k", 1), lost, bool(keep_connected))


def _check_suits(name: str, problem: Problem, start: Layout) -> None:
    if not isinstance(name, str) or name not in PLANNERS:
        close = get_close_matches(str(name).lower(), PLANNERS, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(f"unknown planner {name!r}{hint}; choose from {', '.join(PLANNERS)}")
    if name in FREE_ALTERNATIVES:
        require_gurobi(name)
    if name == "cr" and problem.failed_at is None:
        raise InputError("planner 'cr' needs failed_at, the position of the robot that was lost")
    if name in ("bt", "cr"):
        others = "use opt, ea-opt or ea-scr"
        if problem.k != 2:
            raise InputError(f"planner {name!r} is defined for k = 2 only; {others}")
        if not start.blocks.connected:
            raise InputError(f"planner {name!r} needs a connected team, and this is not; {others}")


def _users_targets(planner: Planner, name: str, problem: Problem) -> Floats:
    # The planner gets its own copy, so that it cannot change what it is judged against.
    answer = planner(Problem(**{**vars(problem), "positions": problem.positions.copy()}))
    try:
        targets = as_points(answer, "targets").copy()
    except InputError as error:
        raise PlannerError(f"planner {name!r} returned an invalid plan: {error}") from None
    if targets.shape != problem.positions.shape:
        raise PlannerError(
            f"planner {name!r} returned targets of shape {targets.shape} "
            f"for positions of shape {problem.positions.shape}"
        )
    return targets


def _verified(task: Task, draft: Draft, name: str, order: Ints) -> Plan:
    """The draft as a plan, with the robots back in the caller's order."""
    start, targets = task.start, draft.targets
    end = Layout(targets, start.radius)
    if not end.is_connected(task.k):
        raise PlannerError(f"planner {name!r} returned targets that are not {task.k}-connected")
    if task.keep_connected and not start.holds_together(targets):
        raise PlannerError(
            f"planner {name!r} returned a plan that may split the team on the way: with "
            "keep_connected, the links present both before and after must connect it"
        )
    added = draft.added
    if added is None:
        added = end.links[lengths(start.points, end.links) > reach(start.radius)]
    max_move = start.largest_move(targets)
    lower_bound = min(max(task.lower_bound, draft.lower_bound), max_move)
    optimal = max_move - lower_bound <= start.tolerance(max_move)
    added_links = tuple(sorted(as_links(np.sort(order[added]))))
    return Plan(
        targets[np.argsort(order)], max_move, lower_bound, optimal, added_links, draft.amended
    )
