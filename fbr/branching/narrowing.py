"""Closing in on the best plan, by asking a search about one threshold after another."""

import math
from typing import NamedTuple

import numpy as np

from fbr.branching.demand import Demand
from fbr.branching.gathering import gathered
from fbr.branching.routes import Sketch
from fbr.branching.search import Search
from fbr.branching.settling import settled
from fbr.flights import Flights
from fbr.geometry import as_pairs, norms
from fbr.search import searchable
from fbr.work import Work

GAP = 2e-3
"""A plan within this share of its lower bound counts as proved."""

_FIRST_BUDGET = 4_000
_FIRST_THRESHOLD = 0.05  # radii
# Where between the bounds to put the threshold. A hard question gives way to the next.
_SHARES = (1, 1 / 2, 1 / 8)
_TIDYING = 5_000


class Outcome(NamedTuple):
    flights: Flights | None
    """Valid flights, if any were found."""
    lower_bound: float
    """It is infinite if it is proved that there are none."""


def best_flights(demand: Demand, work_limit: float, ceiling: float = math.inf) -> Outcome:
    """The quickest flights found within the work limit, among those that take less than `ceiling`.

    The robots must be in one free region. Durations are lengths ÷ the layout's speeds.

    >>> from fbr import Map
    >>> from fbr.problem import Layout
    >>> points, wall = np.array([[0, 0], [0, 0.6], [0.8, 0]]), [[0.3, -1], [0.5, -1], [0.4, 0.1]]
    >>> start = Layout(points, 1.0, walls=Map([wall]))
    >>> flights, _ = best_flights(Demand(start, 2, kept={(0, 1): 1.0, (1, 2): 1.0}), 10_000)
    >>> flights.lengths.round(3).tolist()
    [0.1, 0.0, 0.1]
    """
    start, work = demand.start, Work(work_limit)
    if demand.fault(still := Flights(start.points, start.points)) is None:
        return Outcome(still, 0.0)
    if start.fixed.all():
        return Outcome(None, math.inf)
    search, horizon = Search(demand, work), _horizon(demand)
    search.upper = ceiling
    lower = searched = 0.0
    threshold = _FIRST_THRESHOLD * start.radius / float(demand.speeds.max())
    budget, stalls, gathering = _FIRST_BUDGET, 0, math.isinf(ceiling)
    while work and searched < (enough := search.upper * (1 - 0.95 * GAP)):
        if not searchable(start, 1.25 * (threshold := min(threshold, enough))):
            break
        before = search.upper
        if (lesson := search.below(threshold, budget)) is not None:
            lower, searched = max(lower, lesson.bound), max(searched, lesson.searched)
            if searched > horizon:
                break
        elif search.upper >= threshold:
            stalls, budget = stalls + 1, budget + budget // 3
        if gathering and search.best is None and work.left < work_limit / 2:
            gathering = False
            _gather(demand, search, work)
        if search.upper < before:
            _descend(demand, search, work)
        if math.isinf(search.upper) or (not stalls and search.best is None):
            threshold = 1.5 * max(threshold, searched)
        else:
            share = _SHARES[stalls % len(_SHARES)] if searched < 0.98 * search.upper else 1
            threshold = min(searched + share * (search.upper - searched), 3 * threshold)
            threshold = max(threshold, searched * (1 + GAP))
    if lower > horizon and search.best is None and math.isinf(ceiling):
        return Outcome(None, math.inf)
    work.left = max(work.left, 0) + _TIDYING
    if gathering and search.best is None:
        _gather(demand, search, work)
    if search.best is None:
        return Outcome(None, lower)
    return Outcome(_descend(demand, search, work).flights, min(lower, search.upper))


def _horizon(demand: Demand) -> float:
    """If there is a plan, there is one this quick: no target is over n hops from a fixed robot."""
    start = demand.start
    if not (demand.k and (start.fixed & demand.in_core).any()):
        return math.inf
    around = float(norms(np.ptp(start.points, axis=0)))
    if start.walls is not None:
        # One way to go is straight, and round each wall that is met.
        outline = start.walls.outline
        around += math.fsum(norms((outline.points[:, outline.following] - outline.points).T))
    longest = max([start.radius, *demand.kept.values()])
    return 1.01 * (around + len(start.points) * longest) / float(demand.speeds[~start.fixed].min())


def _gather(demand: Demand, search: Search, work: Work) -> None:
    """Offer the search a gathering, or what can be made of one that is not valid."""
    start = demand.start
    if start.walls is None or demand.kept or demand.core is not None:
        return
    if (flights := gathered(demand, start.walls)) is None:
        return
    guide = Sketch.of(flights)
    if demand.fault(flights) is None:
        search.offer(guide)
    else:
        links = demand.links_at(flights.targets)
        held = start.links if demand.keep_connected else as_pairs([])
        search.offer(settled(demand, search.routes, guide, demand.union(links, held), held, work))


def _descend(demand: Demand, search: Search, work: Work) -> Sketch:
    """Settle the best plan again with the links that it turned out to have, while that helps."""
    assert search.best is not None
    while work:
        plan, duration = search.best, search.upper
        links = demand.links_at(plan.targets)
        held = demand.lasting(plan.flights, links) if demand.keep_connected else as_pairs([])
        if (found := settled(demand, search.routes, plan, links, held, work)) is None:
            break
        search.offer(found)
        totals = [math.fsum(sketch.flights.lengths.tolist()) for sketch in (found, plan)]
        if totals[0] < 0.99 * totals[1] and demand.duration(found.flights) < duration * (1 + 1e-5):
            search.best = found
        elif search.upper > duration * (1 - 1e-3):
            break
    return search.best
