"""Targets that make the core of a region one block, and give up no link anywhere."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import fbr
from fbr.augmentation import drop_spare, slowest_first
from fbr.cone import Pull, clarabel_moves, least_total
from fbr.geometry import Floats, Ints, as_links, as_pairs, dots, lengths, norms, pairs_within
from fbr.graph import graph_of
from fbr.problem import Layout, time_for
from fbr.separation import Walls
from swarm.onboard.local.flight import allowance
from swarm.onboard.local.region import Region
from swarm.onboard.local.settings import Settings
from swarm.plugins import resolve

# Shares of the radius. Robots move one at a time as far as each can know, and need play to do so.
_PLAY = 2e-3
_DUST = 1e-4
# Estimates of positions wander between the survey and the flight.
_WANDER = 1.5
_WORK_LIMIT = 2_000


class Plan(NamedTuple):
    targets: dict[int, list[float]]
    """Of those that move. There are none if the links needed are in range, and only unheard."""
    largest_move: float = 0.0
    steps: float = 0.0
    wait: int = 0
    """If only leashes stand in the way, the beats until the first of them ends."""


def plan(region: Region, core: list[int], radius: float, settings: Settings) -> Plan | None:
    """None if fixed robots, the frontier among them, leave no plan to be found."""
    speeds = np.array([record.speed for record in region.records])
    speeds[region.frontier] = 0
    if not speeds.any():
        return None
    error = max(record.error for record in region.records)
    unsure = allowance(error, error)
    layout = Layout(region.places, radius, speeds=speeds / speeds.max())
    try:
        added = _links_to_add(region, np.array(core), layout, settings)
    except (fbr.ImpossibleError, fbr.WorkLimitError):
        return None
    added = added[lengths(layout.points, added) > radius - unsure]
    if not len(added):
        return Plan({})
    play = _PLAY * radius + _WANDER * unsure
    leashes = [(row, *leash) for row, r in enumerate(region.records) for leash in r.leashes]
    mover = _Mover(layout, region.links, added, play, settings)
    if (targets := mover.targets([leash[:2] for leash in leashes])) is None:
        if leashes and mover.targets([]) is not None:
            return Plan({}, wait=1 + min(beats for _, _, beats in leashes))
        return None
    moves = norms(targets - layout.points)
    movers = {row: targets[row].tolist() for row in np.flatnonzero(moves).tolist()}
    return Plan(movers, float(moves.max()), float(time_for(moves, speeds).max()))


def _links_to_add(region: Region, core: Ints, layout: Layout, settings: Settings) -> Ints:
    """Those of the planner's links that the core needs, if it keeps all that it has."""
    assert layout.speeds is not None
    start = replace(layout, points=layout.points[core], speeds=layout.speeds[core])
    targets = fbr.plan(
        start.points,
        start.radius,
        resolve(settings.planner, {name: name for name in fbr.PLANNERS}),
        speeds=start.speeds,
        work_limit=_WORK_LIMIT,
    ).targets
    kept = np.searchsorted(core, region.links[np.isin(region.links, core).all(axis=1)])
    new = as_pairs(sorted(set(as_links(fbr.links(targets, start.radius))) - set(as_links(kept))))
    graph = graph_of(len(core), np.vstack([kept, new]))
    spare = drop_spare(graph, slowest_first(start, new), 2)
    return core[as_pairs(sorted(set(as_links(new)).difference(spare)))]


class _Mover(NamedTuple):
    """The cone program, which takes in a link, a leash or a wall only once a solution strains it.

    The margin is asked of new links only: asked of all, it would draw the whole team together.
    """

    layout: Layout
    kept: Ints
    added: Ints
    play: float
    settings: Settings

    def targets(self, leashes: list[tuple[int, list[float]]]) -> Floats | None:
        """A leash is a short link to a fixed point."""
        team, play, radius = len(self.layout.points), self.play, self.layout.radius
        assert self.layout.speeds is not None
        start = np.vstack([self.layout.points, *(middle for _, middle in leashes)])
        layout = Layout(start, radius, speeds=np.pad(self.layout.speeds, (0, len(leashes))))
        tied = as_pairs([(row, team + index) for index, (row, _) in enumerate(leashes)])
        links = np.vstack([self.added, self.kept, tied])
        kinds = np.repeat(range(3), [len(self.added), len(self.kept), len(tied)])
        new = min(radius - play, radius * (1 - self.settings.margin - _DUST))
        aims, before = (
            np.array([new, radius - play, (radius - play) / 2])[kinds],
            lengths(start, links),
        )
        taken, crowded = (kinds == 0) & ~layout.fixed[links].all(axis=1), as_pairs([])
        gap = self.settings.separation + play
        while taken.any():
            pull = Pull.of(layout, links[taken], _walls(layout, crowded, gap))
            solved = least_total(replace(pull, aims=aims[taken] / radius), clarabel_moves)
            if solved is None:
                return None
            moves = np.zeros_like(start)
            moves[pull.robots] = solved * (norms(solved) > _DUST)[:, None] * radius
            after, moving = lengths(start + moves, links), norms(moves) > 0
            # Rather than fail, the solver lets a link have the whole radius.
            if (after[taken & (kinds == 2)] > radius / 2).any():
                return None
            eased = after <= before - lengths(moves, links) * (play / radius - _PLAY)
            strained = ~taken & (after > aims) & (~eased | moving[links].all(axis=1))
            more = crowded
            if self.settings.separation:
                more = np.unique(np.vstack([more, _closing(start[:team], moves, gap)]), axis=0)
            if not strained.any() and len(more) == len(crowded):
                return (start + moves)[:team]
            taken, crowded = taken | strained, more
        return None


def _closing(start: Floats, moves: Floats, gap: float) -> Ints:
    """The pairs that end nearer than `gap` along the line between them, if either closes in."""
    pairs = pairs_within(start, gap + 2 * float(norms(moves).max()))
    pairs = pairs[lengths(start, pairs) > 0]
    first, second = pairs.T
    spans = lengths(start, pairs)
    line = (start[first] - start[second]) / spans[:, None]
    one, other = dots(line, moves[first]), -dots(line, moves[second])
    close: Ints = pairs[(spans + one + other < gap) & (np.minimum(one, other) < 0)]
    return close


def _walls(layout: Layout, pairs: Ints, gap: float) -> Walls | None:
    if not len(pairs):
        return None
    offsets = layout.points[pairs[:, 0]] - layout.points[pairs[:, 1]]
    spans = norms(offsets)
    return Walls(pairs, offsets / spans[:, None], (gap - spans) / layout.radius)
