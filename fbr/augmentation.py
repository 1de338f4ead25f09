"""Edge augmentation (EA): links that make a layout k-connected, the longest as short as can be."""

import heapq
from bisect import bisect_right
from collections.abc import Callable
from functools import partial

import numpy as np

from fbr.errors import ImpossibleError
from fbr.geometry import (
    MATRIX_ROBOTS,
    Floats,
    Ints,
    Link,
    as_links,
    as_pairs,
    kd_tree,
    lengths,
    norms,
    pairs_within,
    reach,
    shortest_between,
    too_many_pairs,
)
from fbr.graph import BlockCutTree, Graph, block_cut_tree, join, part
from fbr.problem import Layout, time_for
from fbr.separators import cuts_by_paths, is_k_connected, is_spare

_MAX_CANDIDATES = 1_000_000
_BATCH = 100_000  # pairs


def augment(layout: Layout, k: int) -> Ints:
    """The links to add, sorted. The paper's algorithm covers k = 2 on connected input."""
    graph = layout.graph.copy()
    added = _by_arborescence(layout) if k == 2 and layout.blocks.connected else []
    for link in added:
        join(graph, link)
    added = added or bridge_cuts(graph, k, partial(_quickest_between, layout))
    spare = set(drop_spare(graph, slowest_first(layout, as_pairs(added)), k))
    return as_pairs(sorted(link for link in added if link not in spare))


def slowest_first(layout: Layout, pairs: Ints) -> list[Link]:
    return as_links(pairs[np.argsort(-_costs(layout, pairs), kind="stable")])


def _costs(layout: Layout, pairs: Ints) -> Floats:
    """What ranks links by the time that they take to close."""
    return lengths(layout.points, pairs) if layout.speeds is None else layout.closing_times(pairs)


def drop_spare(graph: Graph, links: list[Link], k: int, kept: Graph | None = None) -> list[Link]:
    """Take out each link in turn if the graph stays k-connected without it; return those.

    The subgraph `kept`, if given, must also keep its components.
    """
    # Keeping a link is always safe, so on huge inputs detours are only sought nearby.
    horizon = min(max(50, 200_000 // max(len(links), 1)), 2_000)
    dropped = []
    for link in links:
        guards = [(graph, k)]
        if kept is not None and link[1] in kept[link[0]]:
            guards.append((kept, 1))
        for guarded, _ in guards:
            part(guarded, link)
        if all(is_spare(guarded, link, paths, horizon) for guarded, paths in guards):
            dropped.append(link)
        else:
            for guarded, _ in guards:
                join(guarded, link)
    return dropped


def lifelines(start: Layout, targets: Floats) -> Ints:
    """The least stretched of the broken links that would hold the team together (Kruskal)."""
    leader = list(range(len(targets)))

    def find(robot: int) -> int:
        while leader[robot] != robot:
            leader[robot] = leader[leader[robot]]
            robot = leader[robot]
        return robot

    spans = lengths(targets, start.links)
    forest = []
    for index in np.argsort(spans, kind="stable").tolist():
        one, other = map(find, start.links[index].tolist())
        if one != other:
            leader[one] = other
            forest.append(index)
    return start.links[[index for index in forest if spans[index] > reach(start.radius)]]


def bridge_cuts(graph: Graph, k: int, best_between: Callable[[Ints, Ints], Link]) -> list[Link]:
    """Add the best link across each cut until the graph is k-connected; return those links.

    Every k-connected graph crosses every cut, so none has a better worst link.
    """
    added: list[Link] = []
    if is_k_connected(graph, k):
        return added
    for cut in cuts_by_paths(graph, k, until_mended=True):
        signs = cut.signs(len(graph))
        added.append(best_between(np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)))
        join(graph, added[-1])
    return added


def _quickest_between(layout: Layout, one: Ints, other: Ints) -> Link:
    """The pair that can link soonest, with one robot in each of two groups."""
    points, speeds, limit = layout.points, layout.speeds, reach(layout.radius)
    if speeds is None:
        return shortest_between(points, one, other)
    if len(one) > len(other):
        one, other = other, one
    if not (speeds[one].any() or speeds[other].any()):
        raise ImpossibleError(
            "too few robots can move to give {} another way to the rest of the team", one
        )
    hopes = np.zeros(len(one))
    if len(one) * len(other) > _BATCH:
        nearest = other[np.asarray(kd_tree(points[other]).query(points[one])[1])]
        hopes = time_for(
            norms(points[one] - points[nearest]) - limit, speeds[one] + speeds[other].max()
        )
    order = np.argsort(hopes, kind="stable")
    best, step = (np.inf, 0, 0), max(1, _BATCH // len(other))
    for at in range(0, len(one), step):
        if hopes[order[at]] >= best[0]:
            break
        rows = one[order[at : at + step], None]
        times = time_for(norms(points[rows] - points[other]) - limit, speeds[rows] + speeds[other])
        row, column = divmod(int(times.argmin()), len(other))
        best = min(best, (times[row, column], int(rows[row, 0]), int(other[column])))
    return min(best[1:]), max(best[1:])


def _by_arborescence(layout: Layout) -> list[Link]:
    """The paper's links, or none if speeds call for links from too far afield.

    Joining the neighbours of each cut vertex would do, so among like robots links past twice the
    radius never count. A fast robot may come from farther away.
    """
    far = 2 * reach(layout.radius) * (1 + 1e-12)
    added = _arborescence_links(layout, far)
    if layout.speeds is None or not added:
        return added
    needed = layout.closing_range(float(layout.closing_times(as_pairs(added)).max()))
    if needed <= far:
        return added
    if too_many_pairs(layout.points, needed, _MAX_CANDIDATES):
        return []
    return _arborescence_links(layout, needed * (1 + 1e-12))


def _arborescence_links(layout: Layout, far: float) -> list[Link]:
    """The links behind a minimum bottleneck arborescence of the image edges (Algorithm 1).

    There are none if links up to `far` long are not enough.
    """
    tree = block_cut_tree(layout.blocks)
    rooted = _RootedTree(tree)
    candidates = _superimposed(layout, np.array(tree.node_of), far)
    # Candidates come cheapest first, so an index serves as a cost.
    arcs: list[list[tuple[int, int]]] = [[] for _ in tree.graph]
    for cost, (i, j) in enumerate(candidates):
        for tail, head in rooted.image_edges(tree.node_of[i], tree.node_of[j]):
            arcs[tail].append((cost, head))

    reached = {rooted.root}
    frontier = sorted(arcs[rooted.root])
    chosen = set()
    while len(reached) < len(arcs):
        if not frontier:
            return []
        cost, node = heapq.heappop(frontier)
        while node not in reached:
            chosen.add(cost)
            reached.add(node)
            for arc in arcs[node]:
                heapq.heappush(frontier, arc)
            node = rooted.parent[node]  # arcs toward the root cost nothing
    return [candidates[cost] for cost in sorted(chosen)]


def _superimposed(layout: Layout, node_of: Ints, far: float) -> list[Link]:
    """The cheapest missing link between each two tree nodes, cheapest first."""
    points, limit = layout.points, reach(layout.radius)
    near = np.arange(len(points))
    if len(points) > MATRIX_ROBOTS:
        outside = points[node_of != np.bincount(node_of).argmax()]
        gaps = kd_tree(outside).query(points, distance_upper_bound=far)[0]
        near = np.flatnonzero(np.isfinite(gaps))
    pairs = near[pairs_within(points[near], far)]
    pairs = pairs[node_of[pairs[:, 0]] != node_of[pairs[:, 1]]]
    costs = _costs(layout, pairs)
    missing = (lengths(points, pairs) > limit) & np.isfinite(costs)
    pairs = pairs[missing][np.argsort(costs[missing], kind="stable")]
    nodes = np.sort(node_of[pairs])
    _, firsts = np.unique(nodes[:, 0] * 2 * len(points) + nodes[:, 1], return_index=True)
    return as_links(pairs[np.sort(firsts)])


class _RootedTree:
    """A block-cut tree hung from its first leaf."""

    def __init__(self, tree: BlockCutTree) -> None:
        self.blocks = len(tree.members)
        self.root = next(node for node, row in enumerate(tree.graph) if len(row) == 1)
        order, self.parent = tree.rooted_at(self.root)
        self.rank = [0] * len(order)
        self.size = [1] * len(order)
        self.children: list[list[int]] = [[] for _ in order]
        # Myers' jump pointers reach any ancestor in logarithmic time.
        self.jump = jump = [self.root] * len(order)
        depth = [0] * len(order)
        for rank, node in enumerate(order[1:], start=1):
            up = self.parent[node]
            self.rank[node], depth[node] = rank, depth[up] + 1
            self.children[up].append(node)
            even = depth[up] - depth[jump[up]] == depth[jump[up]] - depth[jump[jump[up]]]
            jump[node] = jump[jump[up]] if even else up
        for node in reversed(order[1:]):
            self.size[self.parent[node]] += self.size[node]

    def image_edges(self, u: int, v: int) -> list[tuple[int, int]]:
        """The arcs that stand for a link between two nodes (Khuller and Thurimella, 1993)."""
        if self.rank[u] > self.rank[v]:
            u, v = v, u
        top = u
        while not self._holds(top, v):
            top = self.parent[top] if self._holds(self.jump[top], v) else self.jump[top]
        if top == u:
            return [self._downward(u, v)]
        return [self._downward(top, u), self._downward(top, v), (u, v), (v, u)]

    def _holds(self, ancestor: int, node: int) -> bool:
        return 0 <= self.rank[node] - self.rank[ancestor] < self.size[ancestor]

    def _downward(self, ancestor: int, node: int) -> tuple[int, int]:
        """A link is no way round the cut vertex that it starts from, so its arc starts below."""
        if ancestor < self.blocks:
            return ancestor, node
        children = self.children[ancestor]
        index = bisect_right(children, self.rank[node], key=self.rank.__getitem__)
        return children[index - 1], node
