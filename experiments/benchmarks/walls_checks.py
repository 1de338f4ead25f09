"""A judge of plans among walls, from Shapely and networkx. Nothing here calls fbr."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
import shapely

from experiments.benchmarks.planners_checks import k_connected
from experiments.benchmarks.planners_layouts import Points

_SLACK = 1e-8  # radii


class Judge:
    """Walls are Shapely polygons, which a line may graze."""

    def __init__(self, walls: Sequence[Any], radius: float) -> None:
        self.radius, self._walls = radius, shapely.union_all(walls)
        self._core = self._walls.buffer(-_SLACK * radius, join_style="mitre")
        shapely.prepare(self._core)

    def sees(self, starts: Points, ends: Points) -> Any:
        lines = shapely.linestrings(np.stack([starts[:, :2], ends[:, :2]], axis=1))
        return ~shapely.intersects(self._core, lines)

    def graph(self, points: Points) -> "nx.Graph[int]":
        pairs = np.array(list(combinations(range(len(points)), 2))).reshape(-1, 2)
        spans = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
        pairs = pairs[spans <= self.radius * (1 + _SLACK)]
        graph = nx.empty_graph(len(points))
        graph.add_edges_from(pairs[self.sees(points[pairs[:, 0]], points[pairs[:, 1]])].tolist())
        return graph

    def accepts(self, points: Points, paths: Sequence[Points], k: int = 2) -> bool:
        """Whether the paths begin at the points, miss the walls, and end k-connected."""
        if not np.array_equal([path[0] for path in paths], points):
            return False
        if not all(self.sees(path[:-1], path[1:]).all() for path in paths if len(path) > 1):
            return False
        return k_connected(self.graph(np.array([path[-1] for path in paths])), k)

    def distances(self, start: Points, goals: Points) -> Points:
        """The length of the shortest way to each goal, over a graph of all the walls' vertices."""
        nodes = np.vstack([start, shapely.get_coordinates(self._walls)])
        graph = nx.empty_graph(len(nodes))
        for one, other in combinations(graph, 2):
            if self.sees(nodes[[one]], nodes[[other]])[0]:
                graph.add_edge(one, other, weight=length(nodes[[one, other]]))
        best = np.full(len(goals), np.inf)
        for node, flown in nx.single_source_dijkstra_path_length(graph, 0).items():
            totals = flown + np.linalg.norm(goals - nodes[node], axis=1)
            seen = self.sees(np.broadcast_to(nodes[node], goals.shape), goals)
            best = np.where(seen, np.minimum(best, totals), best)
        return best


def length(path: Points) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def snapshots(paths: Sequence[Points], count: int) -> Points:
    """Where all robots are at so many even moments, if they arrive together at steady speeds."""
    moments, places = np.linspace(0, 1, count), []
    for path in paths:
        flown = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
        places.append([np.interp(moments * flown[-1], flown, axis) for axis in path.T])
    return np.transpose(places, (2, 0, 1))
