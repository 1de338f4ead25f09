"""`local` among walls: single failures on real maps, judged by Shapely and networkx."""

from collections.abc import Iterator
from itertools import combinations, islice, product
from math import dist
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import shapely

import fbr
import swarm
from experiments import read_map
from experiments.benchmarks.local_cases import CALM
from experiments.benchmarks.measure import Figure
from experiments.errors import InputError
from protocols.runtime.points import Points

_ROBOTS = 60
_FAILURE_STEP = 4
_STEPS = 200
_FAILURES = 100
_RADII = (4.0, 6.0, 8.0, 12.0, 16.0)
_MOST_TEAMS = 200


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


def shelves(across: int, along: int) -> fbr.Map:
    """Rows of shelves, 5 by 1, with aisles 2 wide."""
    corners = [(2 + 7 * x, 2 + 3 * y) for x, y in product(range(along), range(across))]
    boxes = [[(x, y), (x + 5, y), (x + 5, y + 1), (x, y + 1)] for x, y in corners]
    right, top = 2 + 7 * along, 2 + 3 * across
    return fbr.Map(boxes, [(0, 0), (right, 0), (right, top), (0, top)])


def _cases(site: fbr.Map) -> Iterator[tuple[str, Outcome]]:
    for seed in range(_MOST_TEAMS):
        radius, start = _RADII[seed % len(_RADII)], ("global", "regional")[seed % 2]
        team = {**CALM, "world.map": site, "team.size": _ROBOTS, "seed": seed}
        team |= {"radio.radius": radius, "protocol.options.start": start}
        for robot, outcome in harmful_failures(team, site):
            yield f"seed {seed}, robot {robot}", outcome


def local_walls(data: Path | None = None) -> Iterator[Figure]:
    """60 robots on each `.map` file of DATA: 100 single failures that leave a cut."""
    sites = {"shelves": shelves(10, 6)}
    if data:
        paths = sorted(data.glob("*.map")) if data.is_dir() else [data]
        if not (sites := {path.name: read_map(path) for path in paths}):
            raise InputError(f"{data} holds no .map file")
    for name, site in sites.items():
        cases = dict(islice(_cases(site), _FAILURES))
        done = [outcome for outcome in cases.values() if outcome.repaired and not outcome.fault]
        for case, outcome in cases.items():
            if outcome not in done:
                yield Figure(f"{name}, {case}", outcome.fault or "not repaired")
        met = len(done) == len(cases) if cases else None
        yield Figure(f"{name}: repaired", f"{len(done)} of {len(cases)}", "all", met)
        if done:
            steps, flown = [o.steps for o in done], [o.flown for o in done]
            yield Figure("  steps", f"median {median(steps):g}, most {max(steps)}")
            yield Figure(
                "  longest flight, in radii", f"mean {fmean(flown):.2f}, most {max(flown):.2f}"
            )
            yield Figure("  needed a second plan", str(sum(o.plans > 1 for o in done)))
