"""Flights round corners that make the core of a part k-connected, and never lose a link."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

import fbr
from fbr.augmentation import drop_spare, slowest_first
from fbr.branching.demand import Demand
from fbr.branching.narrowing import best_flights
from fbr.flights import Flights
from fbr.geometry import Ints, as_links, as_pairs, lengths, norms
from fbr.graph import graph_of
from fbr.problem import Layout
from swarm.plugins import resolve
from swarm.programs.guard.onboard.planning.drawing_in import drawn_in
from swarm.programs.guard.onboard.planning.part import PLAY, Part, Plan
from swarm.programs.guard.onboard.vectors import in_space

_WORK_LIMIT = 20_000


def ground_of(part: Part) -> fbr.Map:
    """A link that is in sight on it, and a flight on it, clear the walls by enough."""
    assert part.site is not None
    return part.site.grown(part.body + part.error)


def mend_among_walls(part: Part, core: list[int], longest: float) -> Plan | None:
    """None if no plan was found."""
    k = min(part.settings.k, len(core) - 1)
    if (k > 2 and part.frontier) or (whole := _keeping_links(part)) is None:
        return None
    whole = replace(whole, k=k, core=np.array(core))
    flights = next(filter(None, _attempts(whole, part.settings.planner, longest)), None)
    return None if flights is None else _plan_of(part, flights)


def _keeping_links(part: Part) -> Demand | None:
    """None if walls seal some robots off from the rest."""
    assert part.site is not None
    ground = ground_of(part)
    places = ground.nearest_each(part.places)
    if len(set(ground.regions(places).tolist())) > 1:
        return None
    # No planner knows of links through walls, so only their contracts keep those.
    links = part.links[part.site.sees_pairs(part.site.nearest_each(part.places), part.links)]
    ranges = lengths(places, links).clip(part.span * (1 - PLAY), part.span)
    speeds = part.speeds / part.speeds.max()
    return Demand(
        Layout(places, part.new_span, speeds=speeds, separation=part.gap, walls=ground),
        k=0,
        kept=dict(zip(as_links(links), ranges.tolist(), strict=True)),
        all_the_way=True,
    )


def _plan_of(part: Part, flights: Flights) -> Plan:
    waits = [
        steps + 1
        for row, steps, region in part.anchors
        if any(
            region.stretch(in_space(point)) > max(region.stretch(in_space(part.places[row])), 0)
            for point in flights.path(row)[1:].tolist()
        )
    ]
    if waits:
        return Plan({}, wait=max(waits))
    moved = norms(flights.points - part.places)
    return part.plan(flights.targets, flights.lengths + moved * (part.speeds > 0))


def _attempts(whole: Demand, choice: Any, longest: float) -> Iterator[Flights | None]:
    """The links that a user's planner chooses; the best that will do; or else any progress."""
    if (planner := resolve(choice, {"opt": None})) is not None:
        with suppress(fbr.ImpossibleError, fbr.WorkLimitError):
            chosen = dict.fromkeys(as_links(_planners_links(whole, planner)), whole.start.radius)
            yield best_flights(replace(whole, k=0, kept={**chosen, **whole.kept}), _WORK_LIMIT)[0]
    slowest = float(whole.speeds[whole.speeds > 0].min())
    yield best_flights(whole, _WORK_LIMIT, longest / slowest)[0]
    if longest == inf:
        yield drawn_in(whole)


def _planners_links(whole: Demand, planner: Any) -> Ints:
    """Those of its new links that the core needs, given that it keeps all its old ones."""
    assert whole.core is not None
    rows, site, k = whole.core, whole.start.walls, whole.k
    start = replace(whole.start, points=whole.start.points[rows], speeds=whole.speeds[rows])
    targets = fbr.plan(
        start.points,
        start.radius,
        planner,
        k,
        speeds=start.speeds,
        walls=site,
        work_limit=_WORK_LIMIT,
    ).targets
    kept = np.searchsorted(rows, whole.kept_pairs[whole.in_core[whole.kept_pairs].all(axis=1)])
    new = set(as_links(fbr.links(targets, start.radius, walls=site))) - set(as_links(kept))
    pairs = as_pairs(sorted(new))
    spare = drop_spare(
        graph_of(len(rows), np.vstack([kept, pairs])), slowest_first(start, pairs), k
    )
    return rows[as_pairs(sorted(new.difference(spare)))]
