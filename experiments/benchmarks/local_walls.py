"""`local` among walls: single failures on real maps, judged by Shapely and networkx."""

from collections.abc import Iterator
from itertools import combinations
from math import dist
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import shapely

import fbr
import swarm
from protocols.runtime.points import Points

_ROBOTS = 60
_FAILURE_STEP = 4
_STEPS = 150


class Outcome(NamedTuple):
    repaired: bool
    steps: int
    flown: float
    """The longest flight, in radii."""
    plans: int
    fault: str | None
    """What the judge or an invariant objected to."""


class Truth:
    """Links and flights by Shapely, which shares no code with the map's own tests of sight."""

    def __init__(self, site: fbr.Map, radius: float) -> None:
        self._radius = radius
        self._walls = site.geometry.buffer(-1e-7 * radius)
        shapely.prepare(self._walls)

    def blocked(self, segments: Any) -> Any:
        return shapely.intersects(self._walls, shapely.linestrings(np.array(segments)[..., :2]))

    def graph(self, positions: Points) -> Any:
        points, graph = positions.tolist(), nx.empty_graph(len(positions))
        reach = self._radius * (1 + 1e-9)
        near = [(i, j) for i, j in combinations(graph, 2) if dist(points[i], points[j]) <= reach]
        if near:
            graph.add_edges_from(np.array(near)[~self.blocked(positions[near])].tolist())
        return graph


def failure(team: dict[str, Any], truth: Truth, robot: int) -> Outcome:
    """Crash one robot, and play until the others are at rest."""
    faults = [{"step": _FAILURE_STEP, "crash": str(robot)}]
    fault, flown, steps = None, np.zeros(()), 0
    with swarm.Episode({**team, "faults": faults, "max_steps": _STEPS}, backend="local") as episode:
        for step in episode:
            start, end = step.truth.positions, step.moved_to
            steps += step.repairing
            if (start != end).any():
                flown = flown + np.linalg.norm(end - start, axis=1)
                if truth.blocked(np.stack([start, end], axis=1)).any():
                    fault = "a robot flew through a wall"
                if not truth.graph(start).edges <= truth.graph(end).edges:
                    fault = "a link broke"
            if step.number > _FAILURE_STEP + 5 and not any(step.states.values()):
                break
        result = episode.result()
    return Outcome(
        nx.is_biconnected(truth.graph(end)),
        steps,
        float(flown.max()) / team["radio.radius"],
        int(result.metrics.get("planned_move", {}).get("count", 0)),
        fault or next(map(str, result.violations), None),
    )


def harmful_failures(team: dict[str, Any], site: fbr.Map) -> Iterator[tuple[int, Outcome]]:
    """Every robot whose loss leaves a cut, each in an episode of its own."""
    truth = Truth(site, team["radio.radius"])
    with swarm.Episode({**team, "max_steps": 1}, backend="local") as episode:
        positions = next(episode).truth.positions
    graph = truth.graph(positions)
    for robot in graph:
        if not nx.is_biconnected(graph.subgraph(set(graph) - {robot})):
            yield robot, failure({**team, "team.positions": positions}, truth, robot)
