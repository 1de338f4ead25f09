"""Edge augmentation (EA): links that make a layout k-connected, the longest as short as can be."""

import heapq
from bisect import bisect_right

import numpy as np

from fbr.geometry import (
    MATRIX_ROBOTS,
    Floats,
    Ints,
    Link,
    as_links,
    as_pairs,
    kd_tree,
    lengths,
    pairs_within,
    reach,
    shortest_between,
)
from fbr.graph import BlockCutTree, Graph, block_cut_tree, join, part
from fbr.problem import Layout
from fbr.separators import cuts_by_paths, is_k_connected, is_spare


def augment(layout: Layout, k: int) -> Ints:
    """The links to add, sorted. The paper's algorithm covers k = 2 on connected input."""
    graph = layout.graph.copy()
    if k == 2 and layout.blocks.connected:
        added = _arborescence_links(layout)
        for link in added:
            join(graph, link)
    else:
        added = bridge_cuts(layout.points, graph, k)
    spare = set(drop_spare(graph, longest_first(layout.points, as_pairs(added)), k))
    return as_pairs(sorted(link for link in added if link not in spare))


def longest_first(points: Floats, pairs: Ints) -> list[Link]:
    return as_links(pairs[np.argsort(-lengths(points, pairs), kind="stable")])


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


def bridge_cuts(points: Floats, graph: Graph, k: int) -> list[Link]:
    """Add the shortest link across each cut until the graph is k-connected; return those links.

    Every k-connected graph crosses every cut, so none has a shorter longest link.
    """
    added: list[Link] = []
    if is_k_connected(graph, k):
        return added
    for cut in cuts_by_paths(graph, k, until_mended=True):
        signs = cut.signs(len(points))
        added.append(shortest_between(points, np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)))
        join(graph, added[-1])
    return added


def _arborescence_links(layout: Layout) -> list[Link]:
    """The links behind a minimum bottleneck arborescence of the image edges (Algorithm 1)."""
    tree = block_cut_tree(layout.blocks)
    rooted = _RootedTree(tree)
    candidates = _superimposed(layout, np.array(tree.node_of))
    # Candidates come cheapest first, so an index serves as a cost.
    arcs: list[list[tuple[int, int]]] = [[] for _ in tree.graph]
    for cost, (i, j) in enumerate(candidates):
        for tail, head in rooted.image_edges(tree.node_of[i], tree.node_of[j]):
            arcs[tail].append((cost, head))

    reached = {rooted.root}
    frontier = sorted(arcs[rooted.root])
    chosen = set()
    while len(reached) < len(arcs):
        cost, node = heapq.heappop(frontier)
        while node not in reached:
            chosen.add(cost)
            reached.add(node)
            for arc in arcs[node]:
                heapq.heappush(frontier, arc)
            node = rooted.parent[node]  # arcs toward the root cost nothing
    return [candidates[cost] for cost in sorted(chosen)]


def _superimposed(layout: Layout, node_of: Ints) -> list[Link]:
    """The cheapest missing link between each two tree nodes, cheapest first.

    Joining the neighbours of each cut vertex would do, so links past twice the radius never count.
    """
    points, limit = layout.points, reach(layout.radius)
    far = 2 * limit * (1 + 1e-12)
    near = np.arange(len(points))
    if len(points) > MATRIX_ROBOTS:
        outside = points[node_of != np.bincount(node_of).argmax()]
        gaps = kd_tree(outside).query(points, distance_upper_bound=far)[0]
        near = np.flatnonzero(np.isfinite(gaps))
    pairs = near[pairs_within(points[near], far)]
    pairs = pairs[node_of[pairs[:, 0]] != node_of[pairs[:, 1]]]
    spans = lengths(points, pairs)
    pairs = pairs[spans > limit][np.argsort(spans[spans > limit], kind="stable")]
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
