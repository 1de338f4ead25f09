"""A quick, rough plan: across each cut, two robots fly toward each other until they are linked."""

from collections import defaultdict
from random import Random

import numpy as np

from fbr.branching.demand import Demand
from fbr.flights import Flights
from fbr.geometry import Floats, Ints, Link, Mask, as_links, kd_tree, lengths, norms
from fbr.maps.map import Map
from fbr.problem import time_for
from fbr.separators import cuts
from fbr.work import Work

_PAIRS_TRIED = 4
_SHARES = np.concatenate([[0, 1 / 64, 1 / 32], np.arange(1, 17) / 16])
# In radii: what it is taken to cost to lose a link, and one that was made on purpose.
_LOSS, _RELAPSE = 0.05, 0.5


def dragged(demand: Demand, walls: Map, seed: int, work: Work) -> Flights | None:
    """Flights after which the team is k-connected, though they may break the demand's other rules.

    Each seed but 0 blurs the choice of pairs in another way.
    """
    points, random = demand.start.points, Random(seed)
    targets, flown = points.copy(), np.zeros(len(points))
    made: defaultdict[Link, int] = defaultdict(int, dict.fromkeys(demand.kept, 1))
    links = demand.links_at_start
    for _ in range(4 * min(len(points), 100)):
        work.left -= 30 + min(len(links) * max(1, demand.k - 1) / 15, 500)
        if (pairs := _across_a_cut(demand, targets, links)) is None:
            return Flights.shortest(walls, points, targets)
        best = None
        for pair in as_links(pairs):
            work.on_sight(700)
            cost, places, moves = _meeting(demand, walls, targets, flown, links, made, pair)
            cost *= 1 + bool(seed) * random.random() / 2
            if cost < (np.inf if best is None else best[0]):
                best = cost, pair, places, moves
        if best is None or not work:
            break
        movers = list(best[1])
        made[best[1]] += 1
        targets[movers], flown[movers] = best[2], flown[movers] + best[3]
        links = demand.links_after(targets, links, movers)
    return None


def _across_a_cut(demand: Demand, targets: Floats, links: Ints) -> Ints | None:
    """The few nearest pairs that would mend one fault, or None if there is none."""
    if len(broken := demand.kept_pairs[~demand.among(demand.kept_pairs, links)]):
        return broken[:1]
    graph = demand.core_graph(links)
    if not demand.k or (cut := next(cuts(graph, demand.k), None)) is None:
        return None
    signs, core = cut.signs(len(graph)), np.flatnonzero(demand.in_core)
    found = [_nearest(demand, targets, core[signs > 0], core[signs < 0])]
    # The nearest may have a long way round between them, but neighbours of one robot have not.
    beside = np.zeros(len(graph), np.bool_)
    beside[[other for robot in cut.separator for other in graph[robot]]] = True
    found.append(_nearest(demand, targets, core[beside & (signs > 0)], core[beside & (signs < 0)]))
    return demand.union(*found)


def _nearest(demand: Demand, targets: Floats, one: Ints, other: Ints) -> Ints:
    few, many = sorted((one, other), key=len)
    if len(few) * len(many) > 100_000:
        nearest = kd_tree(targets[many]).query(targets[few], _PAIRS_TRIED)[1]
        pairs = np.column_stack([few.repeat(_PAIRS_TRIED), many[np.ravel(nearest)]])
    else:
        pairs = np.column_stack([few.repeat(len(many)), np.tile(many, len(few))])
    times = time_for(lengths(targets, pairs), demand.speeds[pairs].sum(axis=1))
    return np.sort(pairs[np.argsort(times, kind="stable")[:_PAIRS_TRIED]])


def _meeting(
    demand: Demand,
    walls: Map,
    targets: Floats,
    flown: Floats,
    links: Ints,
    made: dict[Link, int],
    pair: Link,
) -> tuple[float, Floats, Floats]:
    """The cheapest two places on the way between two robots: the cost, the places and the moves."""
    ends = targets[list(pair)]
    way = Flights.shortest(walls, ends[:1], ends[1:])
    places = [way.at(np.zeros(len(_SHARES), np.intp), shares) for shares in (_SHARES, 1 - _SHARES)]
    moves, costs = _SHARES * way.lengths[0], []
    for robot, own in zip(pair, places, strict=True):
        held = links[(links == robot).any(axis=1)]
        others = targets[held.sum(axis=1) - robot]
        prices = np.array([_LOSS + _RELAPSE * made.get(link, 0) for link in as_links(held)])
        lost = ~_linked(walls, own, others, demand.ranges(held) * (1 + 1e-9))
        loss = (lost * prices).cumsum(axis=1)[:, -1:].sum(axis=1) * demand.start.radius
        loss[0] = 0
        costs.append(time_for(flown[robot] + moves + loss, np.full(len(own), demand.speeds[robot])))
    limit = demand.kept.get(pair, demand.start.radius) * demand.start.aim / demand.start.radius
    total = np.maximum(costs[0][:, None], costs[1]) + (costs[0][:, None] + costs[1]) / 8
    total[~_linked(walls, places[0], places[1], np.array(limit))] = np.inf
    one, other = divmod(int(total.argmin()), len(_SHARES))
    return total[one, other], np.array([places[0][one], places[1][other]]), moves[[one, other]]


def _linked(walls: Map, points: Floats, others: Floats, limits: Floats) -> Mask:
    """A row for each point, and a column for each of the others."""
    linked = norms(points[:, None] - others) <= limits
    rows, columns = linked.nonzero()
    if len(rows):
        linked[rows, columns] = walls.sees_each(points[rows], others[columns])
    return linked
