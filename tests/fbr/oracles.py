"""Independent answers, from networkx and Gurobi. Nothing here calls fbr."""

import math
from itertools import combinations

import gurobipy as gp
import networkx as nx
import numpy as np

from experiments.benchmarks.planners_checks import approaches, keeps_apart


def disk_graph(points, radius=1.0):
    points = np.asarray(points, dtype=float).tolist()
    graph = nx.empty_graph(len(points))
    graph.add_edges_from(
        (i, j)
        for i, j in combinations(graph, 2)
        if math.dist(points[i], points[j]) <= radius * (1 + 1e-9)
    )
    return graph


def k_connected(graph, k):
    k = min(k, len(graph) - 1)
    if k == 2:
        return nx.is_biconnected(graph)
    if k == 1:
        return nx.is_connected(graph)
    return k < 1 or nx.node_connectivity(graph) >= k


def assert_valid(plan, points, radius=1.0, k=2, keep_connected=False, speeds=None, separation=0):
    before, after = disk_graph(points, radius), disk_graph(plan.targets, radius)
    assert k_connected(after, k)
    assert math.isclose(plan.max_move, max(map(math.dist, points, plan.targets)))
    assert 0 <= plan.lower_bound <= plan.duration
    points = np.asarray(points, dtype=float)
    if speeds is None:
        assert plan.duration == plan.max_move
    else:
        assert plan.targets[speeds == 0].tobytes() == points[speeds == 0].tobytes()
        moves = np.linalg.norm(plan.targets - points, axis=1)
        assert math.isclose(plan.duration, (moves[speeds > 0] / speeds[speeds > 0]).max())
    nearest = approaches(points, plan.targets)[1].min(initial=math.inf)
    assert math.isclose(plan.closest_approach, nearest, abs_tol=1e-9 * radius)
    assert not separation or keeps_apart(points, plan.targets, separation)
    assert all(after.has_edge(*link) and not before.has_edge(*link) for link in plan.added_links)
    if keep_connected:
        pieces = nx.number_connected_components
        assert pieces(nx.intersection(before, after)) == pieces(before)


def least_largest_move(points, known, k=2, keep_connected=False):
    """The optimum at radius 1 as a mixed-integer program, with cuts added as they are broken.

    `known` is the largest move of any valid plan. It only keeps the big M small.
    """
    points = np.asarray(points, dtype=float)
    n, dimension = points.shape
    k, before = min(k, n - 1), disk_graph(points)
    with gp.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0}) as env, gp.Model(env=env) as m:
        m.Params.IntFeasTol, m.Params.FeasibilityTol, m.Params.LazyConstraints = 1e-9, 1e-8, 1
        ceiling = known + 1e-3
        largest = m.addVar(obj=1, ub=ceiling)
        moves = m.addVars(n, dimension, lb=-ceiling, ub=ceiling)
        used = m.addVars(list(combinations(range(n), 2)), vtype=gp.GRB.BINARY)
        axes = range(dimension)
        for i in range(n):
            m.addQConstr(sum(moves[i, a] ** 2 for a in axes) <= largest * largest)
            m.addConstr(used.sum(i, "*") + used.sum("*", i) >= k)
        for i, j in used:
            big = max((math.dist(points[i], points[j]) + 2 * ceiling) ** 2 - 1, 0)
            gaps = [moves[i, a] - moves[j, a] + (points[i, a] - points[j, a]) for a in axes]
            m.addQConstr(sum(gap * gap for gap in gaps) <= 1 + big * (1 - used[i, j]))
            m.addConstr(largest >= (math.dist(points[i], points[j]) - 1) / 2 * used[i, j])

        def cross(side, pairs):
            pairs = [(i, j) for i, j in pairs if (i in side) != (j in side)]
            if pairs:
                m.cbLazy(gp.quicksum(used[pair] for pair in pairs) >= 1)

        def add_cuts(_, where):
            if where != gp.GRB.Callback.MIPSOL:
                return
            graph = nx.empty_graph(n)
            graph.add_edges_from(pair for pair, on in m.cbGetSolution(used).items() if on > 0.5)
            for lost in combinations(range(n), k - 1):
                rest = [robot for robot in range(n) if robot not in lost]
                for side in nx.connected_components(graph.subgraph(rest)):
                    cross(side, combinations(rest, 2))
            if keep_connected:
                for side in nx.connected_components(nx.intersection(graph, before)):
                    cross(side, before.edges)

        m.optimize(add_cuts)
        assert m.Status == gp.GRB.OPTIMAL
        return m.ObjVal
