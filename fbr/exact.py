"""The planners built on the cone program: EA-OPT, and the exact `opt`."""

from fbr.geometry import reach, too_many_pairs
from fbr.movement import least_moves
from fbr.problem import Draft, Task
from fbr.search import Found, Search
from fbr.spare_moves import relaxed, sent_home

_MAX_CANDIDATES = 3_000_000
_FIRST_BUDGET = 2_000
# Where between the bounds to put the threshold. A hard question gives way to the next.
_SHARES = (1 / 2, 1, 1 / 8)


def ea_opt(task: Task) -> Draft:
    """Keep every link and close the augmentation, with the least largest move."""
    return Draft(least_moves(task.start, task.required), task.augmentation)


def opt(task: Task) -> Draft:
    """Start from EA-OPT, then narrow the gap between the best plan and the lower bound."""
    start = task.start
    best = relaxed(task, ea_opt(task).targets)
    lower, upper = task.lower_bound, start.largest_move(best)
    if upper - lower <= start.tolerance(upper) or too_many_pairs(
        start.points, reach(start.radius) + 2 * upper, _MAX_CANDIDATES
    ):
        return Draft(sent_home(task, best))

    search = Search(task, upper)
    gap = start.tolerance(lower) / 4
    threshold, budget, stalls = lower + gap, _FIRST_BUDGET, 0  # the bound is often the optimum
    while upper - lower > gap and search.work < task.work_limit:
        outcome = search.below(threshold, min(search.work + budget, task.work_limit))
        if outcome is None:
            stalls += 1
            budget += budget // 3
        elif isinstance(outcome, Found):
            found = relaxed(task, least_moves(start, outcome.links))
            best = min(best, found, key=start.largest_move)
            upper = min(outcome.bound, start.largest_move(best))
        else:
            lower = outcome.bound
        share = _SHARES[stalls % len(_SHARES)] if upper - lower > upper / 50 else 1
        threshold = min(lower + max(gap, share * (upper - lower)), upper - gap)
        if threshold <= lower:
            break
    return Draft(sent_home(task, best), lower_bound=lower)
