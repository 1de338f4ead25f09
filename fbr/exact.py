"""The planners built on the cone program: EA-OPT, and the exact `opt`."""

import math
from contextlib import suppress

import numpy as np

from fbr.errors import ImpossibleError, UnreachableError, WorkLimitError
from fbr.geometry import norms, too_many_pairs
from fbr.movement import least_moves
from fbr.problem import Draft, Task
from fbr.search import Found, Search
from fbr.spare_moves import relaxed, sent_home

_MAX_CANDIDATES = 3_000_000
_FIRST_BUDGET = 2_000
# Where between the bounds to put the threshold. A hard question gives way to the next.
_SHARES = (1 / 2, 1, 1 / 8)


def ea_opt(task: Task) -> Draft:
    """Keep every link and close the augmentation, in the least time."""
    try:
        return Draft(least_moves(task.start, task.required), task.augmentation)
    except UnreachableError:
        return _any_plan(task)


def _any_plan(task: Task) -> Draft:
    """Search under ever higher ceilings, until there is a plan or a proof that there is none.

    Moving each target to the nearest point of the box round the team breaks no link and lengthens
    no move. So if there is a plan, there is one in the time that the slowest takes to cross it.
    """
    start, lower, work = task.start, task.lower_bound, 0
    slowest = 1.0 if start.speeds is None else float(start.speeds[~start.fixed].min())
    horizon = 1.01 * float(norms(np.ptp(start.points, axis=0))) / slowest
    ceiling = max(lower, start.radius / 50)
    while ceiling < horizon and work < task.work_limit:
        ceiling = min(2 * max(ceiling, lower), horizon)
        if too_many_pairs(start.points, start.closing_range(ceiling), _MAX_CANDIDATES):
            break
        search, left = Search(task, ceiling), task.work_limit - work
        outcome = search.below(ceiling, left if ceiling == horizon else math.ceil(left / 8))
        work += search.work
        if isinstance(outcome, Found):
            with suppress(UnreachableError):
                return Draft(least_moves(start, outcome.links), amended=True, lower_bound=lower)
        elif outcome is not None:
            lower = outcome.bound
            if lower >= horizon:
                raise ImpossibleError(
                    f"wherever the others go, they cannot make the team {task.k}-connected "
                    f"around {{}}{' while it stays connected' * task.keep_connected}",
                    search.anchors or np.flatnonzero(start.fixed),
                )
    raise WorkLimitError(
        f"the work limit of {task.work_limit:,} gave neither a plan nor a proof that there is "
        "none; raise the limit, fix fewer robots or lower the separation"
    )


def opt(task: Task) -> Draft:
    """Start from EA-OPT, then narrow the gap between the best plan and the lower bound."""
    start, first = task.start, ea_opt(task)
    best = relaxed(task, first.targets)
    lower, upper = max(task.lower_bound, first.lower_bound), start.duration(best)
    if upper - lower <= start.tolerance(upper) or too_many_pairs(
        start.points, start.closing_range(upper), _MAX_CANDIDATES
    ):
        return Draft(sent_home(task, best), lower_bound=lower)

    search = Search(task, upper)
    gap = start.tolerance(lower) / 4
    threshold, budget, stalls = lower + gap, _FIRST_BUDGET, 0  # the bound is often the optimum
    while upper - lower > gap and search.work < task.work_limit:
        outcome = search.below(threshold, min(search.work + budget, task.work_limit))
        if outcome is None:
            stalls += 1
            budget += budget // 3
        elif isinstance(outcome, Found):
            with suppress(UnreachableError):
                found = relaxed(task, least_moves(start, outcome.links))
                best = min(best, found, key=start.duration)
            upper = min(outcome.bound, start.duration(best))
        else:
            lower = outcome.bound
        share = _SHARES[stalls % len(_SHARES)] if upper - lower > upper / 50 else 1
        threshold = min(lower + max(gap, share * (upper - lower)), upper - gap)
        if threshold <= lower:
            break
    return Draft(sent_home(task, best), lower_bound=lower)
