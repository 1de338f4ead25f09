"""`plan` among walls: say why there is no repair, or search for one, and verify it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fbr.augmentation import augment
from fbr.branching.demand import Demand
from fbr.branching.narrowing import GAP, best_flights
from fbr.errors import ImpossibleError, InputError, PlannerError, WorkLimitError
from fbr.exact import opt
from fbr.feasibility import out_of_work
from fbr.flights import Flights
from fbr.geometry import Floats, as_links, lengths
from fbr.impossibility import check_gaps, check_regions
from fbr.problem import Layout, Plan, Problem, Task, time_for
from fbr.verification import median_speed

# The one search does what several stages do in the open, each of which has the work limit.
_SHARES_OF_WORK = 3


def plan_among_walls(
    problem: Problem, start: Layout, name: str, work_limit: int, users: Callable[[], Floats] | None
) -> Plan:
    """`users` gives the targets of a user's planner, and is None for `opt`."""
    walls = start.walls
    assert walls is not None
    regions = walls.regions(start.points)
    for robot in np.flatnonzero(regions < 0)[:1]:
        raise InputError(f"robot {robot} is inside a wall, at {start.points[robot].tolist()}")
    check_regions(regions)
    demand = Demand(start, min(problem.k, len(start.points) - 1), problem.keep_connected)
    if demand.is_connected_by(start.links):
        return _measured(problem, demand, Flights(start.points, start.points), 0.0)
    check_gaps(start, demand.k)
    if users is None:
        flights, bound = _searched(demand, work_limit)
    else:
        task = _in_the_open(demand, work_limit)
        flights = Flights.shortest(walls, start.points, users())
        bound = task.lower_bound if task else 0.0
    if fault := demand.fault(flights):
        raise PlannerError(f"planner {name!r} returned a plan that {fault}")
    return _measured(problem, demand, flights, bound)


def _searched(demand: Demand, work_limit: int) -> tuple[Flights, float]:
    start = demand.start
    flights, bound = best_flights(demand, _SHARES_OF_WORK * work_limit)
    if math.isinf(bound):
        raise ImpossibleError(
            f"wherever the others go among these walls, they cannot make the team {demand.k}"
            f"-connected around {{}}{' while it stays connected' * demand.keep_connected}",
            np.flatnonzero(start.fixed),
        )
    duration = math.inf if flights is None else demand.duration(flights)
    # The planner for open ground is better at long moves, and the walls may not be in its way.
    if bound < duration * (1 - GAP) and (task := _in_the_open(demand, work_limit)):
        bound = max(bound, task.lower_bound)
        with suppress(WorkLimitError):
            draft = opt(task)
            bound, straight = max(bound, draft.lower_bound), Flights(start.points, draft.targets)
            if demand.duration(straight) < duration and demand.fault(straight) is None:
                flights = straight
    if flights is None:
        raise out_of_work(start, work_limit)
    return flights, bound


def _in_the_open(demand: Demand, work_limit: int) -> Task | None:
    """The task without walls, which is no harder. None if it needs no repair."""
    start = replace(demand.start, walls=None)
    if start.is_connected(demand.k):
        return None
    keep_connected = demand.keep_connected and demand.start.is_connected(1)
    return Task(start, demand.k, None, keep_connected, work_limit, augment(start, demand.k))


def _measured(problem: Problem, demand: Demand, flights: Flights, bound: float) -> Plan:
    start, taken = demand.start, demand.duration(flights)
    moves = flights.lengths
    duration = float((moves if problem.speeds is None else time_for(moves, problem.speeds)).max())
    links = demand.links_at(flights.targets)
    distance, pair = _closest_approach(start, flights)
    return Plan(
        flights.targets,
        max_move=float(moves.max()),
        lower_bound=min(bound / median_speed(problem.speeds), duration),
        optimal=taken - bound <= max(GAP * taken, 2 * start.tolerance(taken)),
        added_links=tuple(as_links(links[~demand.among(links, start.links)])),
        amended=False,
        duration=duration,
        closest_approach=distance,
        closest_pair=pair,
        _flights=flights,
    )


def _closest_approach(start: Layout, flights: Flights) -> tuple[float, tuple[int, int] | None]:
    """Walls do not count here: two robots with one between them are as near as ever."""
    best: tuple[float, tuple[int, int] | None] = math.inf, None
    for points in (start.points, flights.targets):
        pairs = Layout(points, start.radius).links
        if len(pairs) and (spans := lengths(points, pairs)).min() < best[0]:
            best = float(spans.min()), as_links(pairs[[spans.argmin()]])[0]
    for pairs in flights.passing(best[0]) if best[0] else ():
        if (spans := flights.nearest(pairs)[0]).min() < best[0]:
            best = float(spans.min()), as_links(pairs[[spans.argmin()]])[0]
    return best
