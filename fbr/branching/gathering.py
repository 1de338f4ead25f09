"""A plan that needs no search: robots fly toward meeting places until the team is connected."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fbr.branching.demand import Demand
from fbr.flights import Flights
from fbr.geometry import Floats, distance_matrix, norms
from fbr.maps.map import Map
from fbr.problem import time_for

_HALVINGS = 12
_MAX_FIXED = 1_000


def gathered(demand: Demand, walls: Map) -> Flights | None:
    """Flights after which the team is k-connected, though they may break the demand's other rules.

    There are always some unless the moving robots are too few to join up the fixed ones.
    """
    points = demand.start.points
    if (goals := _meeting_places(demand, walls)) is None:
        return None
    whole = Flights.shortest(walls, points, goals)
    times = time_for(whole.lengths, demand.speeds)
    plain = Demand(replace(demand.start, separation=0.0), demand.k)
    best, low, high = goals, 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (low + high) / 2
        # Robots that must keep apart all fly the same share of their way, and so do not pile up.
        moments = np.full(len(points), share)
        if not demand.start.separation:
            moments = np.minimum(share * times.max() / np.maximum(times, 1e-300), 1)
        targets = whole.at(np.arange(len(points)), moments)
        if plain.is_connected_by(plain.links_at(targets)):
            best, high = targets, share
        else:
            low = share
    return Flights.shortest(walls, points, best)


def _meeting_places(demand: Demand, walls: Map) -> Floats | None:
    """A goal for each robot: the middle of the team, or a place on a tree that joins the fixed."""
    points, fixed, speeds = demand.start.points, demand.start.fixed, demand.speeds
    if not fixed.any():
        centre = points[speeds.argmin()] if speeds.min() < speeds.max() / 4 else None
        if centre is None:
            centre = walls.nearest((points.min(axis=0) + points.max(axis=0)) / 2, points[0])
        return np.tile(centre, (len(points), 1))
    if fixed.sum() > _MAX_FIXED:
        return None
    stations, wanted = _stations(points[fixed], demand, walls)
    free, goals = np.flatnonzero(~fixed), points.copy()
    if sum(wanted) > len(free):
        return None
    from scipy.optimize import linear_sum_assignment

    times = norms(points[free, None] - stations) / speeds[free, None]
    goals[free] = stations[times.argmin(axis=1)]
    places = np.arange(len(stations)).repeat(wanted)
    robots, taken = linear_sum_assignment((times * times)[:, places])
    goals[free[robots]] = stations[places[taken]]
    return goals


def _stations(anchors: Floats, demand: Demand, walls: Map) -> tuple[Floats, list[int]]:
    """Places along a spanning tree (Prim), each linked to the next, and the robots that each lacks.

    With k robots at every place but the tree's leaves, no k - 1 of them can cut it.
    """
    spans = distance_matrix(anchors)
    nearest, parents = spans[0].copy(), np.zeros(len(anchors), np.intp)
    joined, degrees = np.arange(len(anchors)) == 0, np.zeros(len(anchors), np.intp)
    relays: list[Floats] = []
    while not joined.all():
        anchor = int(np.where(joined, np.inf, nearest).argmin())
        path = walls.path(anchors[parents[anchor]], anchors[anchor])
        assert path is not None
        for start, end in pairwise(path):
            hops = max(1, math.ceil(float(norms(end - start)) / demand.start.aim))
            relays += [start + (end - start) * (hop / hops) for hop in range(1, hops)] + [end]
        relays.pop()
        degrees[[anchor, parents[anchor]]] += 1
        joined[anchor] = True
        parents[spans[anchor] < nearest] = anchor
        nearest = np.minimum(nearest, spans[anchor])
    inner = degrees > 1 if relays or len(anchors) > 2 else joined
    wanted = ((demand.k - 1) * inner).tolist() + [demand.k] * len(relays)
    return np.vstack([anchors, *relays]), wanted
