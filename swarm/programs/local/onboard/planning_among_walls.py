"""Flights round corners that make the core of a region one block, and never lose a link."""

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
from fbr.geometry import Floats, Ints, as_links, as_pairs, lengths, norms
from fbr.graph import graph_of
from fbr.problem import Layout, time_for
from swarm.plugins import resolve
from swarm.programs.local.onboard.drawing_in import drawn_in
from swarm.programs.local.onboard.moves import NEGLIGIBLE, SLACK, Plan
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.onboard.sight import planes_in_sight

_WORK_LIMIT = 20_000


def plan_among_walls(
    region: Region,
    core: list[int],
    speeds: Floats,
    radius: float,
    settings: Settings,
    longest: float,
) -> Plan | None:
    """None if no plan was found."""
    whole = _keeping_links(region, speeds, radius, settings)
    whole = replace(whole, k=2, core=np.array(core))
    flights = next(filter(None, _attempts(whole, settings, longest)), None)
    return _plan(flights, region, speeds, radius, settings)


def _keeping_links(region: Region, speeds: Floats, radius: float, settings: Settings) -> Demand:
    new_range = radius * (1 - max(SLACK, settings.margin + NEGLIGIBLE))
    ranges = np.maximum(lengths(region.places, region.links), radius * (1 - SLACK))
    return Demand(
        Layout(region.places, new_range, speeds=speeds / speeds.max(), walls=settings.site),
        k=0,
        kept=dict(zip(as_links(region.links), ranges.tolist(), strict=True)),
        all_the_way=True,
    )


def _plan(
    flights: Flights | None, region: Region, speeds: Floats, radius: float, settings: Settings
) -> Plan | None:
    if flights is None:
        return None
    assert settings.site is not None
    if wait := _beats_anchored(region, flights, settings.site, radius):
        return Plan({}, wait=wait)
    moves = flights.lengths
    movers = {row: flights.targets[row].tolist() for row in flights.movers.tolist()}
    return Plan(movers, float(moves.max()), float(time_for(moves, speeds).max()))


def _attempts(whole: Demand, settings: Settings, longest: float) -> Iterator[Flights | None]:
    """The links that a user's planner chooses; the best that will do; or else any progress."""
    if (planner := resolve(settings.planner, {"opt": None})) is not None:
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
    rows, site = whole.core, whole.start.walls
    start = replace(whole.start, points=whole.start.points[rows], speeds=whole.speeds[rows])
    targets = fbr.plan(
        start.points, start.radius, planner, speeds=start.speeds, walls=site, work_limit=_WORK_LIMIT
    ).targets
    kept = np.searchsorted(rows, whole.kept_pairs[whole.in_core[whole.kept_pairs].all(axis=1)])
    new = set(as_links(fbr.links(targets, start.radius, walls=site))) - set(as_links(kept))
    pairs = as_pairs(sorted(new))
    spare = drop_spare(
        graph_of(len(rows), np.vstack([kept, pairs])), slowest_first(start, pairs), 2
    )
    return rows[as_pairs(sorted(new.difference(spare)))]


def _beats_anchored(region: Region, flights: Flights, site: fbr.Map, radius: float) -> int:
    """How long anchors would hold these flights back."""
    wait = 0
    for row in flights.movers.tolist():
        ahead = flights.path(row)[1:]
        for middle, beats, *link in region.records[row].anchors:
            planes = (planes_in_sight(site, (*link,), radius, at) for at in ahead.tolist())
            is_far = (norms(ahead - middle) > radius / 2).any()
            if is_far or any(room < 0 for each in planes for _, room in each):
                wait = max(wait, beats + 1)
    return wait
