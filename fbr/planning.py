"""`plan`: check the arguments, run a planner, verify its answer."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any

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
from fbr.geometry import Floats, Ints, by_locality
from fbr.gurobi import FREE_ALTERNATIVES, ea_opt_gurobi, opt_qcp, require_gurobi
from fbr.impossibility import check_gaps
from fbr.maps.map import Map, as_map
from fbr.problem import Draft, Layout, Plan, Problem, Task
from fbr.verification import median_speed, verified, with_approach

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
"""The names of the built-in planners. The last two need Gurobi."""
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
    walls: Map | Iterable[Any] | None = None,
) -> Plan:
    """Targets at which the team is k-connected, reached as soon as the planner finds a way to.

    Two robots are linked when at most `radius` apart. A team is k-connected when it stays
    connected after losing any k - 1 robots. What is minimised is the duration: the largest
    move ÷ speed, which without `speeds` is the largest move.

    Args:
        positions: An (n, 2) or (n, 3) array-like.
        radius: The range of a link.
        planner: A name in `PLANNERS`, or a function from a `Problem` to targets.
        k: The team must survive the loss of any k - 1 robots.
        failed_at: Where the lost robot was. Only `cr` needs it.
        keep_connected: The links that hold all the way must keep each component connected, while
            the robots fly their paths at steady speeds and arrive together.
        speeds: One for each robot. A robot of speed 0 stays exactly where it is.
        separation: On such a flight no two robots come nearer than this, or than they started if
            that is less.
        work_limit: Bounds all but the first valid plan, in counted work and never in time.
        walls: A `Map`, or its polygons. A link then needs sight as well as range, and a robot
            flies the shortest way round. Of the built-in planners only `opt` takes walls.

    Returns:
        A verified `Plan`, with a lower bound on the duration of any other.

    Raises:
        InputError: An argument is bad, a robot is inside a wall, or the planner cannot honour an
            option.
        ImpossibleError: Fixed robots or walls rule out every repair.
        WorkLimitError: The work ran out with neither a plan nor such a proof.
        PlannerError: The planner cannot run, or its plan is not valid. The two above are kinds of
            it.

    >>> repair = plan([[0, 0], [1, 0], [2, 0]], radius=1)
    >>> round(repair.max_move, 6), repair.added_links, repair.optimal
    (0.5, ((0, 2),), True)
    >>> repair = plan([[0, 0], [1, 0], [2, 0]], radius=1, speeds=[0, 1, 4], separation=0.2)
    >>> round(repair.duration, 4), round(repair.closest_approach, 4), repair.optimal
    (0.25, 0.2, True)
    >>> shelf = [[1, -9], [2, -9], [2, 1], [1, 1]]
    >>> repair = plan([[0.5, 0], [2.5, 0]], radius=1.5, speeds=[0, 1], walls=[shelf])
    >>> repair.paths[1].round(2).tolist()
    [[2.5, 0.0], [2.0, 1.0], [1.17, 1.34]]

    For k = 2, a repair that pulls few robots takes time near-linear in the number of links.
    `opt` then searches, which is exponential at worst, up to `work_limit`.

    The problem, edge augmentation and the planners other than `opt` are from Ishat-E-Rabban, Shi
    and Tokekar, "Fast Biconnectivity Restoration in Multi-Robot Systems for Robust Communication
    Maintenance", arXiv:2011.00685.
    """
    problem = _checked(positions, radius, k, failed_at, keep_connected, speeds, separation)
    work_limit = as_count(work_limit, "work_limit", 0)
    if (site := _as_walls(walls)) is not None:
        problem = replace(problem, walls=site)
    _check_takes(planner, problem.k, problem.speeds, problem.separation, site)
    name = planner if isinstance(planner, str) else _name_of(planner)
    order = by_locality(problem.positions) if site is None else np.arange(len(problem.positions))
    relative = None
    if problem.speeds is not None and not _alike(problem.speeds):
        relative = problem.speeds[order] / median_speed(problem.speeds)
    start = Layout(
        problem.positions[order], problem.radius, speeds=relative, separation=problem.separation
    )
    if site is not None:
        from fbr.among_walls import plan_among_walls

        users = partial(_users_targets, planner, name, problem) if callable(planner) else None
        return plan_among_walls(problem, replace(start, walls=site), name, work_limit, users)
    _check_suits(planner, problem, start)
    k = min(problem.k, len(start.points) - 1)
    if start.is_connected(k):
        still = Plan(problem.positions, 0.0, 0.0, optimal=True, added_links=(), amended=False)
        return with_approach(still, start, start, order)
    with _callers_indices(order):
        check_gaps(start, k)
        task = Task(
            start, k, problem.failed_at, problem.keep_connected, work_limit, augment(start, k)
        )
        bound = task.lower_bound
        if not callable(planner):
            return verified(problem, task, _BUILT_IN[planner](task), planner, order)
    draft = Draft(_users_targets(planner, name, problem)[order], lower_bound=bound)
    return verified(problem, task, draft, name, order)


def _name_of(planner: Planner) -> str:
    return str(getattr(planner, "__name__", type(planner).__name__))


def _as_walls(walls: Map | Iterable[Any] | None) -> Map | None:
    """A map with nothing on it is open ground."""
    site = None if walls is None else as_map(walls)
    return site if site is not None and len(site.outline.sizes) else None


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
    walls: Map | Iterable[Any] | None = None,
) -> None:
    """Raise what `plan` would raise for these options, whatever the positions.

    The arguments are those of `plan`, but `speeds` may have any length. Every planner takes speeds
    that are all the same and above 0.

    Raises:
        InputError: An argument is bad, or the planner cannot honour an option.
        PlannerError: The planner needs Gurobi, which is missing.

    >>> check_planner("opt", 1, speeds=[0, 1], separation=0.1)
    >>> check_planner("bt", 1, separation=0.1)
    Traceback (most recent call last):
    fbr.errors.InputError: planner 'bt' cannot keep a separation; use opt or ea-opt
    """
    separation = as_separation(separation, as_radius(radius))
    _check_takes(planner, as_count(k, "k", 1), as_speeds(speeds), separation, _as_walls(walls))


def _alike(speeds: Floats) -> bool:
    return bool(speeds.all() and (speeds == speeds[:1]).all())


def _checked(
    positions: ArrayLike,
    radius: float,
    k: int,
    failed_at: ArrayLike | None,
    keep_connected: bool,
    speeds: ArrayLike | None,
    separation: float,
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
    return Problem(
        points,
        radius,
        as_count(k, "k", 1),
        lost,
        bool(keep_connected),
        as_speeds(speeds, len(points)),
        as_separation(separation, radius),
    )


def _check_takes(
    name: str | Planner, k: int, speeds: Floats | None, separation: float, walls: Map | None
) -> None:
    if callable(name):
        return
    if not isinstance(name, str) or name not in PLANNERS:
        close = get_close_matches(str(name).lower(), PLANNERS, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(f"unknown planner {name!r}{hint}; choose from {', '.join(PLANNERS)}")
    if walls is not None and name != "opt":
        raise InputError(f"planner {name!r} is defined for open ground only; among walls, use opt")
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
    # The planner gets its own copy, so that it cannot change what it is judged against. A map
    # can be large, and is shared.
    answer = planner(replace(deepcopy(replace(problem, walls=None)), walls=problem.walls))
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
