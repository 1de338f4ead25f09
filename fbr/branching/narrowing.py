"""Closing in on the best plan, by asking a search about one threshold after another."""

import math
from typing import NamedTuple

import numpy as np

from fbr.branching.demand import Demand
from fbr.branching.dragging import dragged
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
# The threshold, as a multiple of what has been ruled out. A hard question gives way to the next.
_GROWTHS = (1.3, 1.1, 1.3, 2.5)
_WIDE = 0.9  # bounds further apart than this leave room for a rough plan to help
_TIDYING = 10_000
_FIRST_PLAN = 60_000
_MOST_GATHERED = 200  # robots, if there is another plan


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
    search = Search(demand, work, ceiling)
    lower = searched = 0.0
    threshold = _FIRST_THRESHOLD * start.radius / float(demand.speeds.max())
    budget, stalls = _FIRST_BUDGET, 0
    while work and searched < (enough := search.upper * (1 - 0.95 * GAP)):
        if not searchable(start, 1.25 * (threshold := min(threshold, enough))):
            break
        if work.left < work_limit / 3 and searched < search.upper / 2 and start.walls is not None:
            break  # the rest is better spent on a rough plan
        before = search.upper
        if (lesson := search.below(threshold, budget)) is not None:
            lower, searched = max(lower, lesson.bound), max(searched, lesson.searched)
            if _is_past_all_plans(demand, searched):
                break
        elif search.upper < before:
            _descend(demand, search, search.best, work, budget)
        if lesson is None and search.upper >= threshold:
            if searched < _WIDE * search.upper:
                _drag(demand, search, stalls, work, budget)
            stalls, budget = stalls + 1, budget + budget // 4
        threshold = _next_threshold(searched or threshold / 2, search.upper, stalls)
    if math.isinf(search.upper) and _is_anchored(demand) and _is_past_all_plans(demand, lower):
        return Outcome(None, math.inf)

    lower = lower if math.isfinite(lower) else 0.0  # only a proof may say that there is no plan
    work.left = max(work.left, 0) + _TIDYING + work_limit / 8
    if searched < search.upper / 2:
        _fall_back(demand, search, stalls, work)
    if search.best is None:
        return Outcome(None, lower)
    return Outcome(_tidied(demand, search, search.best, work).flights, min(lower, search.upper))


def _next_threshold(searched: float, upper: float, stalls: int) -> float:
    """The search is quickest just above the optimum, but only a loose threshold may give a plan."""
    growth = _GROWTHS[stalls % len(_GROWTHS)]
    if searched > _WIDE * upper:
        return upper if growth >= _GROWTHS[0] else (searched + upper) / 2
    return searched * growth


def _is_past_all_plans(demand: Demand, duration: float) -> bool:
    """Whether that is time enough for each robot to go n hops beyond any other's start."""
    start, longest = demand.start, max([demand.start.radius, *demand.kept.values()])
    length = duration * float(demand.speeds[~start.fixed].min()) - len(start.points) * longest
    if length <= float(norms(np.ptp(start.points, axis=0))):
        return False
    if start.walls is None:
        return True
    first = np.broadcast_to(start.points[0], start.points.shape)
    return bool(length > 2 * Flights.shortest(start.walls, start.points, first).lengths.max())


def _is_anchored(demand: Demand) -> bool:
    """Whether, if there is any plan, there is one that stays within n hops of the starts."""
    if demand.k and demand.core is None and demand.start.fixed.any():
        return True
    return not (demand.start.separation or demand.keep_connected or demand.all_the_way)


def _fall_back(demand: Demand, search: Search, seed: int, work: Work) -> None:
    """Rough plans, for a search that got nowhere. A first plan is outside the work limit."""
    walls, whole = demand.start.walls, not demand.kept and demand.core is None
    if walls is None:
        return
    if search.best is None:
        work.left += _FIRST_PLAN * whole
        _drag(demand, search, seed, work, work.left / 3)
    if not whole or (search.best is not None and len(demand.speeds) > _MOST_GATHERED):
        return
    if (flights := gathered(demand, walls)) is not None:
        _descend(demand, search, _made_valid(demand, search, flights, work), work, work.left)


def _drag(demand: Demand, search: Search, seed: int, work: Work, budget: float) -> None:
    if demand.start.walls is not None:
        with work.share(budget) as share:
            flights = dragged(demand, demand.start.walls, seed, share)
        if flights is not None and demand.duration(flights) < 2 * search.upper:
            _descend(demand, search, _made_valid(demand, search, flights, work), work, budget)


def _made_valid(demand: Demand, search: Search, flights: Flights, work: Work) -> Sketch | None:
    """From flights that end well connected, but may not keep apart or together on the way."""
    if demand.fault(flights) is None:
        return Sketch.of(flights)
    held = demand.start.links if demand.keep_connected else as_pairs([])
    links = demand.union(demand.links_at(flights.targets), held)
    return settled(demand, search.routes, Sketch.of(flights), links, held, work)


def _descend(
    demand: Demand, search: Search, plan: Sketch | None, work: Work, budget: float
) -> None:
    """Settle a plan again with the links that it turned out to have, for as long as that helps."""
    last, stop = math.inf, work.left - budget
    while plan is not None:
        search.offer(plan)
        duration = demand.duration(plan.flights)
        if duration > last * (1 - 1e-3) or work.left < stop:
            return
        plan, last = _settled_again(demand, search, plan, work), duration


def _tidied(demand: Demand, search: Search, plan: Sketch, work: Work) -> Sketch:
    """With less movement in all, and no longer a duration but for the solver's error."""
    while (found := _settled_again(demand, search, plan, work)) is not None:
        totals = [math.fsum(sketch.flights.lengths.tolist()) for sketch in (found, plan)]
        if totals[0] > 0.99 * totals[1] or demand.duration(found.flights) > search.upper * 1.00001:
            break
        plan = found
    return plan


def _settled_again(demand: Demand, search: Search, plan: Sketch, work: Work) -> Sketch | None:
    links = demand.links_at(plan.targets)
    held = demand.lasting(plan.flights, links) if demand.keep_connected else as_pairs([])
    return settled(demand, search.routes, plan, links, held, work)
