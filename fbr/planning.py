"""`plan`: check the arguments, run a planner, verify its answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
from numpy.typing import ArrayLike

from fbr.arguments import (
    LARGEST,
    as_count,
    as_floats,
    as_points,
    as_radius,
    as_separation,
    as_speeds,
)
from fbr.augmentation import augment
from fbr.baselines import block_translation, cascaded_relocation
from fbr.cascade import ea_scr
from fbr.errors import ImpossibleError, InputError, PlannerError
from fbr.exact import ea_opt, opt
from fbr.geometry import Floats, Ints, as_links, by_locality, lengths, norms, reach
from fbr.gurobi import FREE_ALTERNATIVES, ea_opt_gurobi, opt_qcp, require_gurobi
from fbr.obstacles import check_gaps
from fbr.problem import Draft, Layout, Plan, Problem, Task, time_for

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
_TAKE_OPTIONS = ("opt", "ea-opt")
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
    speeds: ArrayLike | None = None,
    separation: float = 0.0,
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
    problem = replace(
        problem,
        speeds=as_speeds(speeds, len(problem.positions)),
        separation=as_separation(separation, problem.radius),
    )
    work_limit = as_count(work_limit, "work_limit", 0)
    _check_takes(planner, problem.k, problem.speeds, problem.separation)
    order = by_locality(problem.positions)
    relative = None
    if problem.speeds is not None and not _alike(problem.speeds):
        relative = problem.speeds[order] / _median(problem.speeds)
    start = Layout(
        problem.positions[order], problem.radius, speeds=relative, separation=problem.separation
    )
    _check_suits(planner, problem, start)
    k = min(problem.k, len(start.points) - 1)
    if start.is_connected(k):
        still = Plan(problem.positions, 0.0, 0.0, optimal=True, added_links=(), amended=False)
        return _with_approach(still, start, start, order)
    with _callers_indices(order):
        check_gaps(start, k)
        task = Task(
            start, k, problem.failed_at, problem.keep_connected, work_limit, augment(start, k)
        )
        bound = task.lower_bound
        if not callable(planner):
            return _verified(problem, task, _BUILT_IN[planner](task), planner, order)
    name = getattr(planner, "__name__", type(planner).__name__)
    draft = Draft(_users_targets(planner, name, problem)[order], lower_bound=bound)
    return _verified(problem, task, draft, name, order)


@contextmanager
def _callers_indices(order: Ints) -> Iterator[None]:
    try:
        yield
    except ImpossibleError as error:
        raise ImpossibleError(error.obstacle, order[list(error.robots)]) from None


def check_planner(
    planner: str | Planner,
    radius: float,
    *,
    k: int = 2,
    speeds: ArrayLike | None = None,
    separation: float = 0.0,
) -> None:
    """Raise what `plan` would raise for these options, whatever the positions.

    `speeds` may have any length. Every planner takes speeds that are all the same and above 0.

    >>> check_planner("opt", 1, speeds=[0, 1], separation=0.1)
    >>> check_planner("bt", 1, separation=0.1)
    Traceback (most recent call last):
    fbr.errors.InputError: planner 'bt' cannot keep a separation; use opt or ea-opt
    """
    separation = as_separation(separation, as_radius(radius))
    _check_takes(planner, as_count(k, "k", 1), as_speeds(speeds), separation)


def _alike(speeds: Floats) -> bool:
    return bool(speeds.all() and (speeds == speeds[:1]).all())


def _median(speeds: Floats | None) -> float:
    """The middle speed among the robots that can move."""
    moving = np.ones(1) if speeds is None else np.sort(speeds[speeds > 0])
    return float(moving[len(moving) // 2]) if len(moving) else 1.0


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


def _check_takes(name: str | Planner, k: int, speeds: Floats | None, separation: float) -> None:
    if callable(name):
        return
    if not isinstance(name, str) or name not in PLANNERS:
        close = get_close_matches(str(name).lower(), PLANNERS, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(f"unknown planner {name!r}{hint}; choose from {', '.join(PLANNERS)}")
    if name not in _TAKE_OPTIONS:
        others = f"use {' or '.join(_TAKE_OPTIONS)}"
        if speeds is not None and not _alike(speeds):
            raise InputError(f"planner {name!r} cannot honour unequal speeds or speed 0; {others}")
        if separation:
            raise InputError(f"planner {name!r} cannot keep a separation; {others}")
    if name in FREE_ALTERNATIVES:
        require_gurobi(name)
    if name in ("bt", "cr") and k != 2:
        raise InputError(f"planner {name!r} is defined for k = 2 only; use opt, ea-opt or ea-scr")


def _check_suits(name: str | Planner, problem: Problem, start: Layout) -> None:
    if name == "cr" and problem.failed_at is None:
        raise InputError("planner 'cr' needs failed_at, the position of the robot that was lost")
    if name in ("bt", "cr") and not start.blocks.connected:
        raise InputError(
            f"planner {name!r} needs a connected team, and this is not; use opt, ea-opt or ea-scr"
        )


def _users_targets(planner: Planner, name: str, problem: Problem) -> Floats:
    # The planner gets its own copy, so that it cannot change what it is judged against.
    answer = planner(deepcopy(problem))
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


def _verified(problem: Problem, task: Task, draft: Draft, name: str, order: Ints) -> Plan:
    """The draft as a plan, with the robots back in the caller's order."""
    start, targets = task.start, draft.targets
    end = Layout(targets, start.radius)
    if (moved := (targets[start.fixed] != start.points[start.fixed]).any(axis=1)).any():
        robot = order[start.fixed][moved].min()
        raise PlannerError(f"planner {name!r} moved robot {robot}, whose speed is 0")
    if not end.is_connected(task.k):
        raise PlannerError(f"planner {name!r} returned targets that are not {task.k}-connected")
    if task.keep_connected and not start.holds_together(targets):
        raise PlannerError(
            f"planner {name!r} returned a plan that may split the team on the way: with "
            "keep_connected, the links present both before and after must connect it"
        )
    if len(crowded := start.crowded(targets)):
        one, other = sorted(order[crowded[0]])
        raise PlannerError(
            f"planner {name!r} brings robots {one} and {other} nearer than the separation of "
            f"{start.separation:g}, and than they started"
        )
    added = draft.added
    if added is None:
        added = end.links[lengths(start.points, end.links) > reach(start.radius)]
    taken, bound = start.duration(targets), max(task.lower_bound, draft.lower_bound)
    targets = targets[np.argsort(order)]
    moves = norms(targets - problem.positions)
    duration = float((moves if problem.speeds is None else time_for(moves, problem.speeds)).max())
    verified = Plan(
        targets,
        max_move=float(moves.max()),
        lower_bound=min(bound / _median(problem.speeds), duration),
        optimal=taken - bound <= start.tolerance(taken),
        added_links=tuple(sorted(as_links(np.sort(order[added])))),
        amended=draft.amended,
        duration=duration,
    )
    return _with_approach(verified, start, end, order)


def _with_approach(plan: Plan, start: Layout, end: Layout, order: Ints) -> Plan:
    distance, pair = start.closest_approach(end)
    if pair is not None:
        one, other = sorted(order[list(pair)].tolist())
        pair = one, other
    return replace(plan, closest_approach=distance, closest_pair=pair)
