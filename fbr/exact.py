"""The planners built on the cone program: EA-OPT, and the exact `opt`."""

from contextlib import suppress
from dataclasses import replace

from fbr.errors import UnreachableError
from fbr.feasibility import any_plan, by_passing
from fbr.geometry import Floats
from fbr.improvement import improved
from fbr.movement import least_moves
from fbr.problem import Draft, Layout, Task
from fbr.search import Found, Search, searchable
from fbr.spare_moves import relaxed, sent_home
from fbr.work import Work

_FIRST_BUDGET = 2_000
# Where between the bounds to put the threshold. A hard question gives way to the next.
_SHARES = (1 / 2, 1, 1 / 8)
# Work that is spent on dropping needless moves even at a limit of 0. It covers small repairs.
_TIDYING = 10_000
# The share of a plan's duration that robots must beat by passing each other on other sides.
_WORTH_IT = 0.99


def ea_opt(task: Task) -> Draft:
    """Keep every link and close the augmentation, in the least time."""
    with suppress(UnreachableError):
        return Draft(least_moves(task.start, task.required), task.augmentation)
    return any_plan(task)


def opt(task: Task) -> Draft:
    """Start from EA-OPT, narrow the gap to the lower bound, and failing that improve the plan."""
    first = ea_opt(task)
    work = Work(2 * task.work_limit + _TIDYING)
    best = relaxed(task, first.targets, work)
    best, lower = _narrowed(task, best, max(task.lower_bound, first.lower_bound), work)
    best = _sharpened(task, sent_home(task, best, Work(task.work_limit / 4 + _TIDYING)), lower)
    better = improved(task, best, lower, Work(task.work_limit))
    if better is not best:
        best = sent_home(task, better, Work(task.work_limit / 4 + _TIDYING))
    if task.start.separation and lower < (ceiling := task.start.duration(best) * _WORTH_IT):
        passed = by_passing(task, ceiling)
        best = best if passed is None else passed
    return Draft(best, lower_bound=lower)


def _narrowed(task: Task, best: Floats, lower: float, work: Work) -> tuple[Floats, float]:
    """The best plan and bound that the exact search finds. `work` pays for placing robots.

    The search knows nothing of the separation, so its bound holds with and without one.
    """
    start = task.start
    upper = start.duration(best)
    if upper - lower <= start.tolerance(upper) or not searchable(start, upper):
        return best, lower
    search = Search(task, upper)
    gap = start.tolerance(lower) / 4
    threshold, budget, stalls = lower + gap, _FIRST_BUDGET, 0  # the bound is often the optimum
    while upper - lower > gap and search.work < task.work_limit:
        outcome = search.below(threshold, min(search.work + budget, task.work_limit))
        if outcome is None:
            stalls += 1
            budget += budget // 3
        elif isinstance(outcome, Found):
            if (found := outcome.targets(start, work)) is not None:
                best = min(best, relaxed(task, found, work), key=start.duration)
            upper = min(outcome.bound, start.duration(best))
        else:
            lower = outcome.bound
        share = _SHARES[stalls % len(_SHARES)] if upper - lower > upper / 50 else 1
        threshold = min(lower + max(gap, share * (upper - lower)), upper - gap)
        if threshold <= lower:
            break
    return best, lower


def _sharpened(task: Task, best: Floats, lower: float) -> Floats:
    """Aim closer to the radius, if a slow robot's time over the usual margin spoils the proof."""
    start = task.start
    upper = start.duration(best)
    if start.speeds is None or not 1 < (upper - lower) / start.tolerance(upper) < 100:
        return best
    with suppress(UnreachableError):
        closely, links = replace(start, margin=start.margin / 100), Layout(best, start.radius).links
        return min(best, least_moves(closely, links, work=Work(_TIDYING)), key=start.duration)
    return best
