"""A scene's links, cut vertices and pieces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from experiments.replay.scenes import Scene
from experiments.traces.lines import Header

MOST_LINKS = 20_000
MOST_LINKS_PER_ROBOT = 10
"""For teams that are too large for `MOST_LINKS` to be enough."""

Pairs = NDArray[np.intp]


class Network(NamedTuple):
    """Robots are indices into the team's ids."""

    link_count: int
    links: Pairs
    """Empty if there are too many to draw."""
    silenced: Pairs
    """The rest of the pairs in range: an outage blocks them in one direction or both."""
    cut_vertices: list[int]
    pieces: NDArray[np.intp]
    """For each robot, its piece, from 1 for the largest; 0 if it is down."""


def network_of(scene: Scene, header: Header) -> Network:
    alive, positions = np.array(scene.alive, np.intp), scene.places[scene.alive]
    none, pieces = np.empty((0, 2), np.intp), np.zeros(len(scene.places), np.intp)
    pieces[alive] = 1
    if len(alive) < 2:
        return Network(0, none, none, [], pieces)
    truth = scene.link_rule.network(scene.alive, positions)
    rows = truth.pairs
    if scene.mode == "disconnected":
        pieces[alive] = _pieces(len(alive), rows)
    has_no_cuts = scene.mode == "working" and header.scenario.repair.k > 1
    cuts = [] if has_no_cuts else truth.cut_vertices()
    if len(rows) > max(MOST_LINKS, MOST_LINKS_PER_ROBOT * len(pieces)):
        return Network(len(rows), none, none, cuts, pieces)
    pairs, blocked = alive[rows], np.zeros(len(rows), bool)
    for outage in scene.outages:
        touched = np.isin(pairs, list(outage.robots)).any(axis=1)
        either_way = [
            outage.blocks(a, b) or outage.blocks(b, a) for a, b in pairs[touched].tolist()
        ]
        blocked[touched] |= np.array(either_way, bool)
    return Network(len(pairs), pairs[~blocked], pairs[blocked], cuts, pieces)


def _pieces(count: int, pairs: Pairs) -> NDArray[np.intp]:
    graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    _, labels = connected_components(graph, directed=False)
    by_size = np.argsort(-np.bincount(labels), kind="stable")
    ranks: NDArray[np.intp] = np.argsort(by_size)[labels] + 1
    return ranks
