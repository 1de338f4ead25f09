"""Getting a ring of links off the wall that it encloses.

The team gathers at one robot, the *root*, each by its shortest way. That breaks every link whose
ends pass a wall on opposite sides. So the other links must be k-connected by themselves. If they
are not, robots first move to make more.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

import fbr
from fbr.augmentation import drop_spare
from fbr.geometry import Floats, Ints, as_links, as_pairs, lengths, norms
from fbr.graph import graph_of
from fbr.separators import is_k_connected
from swarm.programs.guard.onboard.planning.among_walls import ground_of
from swarm.programs.guard.onboard.planning.chords import with_chords
from swarm.programs.guard.onboard.planning.links import across_cuts
from swarm.programs.guard.onboard.planning.part import Part, Plan

_MOST_ROOTS, _MOST_VIEWS = 12, 24
_MOST_PLANS = 4
_SLANT = np.array([0.8775825619, 0.4794255386])
"""A direction that no wall of a grid has."""


class Unwinding(NamedTuple):
    first: Plan
    root: int
    gathering: Plan
    lasting: list[list[int]]
    """The links to keep throughout, as pairs of robots."""


def unwinding(part: Part, held: int) -> Unwinding | None:
    """None if the team encloses no wall, or if no way to get it off was found."""
    assert part.site is not None
    ground, fixed = ground_of(part), np.flatnonzero(part.speeds == 0).tolist()
    places, count, k = ground.nearest_each(part.places), len(part.robots), part.settings.k
    if len(fixed) > 1 or len(set(ground.regions(places).tolist())) > 1:
        return None
    links = part.firm[part.site.sees_pairs(places, part.firm)]
    others = np.argsort(norms(places - places[held]), kind="stable").tolist()
    roots = fixed or others[:: -(-count // _MOST_ROOTS)]
    choices = {}
    for root in roots:
        if len(lasting := _lasting(ground, places, links, root)) == len(links):
            return None
        graph = graph_of(count, lasting)
        middles = {pair: row for row, peers in enumerate(graph) for pair in combinations(peers, 2)}
        # A pair that is linked already is so round the other side of the wall.
        pairs = as_pairs(sorted(middles.keys() - set(as_links(links))))
        added, is_enough = across_cuts(part, graph, list(range(count)), pairs)
        if is_enough:
            choices[tuple((*pair, middles[pair]) for pair in sorted(added))] = lasting
    for choice in sorted(choices, key=len)[:_MOST_PLANS]:
        chords = np.array(choice, np.intp).reshape(-1, 3)
        later = _fewest(part, np.vstack([choices[choice], chords[:, :2]]), chords[:, :2])
        held_links = _fewest(part, links, later)
        targets = with_chords(part, ground, places, held_links, chords) if choice else places
        for root in () if targets is None else roots:
            assert targets is not None
            lasting = _lasting(ground, targets, later, root)
            if is_k_connected(graph_of(count, lasting), k):
                pairs = np.array(part.robots)[lasting].tolist()
                first = part.plan(targets, norms(targets - places))
                return Unwinding(first, part.robots[root], _gathering(part, targets, root), pairs)
    return None


def _fewest(part: Part, links: Ints, wanted: Ints) -> Ints:
    """Without the spare ones, but for those that are wanted. Fewer leave a planner more room."""
    longest_first = as_links(links[np.argsort(-lengths(part.places, links), kind="stable")])
    others = [link for link in longest_first if link not in set(as_links(wanted))]
    spare = drop_spare(graph_of(len(part.robots), links), others, part.settings.k)
    return as_pairs(sorted(set(longest_first).difference(spare)))


def _gathering(part: Part, places: Floats, root: int) -> Plan:
    targets = places[[root] * len(places)]
    ways = ground_of(part).paths(places, targets)
    return part.plan(targets, np.array([_length(way) for way in ways]))


def _length(way: Floats | None) -> float:
    return 0.0 if way is None else float(norms(np.diff(way, axis=0)).sum())


def _lasting(ground: fbr.Map, places: Floats, links: Ints, root: int) -> Ints:
    """Those that enclose no wall together with the ways of their ends to the root."""
    inside = _inside_walls(ground)
    ways = ground.paths(places, places[[root]])
    turns = np.array(
        [_crossings(inside, way[:-1], way[1:]).sum(axis=0) for way in ways if way is not None]
    )
    one, other = links.T
    loops = _crossings(inside, places[one], places[other]) + turns[other] - turns[one]
    lasting: Ints = links[~loops.any(axis=1)]
    return lasting


def opened(part: Part) -> list[Ints]:
    """The firm links without those that close rings, for each robot from which the team is seen.

    It is empty if they enclose no wall. Each ring is opened at its far side.
    """
    assert part.site is not None
    links, count = part.firm, len(part.robots)
    crossings = _crossings(_inside_walls(part.site), *part.places[links.T])
    crossings = crossings[:, crossings.any(axis=0)]
    graph, found = graph_of(count, links), {}
    row_of = {link: row for row, link in enumerate(as_links(links))}
    for root in range(0, count, -(-count // _MOST_VIEWS)):
        turns, queue, seen = np.zeros((count, crossings.shape[1]), np.intp), [root], {root}
        for robot in queue:
            for peer in graph[robot]:
                if peer not in seen:
                    step = crossings[row_of[min(robot, peer), max(robot, peer)]]
                    turns[peer] = turns[robot] + (step if robot < peer else -step)
                    seen.add(peer)
                    queue.append(peer)
        closes = (turns[links[:, 0]] + crossings - turns[links[:, 1]]).any(axis=1)
        if not closes.any():
            return []
        found[closes.tobytes()] = links[~closes]
    return list(found.values())


def _inside_walls(site: fbr.Map) -> Floats:
    """A point in each wall."""
    outline = site.outline
    firsts = np.concatenate([[0], outline.sizes.cumsum()[:-1]])
    inside: Floats = (outline.points + outline.inward * 100 * outline.tolerance).T[firsts]
    return inside


def _crossings(origins: Floats, starts: Floats, ends: Floats) -> Ints:
    """For each segment and each ray from an origin: 1 or -1 by the way that it crosses, or 0."""
    across = np.array([-_SLANT[1], _SLANT[0]])
    a, b = starts[:, None, :2] - origins, ends[:, None, :2] - origins
    sides = ((b * across).sum(axis=2) > 0).astype(np.intp) - ((a * across).sum(axis=2) > 0)
    turning = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    crossings: Ints = sides * (sides * turning > 0)
    return crossings
