"""Answers to check the planners by, from networkx and scipy. Nothing here calls fbr."""

import math
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.optimize import NonlinearConstraint, minimize
from scipy.spatial import KDTree

from experiments.benchmarks.planners_layouts import Points

Links = tuple[tuple[int, int], ...]


def connected_by_networkx(points: Points, radius: float, k: int = 2) -> bool:
    graph = nx.empty_graph(len(points))
    graph.add_edges_from(
        KDTree(points).query_pairs(radius * (1 + 1e-9), output_type="ndarray").tolist()
    )
    return k_connected(graph, k)


def k_connected(graph: "nx.Graph[int]", k: int) -> bool:
    k = min(k, len(graph) - 1)
    return bool(nx.is_biconnected(graph) if k == 2 else k < 1 or nx.node_connectivity(graph) >= k)


def approaches(points: Points, targets: Points) -> tuple[Points, Points]:
    """For every pair: the distance at the start, and the least on the way."""
    one, other = np.triu_indices(len(points), 1)
    before, after = points[one] - points[other], targets[one] - targets[other]
    change = after - before
    with np.errstate(invalid="ignore"):
        moment = np.nan_to_num(-(before * change).sum(axis=1) / (change * change).sum(axis=1))
    nearest = before + change * moment.clip(0, 1)[:, None]
    return np.linalg.norm(before, axis=1), np.linalg.norm(nearest, axis=1)


def keeps_apart(points: Points, targets: Points, separation: float) -> bool:
    before, nearest = approaches(points, targets)
    return bool((nearest >= np.minimum(before, separation) * (1 - 2e-9) - 1e-12).all())


def least_duration_by_brute_force(points: Points, speeds: Points, k: int = 2) -> float:
    """The optimum at radius 1, or infinity: solve for every minimal k-connected graph by SLSQP."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.linalg.norm(points[:, None] - points, axis=2) - 1 - 1e-9
        alone = np.where(gaps > 0, gaps / (speeds[:, None] + speeds), 0)
    best = math.inf
    for bound, links in sorted(
        (max(alone[link] for link in links), links) for links in _minimal_graphs(len(points), k)
    ):
        if bound >= best:
            break
        best = min(best, _least_duration(points, speeds, links))
    return best


def quicker_by_many_starts(
    points: Points, speeds: Points, separation: float, than: float, k: int = 2, starts: int = 8
) -> float:
    """The least duration below `than` that SLSQP finds with a separation, or else infinity.

    It tries each minimal k-connected graph from random targets, at radius 1.
    """
    rng, best = np.random.default_rng(0), than
    moving, extent = speeds > 0, float(np.ptp(points, axis=0).max())

    def targets_of(unknowns: Points) -> Points:
        targets = points.copy()
        targets[moving] += unknowns[1:].reshape(-1, points.shape[1])
        return targets

    def slack(unknowns: Points, links: Links) -> Points:
        targets = targets_of(unknowns)
        (one, other), (before, nearest) = np.transpose(links), approaches(points, targets)
        flights = (unknowns[0] * speeds) ** 2 - ((targets - points) ** 2).sum(axis=1)
        spans = ((targets[one] - targets[other]) ** 2).sum(axis=1)
        apart = nearest - np.minimum(before, separation)
        return np.concatenate([unknowns[:1], flights[moving], 1 - spans, apart])

    for links in _minimal_graphs(len(points), k):
        if _least_duration(points, speeds, links) >= best:
            continue
        for _ in range(starts):
            strides = np.minimum(speeds * min(best, 3), extent / 2)[:, None]
            moves = rng.normal(0, 0.5, points.shape) * strides
            result = minimize(  # type: ignore[call-overload]
                lambda unknowns: float(unknowns[0]),
                np.append(min(best, 10), moves[moving]),
                method="SLSQP",
                constraints={"type": "ineq", "fun": slack, "args": (links,)},
                options={"maxiter": 60},
            )
            if slack(result.x, links).min() > -1e-6:
                moves = np.linalg.norm(targets_of(result.x) - points, axis=1)
                best = min(best, float((moves[moving] / speeds[moving]).max()))
    return best if best < than else math.inf


@cache
def _minimal_graphs(n: int, k: int) -> list[Links]:
    k, pairs = min(k, n - 1), list(combinations(range(n), 2))
    found: dict[frozenset[tuple[int, int]], Links] = {}
    for size in range(max(n - 1, -(-k * n // 2)), min(k * (n - 1), len(pairs)) + 1):
        for links in combinations(pairs, size):
            chosen = frozenset(links)
            if np.bincount(np.ravel(links), minlength=n).min() != k:
                continue  # a minimal graph has a robot with just k links (Halin)
            if not any(other < chosen for other in found) and k_connected(nx.Graph(links), k):
                found[chosen] = links
    return list(found.values())


def _least_duration(points: Points, speeds: Points, links: Links) -> float:
    """The unknowns are each move ÷ speed, and the square of the duration."""
    one, other = np.array([link for link in links if speeds[list(link)].any()] or [(0, 0)]).T

    def slack(unknowns: Points) -> Points:
        steps = unknowns[1:].reshape(points.shape)
        targets = points + steps * speeds[:, None]
        spans = ((targets[one] - targets[other]) ** 2).sum(axis=1)
        return np.concatenate([1 - spans, unknowns[0] - (steps**2).sum(axis=1)])

    result = minimize(  # type: ignore[call-overload]
        lambda unknowns: float(unknowns[0]),
        np.zeros(1 + points.size),
        method="SLSQP",
        constraints=NonlinearConstraint(slack, 0, np.inf),
        tol=1e-13,
        options={"maxiter": 200},
    )
    return math.sqrt(abs(result.fun)) if slack(result.x).min() > -1e-6 else math.inf
