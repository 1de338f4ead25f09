"""Checking a planner's answer, whoever wrote the planner, and measuring it."""

from dataclasses import replace

import numpy as np

from fbr.errors import PlannerError
from fbr.flights import Flights
from fbr.geometry import Floats, Ints, as_links, lengths, norms, reach
from fbr.problem import Draft, Layout, Plan, Problem, Task, time_for


def verified(problem: Problem, task: Task, draft: Draft, name: str, order: Ints) -> Plan:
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
    plan = Plan(
        targets,
        max_move=float(moves.max()),
        lower_bound=min(bound / median_speed(problem.speeds), duration),
        optimal=taken - bound <= start.tolerance(taken),
        added_links=tuple(sorted(as_links(np.sort(order[added])))),
        amended=draft.amended,
        duration=duration,
        _flights=Flights(problem.positions, targets),
    )
    return with_approach(plan, start, end, order)


def with_approach(plan: Plan, start: Layout, end: Layout, order: Ints) -> Plan:
    distance, pair = start.closest_approach(end)
    if pair is not None:
        one, other = sorted(order[list(pair)].tolist())
        pair = one, other
    return replace(plan, closest_approach=distance, closest_pair=pair)


def median_speed(speeds: Floats | None) -> float:
    """The middle speed among the robots that can move."""
    moving = np.ones(1) if speeds is None else np.sort(speeds[speeds > 0])
    return float(moving[len(moving) // 2]) if len(moving) else 1.0
