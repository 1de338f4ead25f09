"""Flights round corners that make the core of a region one block, and never lose a link."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import fbr
from fbr.augmentation import drop_spare, slowest_first
from fbr.branching.demand import Demand
from fbr.branching.narrowing import best_flights
from fbr.flights import Flights
from fbr.geometry import Floats, Ints, as_links, as_pairs, lengths, norms
from fbr.graph import blocks_of, graph_of
from fbr.problem import Layout, time_for
from swarm.plugins import resolve
from swarm.programs.local.onboard.moves import NEGLIGIBLE, SLACK, Plan
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import Settings
from swarm.programs.local.onboard.sight import planes_in_sight

_WORK_LIMIT = 20_000
_SINGLE_CUTS = 8


def plan_among_walls(
    region: Region, core: list[int], speeds: Floats, radius: float, settings: Settings
) -> Plan | None:
    """None if no plan was found."""
    whole = _keeping_links(region, speeds, radius, settings)
    whole = replace(whole, k=2, core=np.array(core))
    plans = (_plan(demand, region, speeds, radius) for demand in _demands(whole, region, settings))
    return next(filter(None, plans), None)


def plan_links_among_walls(
    region: Region, added: Ints, speeds: Floats, radius: float, settings: Settings
) -> Plan | None:
    """Flights that make these links. None if no plan was found."""
    demand = _keeping_links(region, speeds, radius, settings)
    kept = {**dict.fromkeys(as_links(added), demand.start.radius), **demand.kept}
    return _plan(replace(demand, kept=kept), region, speeds, radius)


def _keeping_links(region: Region, speeds: Floats, radius: float, settings: Settings) -> Demand:
    new_range = radius * (1 - max(SLACK, settings.margin + NEGLIGIBLE))
    ranges = np.maximum(lengths(region.places, region.links), radius * (1 - SLACK))
    return Demand(
        Layout(region.places, new_range, speeds=speeds / speeds.max(), walls=settings.site),
        k=0,
        kept=dict(zip(as_links(region.links), ranges.tolist(), strict=True)),
        all_the_way=True,
    )


def _plan(demand: Demand, region: Region, speeds: Floats, radius: float) -> Plan | None:
    if (flights := best_flights(demand, _WORK_LIMIT)[0]) is None:
        return None
    assert demand.start.walls is not None
    if wait := _beats_anchored(region, flights, demand.start.walls, radius):
        return Plan({}, wait=wait)
    moves = flights.lengths
    movers = {row: flights.targets[row].tolist() for row in flights.movers.tolist()}
    return Plan(movers, float(moves.max()), float(time_for(moves, speeds).max()))


def _demands(whole: Demand, region: Region, settings: Settings) -> Iterator[Demand]:
    """The links that a user's planner chooses; any that will do; or else one cut at a time."""
    if (planner := resolve(settings.planner, {"opt": None})) is not None:
        with suppress(fbr.ImpossibleError, fbr.WorkLimitError):
            chosen = dict.fromkeys(as_links(_planners_links(whole, planner)), whole.start.radius)
            yield replace(whole, k=0, kept={**chosen, **whole.kept})
    yield whole
    blocks = blocks_of(graph_of(len(region), region.links))
    if not region.frontier and len(blocks.members) > 2:
        for cut in blocks.cut_vertices()[:_SINGLE_CUTS]:
            rows = {row for block in blocks.members if cut in block for row in block}
            yield replace(whole, core=np.array(sorted(rows)))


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
