"""The planners built on the cone program: EA-OPT, and the exact `opt`."""

from dataclasses import replace

import numpy as np

from fbr.augmentation import drop_spare, longest_first
from fbr.geometry import Floats, Ints, as_pairs, lengths, norms, reach, too_many_pairs
from fbr.graph import graph_of
from fbr.movement import least_moves
from fbr.problem import Draft, Layout, Task
from fbr.search import Found, Search

_MAX_CANDIDATES = 3_000_000
_RELAXING_ROUNDS = 12
_FIRST_BUDGET = 2_000
# Where between the bounds to put the threshold. A hard question gives way to the next.
_SHARES = (1 / 2, 1, 1 / 8)


def ea_opt(task: Task) -> Draft:
    """Keep every link and close the augmentation, with the least largest move."""
    return Draft(least_moves(task.start, task.required), task.augmentation)


def opt(task: Task) -> Draft:
    """Start from EA-OPT, then narrow the gap between the best plan and the lower bound."""
    start = task.start
    best = _relaxed(task, ea_opt(task).targets)
    lower, upper = task.lower_bound, start.largest_move(best)
    if upper - lower <= start.tolerance or too_many_pairs(
        start.points, reach(start.radius) + 2 * upper, _MAX_CANDIDATES
    ):
        return Draft(best)

    search = Search(task, upper)
    gap = start.tolerance / 4
    threshold, budget, stalls = lower + gap, _FIRST_BUDGET, 0  # the bound is often the optimum
    while upper - lower > gap and search.work < task.work_limit:
        outcome = search.below(threshold, min(search.work + budget, task.work_limit))
        if outcome is None:
            stalls += 1
            budget += budget // 3
        elif isinstance(outcome, Found):
            found = _relaxed(task, least_moves(start, outcome.links))
            best = min(best, found, key=start.largest_move)
            upper = min(outcome.bound, start.largest_move(best))
        else:
            lower = outcome.bound
        share = _SHARES[stalls % len(_SHARES)] if upper - lower > upper / 50 else 1
        threshold = min(lower + max(gap, share * (upper - lower)), upper - gap)
        if threshold <= lower:
            break
    return Draft(best, lower_bound=lower)


def _closely(start: Layout, required: Ints) -> Floats:
    """Half the usual margin outweighs solver noise, so that a tie with EA-OPT counts as a win."""
    return least_moves(replace(start, margin=start.margin / 2), required)


def _relaxed(task: Task, targets: Floats) -> Floats:
    """Let go of the taut links that the team can do without, so that fewer robots are dragged."""
    start, n = task.start, len(targets)
    ceiling = start.largest_move(targets)
    best = targets
    for _ in range(_RELAXING_ROUNDS):
        moved = norms(targets - start.points) > 0
        if moved.sum() <= 2:
            break
        end = Layout(targets, start.radius)
        near = end.links[moved[end.links[:, 0]] | moved[end.links[:, 1]]]
        taut = near[lengths(targets, near) > start.aim - 1e-5 * start.radius]
        kept = graph_of(n, start.surviving_links(targets)) if task.keep_connected else None
        spare = as_pairs(drop_spare(end.graph, longest_first(start.points, taut), task.k, kept))
        if not len(spare):
            break
        rows = np.searchsorted(end.links[:, 0] * n + end.links[:, 1], spare[:, 0] * n + spare[:, 1])
        targets = _closely(start, np.delete(end.links, rows, axis=0))
        if start.largest_move(targets) <= ceiling:
            best = targets
    return best
