"""`plan`: check the arguments, run a planner, verify its answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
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
from fbr.geometry import Floats, Ints, by_locality
from fbr.gurobi import FREE_ALTERNATIVES, ea_opt_gurobi, opt_qcp, require_gurobi
from fbr.impossibility import check_gaps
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
    """Targets at which the team is k-connected, reached as soon as the planner finds a way to.

    Two robots are linked when at most `radius` apart. A team is k-connected when it stays
    connected after losing any k - 1 robots. What is minimised is the duration: the largest
    move ÷ speed, which without `speeds` is the largest move.

    Parameters
    ----------
    positions : (n, 2) or (n, 3) array-like
    radius : float
    planner : a name in `PLANNERS`, or a function from a `Problem` to targets
    k : int
    failed_at : where the lost robot was; only `cr` needs it
    keep_connected : bool
        The links present both before and after keep each component connected, so it stays
        connected while its robots fly straight and arrive together.
    speeds : n numbers, optional
        A robot of speed 0 stays exactly where it is.
    separation : float
        On such a flight no two robots come nearer than this, or than they started if that is less.
    work_limit : int
        Bounds all but the first valid plan, in counted work and never in time.

    Raises
    ------
    InputError
        For a bad argument, or an option that the planner cannot honour.
    ImpossibleError
        If fixed robots rule out every repair.
    WorkLimitError
        If the work ran out with neither a plan nor such a proof.
    PlannerError
        If the planner cannot run or its plan is not valid. The two above are kinds of it.

    Examples
    --------
    >>> repair = plan([[0, 0], [1, 0], [2, 0]], radius=1)
    >>> round(repair.max_move, 6), repair.added_links, repair.optimal
    (0.5, ((0, 2),), True)
    >>> repair = plan([[0, 0], [1, 0], [2, 0]], radius=1, speeds=[0, 1, 4], separation=0.2)
    >>> round(repair.duration, 4), round(repair.closest_approach, 4), repair.optimal
    (0.25, 0.2, True)

    Notes
    -----
    For k = 2, a repair that pulls few robots takes time near-linear in the number of links.
    `opt` then searches, which is exponential at worst, up to `work_limit`.

    References
    ----------
    Ishat-E-Rabban, Shi and Tokekar, "Fast Biconnectivity Restoration in Multi-Robot Systems for
    Robust Communication Maintenance", arXiv:2011.00685: the problem, edge augmentation and the
    planners other than `opt`.
    """
    problem = _checked(positions, radius, k, failed_at, keep_connected, speeds, separation)
    work_limit = as_count(work_limit, "work_limit", 0)
    _check_takes(planner, problem.k, problem.speeds, problem.separation)
    order = by_locality(problem.positions)
    relative = None
    if problem.speeds is not None and not _alike(problem.speeds):
        relative = problem.speeds[order] / median_speed(problem.speeds)
    start = Layout(
        problem.positions[order], problem.radius, speeds=relative, separation=problem.separation
    )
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
    name = getattr(planner, "__name__", type(planner).__name__)
    draft = Draft(_users_targets(planner, name, problem)[order], lower_bound=bound)
    return verified(problem, task, draft, name, order)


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
