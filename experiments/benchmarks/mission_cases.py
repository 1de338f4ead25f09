"""Missions for `StayConnected`, and a judge that shares no code with it."""

from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

import fbr
import protocols
import swarm
from fbr.geometry import Floats, norms

SPEED = 0.05
MISSIONS = ("convoy", "shuffle", "ladder", "grid", "ring")
MISSIONS_AMONG_WALLS = ("door", "corner", "pillars", "shelf", "aisles")
RADIOS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "20% loss": {"radio.loss": 0.2},
    "Wi-Fi": {"radio.channel": "wifi"},
}


class Errand(protocols.Program):
    """Flies to `options["goal"]`."""

    guard = protocols.use(swarm.StayConnected)

    def on_start(self) -> None:
        self.move_to(self.options["goal"])


def graph(points: Floats, walls: Any = None, radius: float = 1.0) -> "nx.Graph[int]":
    found: nx.Graph[int] = nx.empty_graph(len(points))
    spans = np.linalg.norm(points[:, None] - points[None], axis=2)
    pairs = np.argwhere(np.triu(spans <= radius * (1 + 1e-9), 1))
    if walls is not None and len(pairs):
        pairs = pairs[~shapely.intersects(walls, shapely.linestrings(points[pairs][..., :2]))]
    found.add_edges_from(pairs.tolist())
    return found


def solid(polygons: list[Any]) -> Any:
    """Walls for `graph`, a hair thinner, since a link may graze one."""
    return shapely.union_all([shapely.Polygon(ring) for ring in polygons]).buffer(-1e-9)


def start(robots: int, seed: int, axes: int = 2) -> Floats:
    """A random biconnected team with a radius of 1, and about 7 neighbours each at 36 robots."""
    random = np.random.default_rng(seed)
    side = (robots / 3.3) ** (1 / axes)
    while not nx.is_biconnected(graph(points := random.uniform(0, side, (robots, axes)))):
        pass
    return points


def goals(mission: str, points: Floats, seed: int, matched: bool = True) -> Floats:
    """With `matched`, robots share out a formation's places so as to fly little."""
    count, axes = points.shape
    random, index = np.random.default_rng([seed, 1]), np.arange(count)
    if mission == "convoy":
        return np.array(points + np.array([5.0, 2.0, 1.0])[:axes])
    if mission == "shuffle":
        return points[random.permutation(count)]
    columns, turns = int(np.ceil(count**0.5)), 2 * np.pi * index / count
    flat = {
        "ladder": 0.4 * np.column_stack([index // 2, index % 2]),
        "grid": 0.85 * np.column_stack([index // columns, index % columns]),
        "ring": 0.4 / np.sin(np.pi / count) * np.column_stack([np.cos(turns), np.sin(turns)]),
    }[mission]
    places = np.pad(flat - flat.mean(axis=0), [(0, 0), (0, axes - 2)]) + points.mean(axis=0)
    squares = ((points[:, None] - places[None]) ** 2).sum(axis=2)
    chosen: Floats = places[linear_sum_assignment(squares)[1] if matched else index]
    return chosen


def box(west: float, south: float, east: float, north: float) -> list[list[float]]:
    return [[west, south], [east, south], [east, north], [west, north]]


def among_walls(mission: str, robots: int, seed: int) -> tuple[Floats, Floats, list[Any]]:
    """The start, the goals and the walls. The team begins to the west of them."""
    points = start(robots, seed)
    points -= [points[:, 0].max() + 0.3, points[:, 1].mean()]
    beyond = points + np.array([1.5 - points[:, 0].min(), 0])
    if mission == "door":
        return points, beyond, [box(0, 0.2, 0.2, 20), box(0, -20, 0.2, -0.2)]
    if mission == "corner":
        return points, np.array(beyond + np.array([0, 4])), [box(0, -1, 1, 20)]
    if mission == "pillars":
        return points, beyond, [box(0.2, y, 0.7, y + 0.5) for y in np.arange(-4, 4, 1.1).tolist()]
    if mission == "shelf":
        return points, np.array(beyond + np.array([3, 0])), [box(0, -0.4, 3, 0.4)]
    # The team spreads along a cross aisle, and from there down the aisles between shelves.
    lanes = 1.2 * (np.arange(robots // 7) - (robots // 7 - 1) / 2)
    shelves = [box(0, y + 0.2, 3, y + 1) for y in lanes[:-1].tolist()]
    places = [[-0.3, y] for y in np.arange(lanes[0], lanes[-1] + 0.1, 0.4)]
    places += [[-0.6, y] for y in lanes]
    places += [[0.15 + 0.45 * deep, y] for deep in range(robots) for y in lanes]
    spots = np.array(places[:robots])
    squares = ((points[:, None] - spots[None]) ** 2).sum(axis=2)
    return points, spots[linear_sum_assignment(squares)[1]], shelves


def scenario(points: Floats, ends: Floats, seed: int, **keys: Any) -> dict[str, Any]:
    return {
        "protocol.program": Errand,
        "team.positions": points.tolist(),
        "team.speed": SPEED,
        "team.stop_at": 0,
        "robots": [{"id": r, "options": {"goal": goal}} for r, goal in enumerate(ends.tolist())],
        "radio.radius": 1.0,
        "failures.probability": 0.0,
        "max_steps": 1000,
        "seed": seed,
        **keys,
    }


@dataclass
class Flown:
    result: swarm.Result
    unguarded: int
    """The steps that the farthest robot needs, flying straight."""
    arrival: int | None = None
    """The steps until every living robot was at its goal."""
    fragile: list[int] = field(default_factory=list)
    """The steps that ended without biconnectivity."""
    split: bool = False


def fly(given: dict[str, Any], near: float = 1e-6) -> Flown:
    """Play until all have arrived."""
    ends = np.array([entry["options"]["goal"] for entry in given["robots"]])
    speeds = [entry.get("speed", given["team.speed"]) or np.inf for entry in given["robots"]]
    ways = np.linalg.norm(ends - given["team.positions"], axis=1)
    walls = None
    if polygons := given.get("world.walls"):
        walls, site = solid(polygons), fbr.Map(polygons)
        paths = (site.path(*both) for both in zip(given["team.positions"], ends, strict=True))
        ways = np.array([norms(np.diff(p, axis=0)).sum() for p in paths if p is not None])
    with swarm.Episode(given, backend="local") as episode:
        flown = Flown(episode.result(), int(np.ceil((ways / speeds).max() - 1e-9)))
        for step in episode:
            if not nx.is_biconnected(links := graph(step.moved_to, walls)):
                flown.fragile.append(step.number)
                flown.split |= not nx.is_connected(links)
            if np.linalg.norm(step.moved_to - ends[list(step.truth.ids)], axis=1).max() <= near:
                flown.arrival = step.number + 1
                break
        flown.result = episode.result()
    return flown
