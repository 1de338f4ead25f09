"""A first plan, or a proof that there is none, when not every link can be kept."""

import math

import numpy as np

from fbr.errors import ImpossibleError, WorkLimitError
from fbr.geometry import Floats, norms
from fbr.improvement import kept_apart
from fbr.problem import Draft, Layout, Task
from fbr.search import Found, Search, searchable
from fbr.work import Work


def any_plan(task: Task) -> Draft:
    """Search under ever higher ceilings, until there is a plan or a proof that there is none.

    Moving each target to the nearest point of the box round the team breaks no link and lengthens
    no move. So if there is a plan, there is one in the time that the slowest takes to cross it.
    """
    start, lower, work = task.start, task.lower_bound, Work(task.work_limit)
    slowest = 1.0 if start.speeds is None else float(start.speeds[~start.fixed].min())
    horizon = 1.01 * float(norms(np.ptp(start.points, axis=0))) / slowest
    ceiling = start.radius / 50
    while ceiling < horizon and work:
        ceiling = min(2 * max(ceiling, lower), horizon)
        if not searchable(start, ceiling):
            break
        search = Search(task, ceiling)
        outcome = search.below(ceiling, math.ceil(work.left / (1 if ceiling == horizon else 8)))
        work.left -= search.work
        if isinstance(outcome, Found):
            targets = outcome.targets(start, work)
            if targets is None and (targets := kept_apart(task, outcome.points, work)) is None:
                break
            return Draft(targets, amended=True, lower_bound=lower)
        if outcome is not None and (lower := outcome.bound) >= horizon:
            raise ImpossibleError(
                f"wherever the others go, they cannot make the team {task.k}-connected "
                f"around {{}}{' while it stays connected' * task.keep_connected}",
                search.anchors or np.flatnonzero(start.fixed),
            )
    if start.separation and (targets := by_passing(task, math.inf)) is not None:
        return Draft(targets, amended=True, lower_bound=lower)
    raise out_of_work(start, task.work_limit)


def by_passing(task: Task, ceiling: float) -> Floats | None:
    """Targets in less time than `ceiling`, from a search that tries each side of each neighbour."""
    from fbr.branching.demand import Demand
    from fbr.branching.narrowing import best_flights

    demand = Demand(task.start, task.k, task.keep_connected)
    flights = best_flights(demand, task.work_limit, ceiling).flights
    return None if flights is None else flights.targets


def out_of_work(start: Layout, work_limit: int) -> WorkLimitError:
    ways = ["raise the limit"]
    ways += ["fix fewer robots"] * bool(start.fixed.any())
    ways += ["lower the separation"] * bool(start.separation)
    return WorkLimitError(
        f"found neither a plan nor a proof that there is none within the work limit of "
        f"{work_limit:,}; {' or '.join(ways)}"
    )
