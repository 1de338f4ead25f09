"""Which links to add, so that the core of a region becomes one block."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import fbr
from fbr.augmentation import bridge_cuts, drop_spare, slowest_first
from fbr.geometry import (
    Ints,
    Link,
    as_links,
    as_pairs,
    lengths,
    norms,
    pairs_within,
    shortest_between,
)
from fbr.graph import graph_of
from fbr.problem import Layout, time_for
from swarm.plugins import resolve
from swarm.programs.local.onboard.guard import allowance
from swarm.programs.local.onboard.moves import MoveSolver, Plan
from swarm.programs.local.onboard.planning_among_walls import plan_among_walls
from swarm.programs.local.onboard.region import Region
from swarm.programs.local.onboard.settings import Settings

_WORK_LIMIT = 2_000
_CANDIDATES = 30
_FARTHEST_CANDIDATE = 3
"""In radii."""


def plan(
    region: Region, core: list[int], radius: float, settings: Settings, longest: float
) -> Plan | None:
    """None if fixed robots, the frontier among them, leave no plan to be found.

    A move beyond `longest` would not be accepted, which lets a slow search stop early.
    """
    speeds = np.array([record.speed for record in region.records])
    speeds[region.frontier] = 0
    if not speeds.any():
        return None
    if settings.site is not None:
        return plan_among_walls(region, core, speeds, radius, settings, longest)
    error = max(record.error for record in region.records)
    anchors: list[tuple[Any, ...]] = [
        (row, *a) for row, record in enumerate(region.records) for a in record.anchors
    ]
    solver = MoveSolver(
        Layout(region.places, radius, speeds=speeds / speeds.max()),
        region.links,
        [(row, middle) for row, middle, _ in anchors],
        allowance(error, error),
        settings,
    )
    wait = 0
    for added in _Core(solver, np.array(core)).choices(partly=not region.frontier):
        if not len(added):
            return Plan({})
        if (targets := solver.targets(added)) is not None:
            moves = norms(targets - region.places)
            movers = {row: targets[row].tolist() for row in np.flatnonzero(moves).tolist()}
            return Plan(movers, float(moves.max()), float(time_for(moves, speeds).max()))
        if anchors and replace(solver, anchors=[]).targets(added) is not None:
            wait = 1 + min(beats for _, _, beats in anchors)
    return Plan({}, wait=wait) if wait else None


class _Core:
    """Within it, a robot is its index in `rows`."""

    def __init__(self, solver: MoveSolver, rows: Ints) -> None:
        whole, links = solver.layout, solver.links
        assert whole.speeds is not None
        self._solver, self._rows = solver, rows
        self._layout = replace(whole, points=whole.points[rows], speeds=whole.speeds[rows])
        self._kept = np.searchsorted(rows, links[np.isin(links, rows).all(axis=1)])

    def choices(self, partly: bool) -> Iterator[Ints]:
        """Sets of links to close, as rows of the region. The planner's comes first.

        With `partly`, a cut that cannot be mended does not keep the others from being.
        """
        with suppress(fbr.ImpossibleError, fbr.WorkLimitError):
            yield self._to_close(self._planners_links())
        links, enough = self._feasible_links()
        if len(added := self._to_close(links)) and (enough or partly):
            yield added

    def _to_close(self, links: list[Link]) -> Ints:
        pairs = as_pairs(links)
        out_of_range = (
            lengths(self._layout.points, pairs) > self._layout.radius - self._solver.unsure
        )
        return self._rows[pairs[out_of_range]]

    def _planners_links(self) -> list[Link]:
        """Those of its new links that the core needs, given that it keeps all its old ones."""
        start = self._layout
        planner = resolve(self._solver.settings.planner, {name: name for name in fbr.PLANNERS})
        targets = fbr.plan(
            start.points, start.radius, planner, speeds=start.speeds, work_limit=_WORK_LIMIT
        ).targets
        new = set(as_links(fbr.links(targets, start.radius))) - set(as_links(self._kept))
        pairs = as_pairs(sorted(new))
        graph = graph_of(len(targets), np.vstack([self._kept, pairs]))
        return sorted(new.difference(drop_spare(graph, slowest_first(start, pairs), 2)))

    def _feasible_links(self) -> tuple[list[Link], bool]:
        """Across each cut, the quickest link that can be had along with those chosen before it.

        The planner knows nothing of anchors, and may count on giving up a link to a fixed robot.
        """
        start = self._layout
        near = pairs_within(start.points, _FARTHEST_CANDIDATE * start.radius)
        near = near[np.argsort(start.closing_times(near), kind="stable")]
        chosen: list[Link] = []

        def choose(one: Ints, other: Ints) -> Link:
            across = np.isin(near, one).any(axis=1) & np.isin(near, other).any(axis=1)
            for link in as_links(near[across][:_CANDIDATES]):
                added = self._to_close([*chosen, link])
                if not len(added) or self._solver.targets(added) is not None:
                    chosen.append(link)
                    return link
            return shortest_between(start.points, one, other)  # imagined, so as to go on

        return chosen, chosen == bridge_cuts(graph_of(len(start.points), self._kept), 2, choose)
