"""Graphs as rows of neighbours, and their blocks. Nothing here recurses."""

from dataclasses import dataclass

import numpy as np

from fbr.geometry import Ints, Link, as_pairs

# Rows are tuples: copies of a graph can share them, and the garbage collector skips them.
Graph = list[tuple[int, ...]]


def graph_of(n: int, pairs: Ints) -> Graph:
    """Each robot's neighbours, in increasing order."""
    first, second = pairs[:, 0], pairs[:, 1]
    keys = np.sort(np.concatenate([first * n + second, second * n + first]))
    ends = np.searchsorted(keys, np.arange(n + 1) * n).tolist()
    # One integer object for each robot, not for each end of each link.
    flat = tuple(np.arange(n, dtype=object)[keys % max(n, 1)].tolist())
    return [flat[ends[robot] : ends[robot + 1]] for robot in range(n)]


def join(graph: Graph, link: Link) -> None:
    for robot, other in (link, link[::-1]):
        graph[robot] += (other,)


def part(graph: Graph, link: Link) -> None:
    for robot, other in (link, link[::-1]):
        row = graph[robot]
        index = row.index(other)
        graph[robot] = row[:index] + row[index + 1 :]


def components(graph: Graph) -> list[list[int]]:
    """The connected components, each in breadth-first order."""
    seen = [False] * len(graph)
    found = []
    for root in range(len(graph)):
        if seen[root]:
            continue
        seen[root] = True
        members = [root]
        for robot in members:
            for neighbour in graph[robot]:
                if not seen[neighbour]:
                    seen[neighbour] = True
                    members.append(neighbour)
        found.append(members)
    return found


@dataclass(frozen=True)
class Blocks:
    """The maximal biconnected subgraphs, by Hopcroft and Tarjan's depth-first search.

    Each block lists first the robot by which the search entered it. The robots that this one
    cuts off are `order[start:stop]`, for the block's entry in `spans`.
    """

    members: list[list[int]]
    spans: list[tuple[int, int]]
    order: list[int]
    connected: bool

    def cut_vertices(self) -> list[int]:
        robots = [robot for block in self.members for robot in block]
        cuts: list[int] = np.flatnonzero(np.bincount(np.array(robots, np.intp)) > 1).tolist()
        return cuts


def blocks_of(graph: Graph) -> Blocks:
    rank = [-1] * len(graph)
    order: list[int] = []
    members, spans = [], []
    roots = 0
    for root in range(len(graph)):
        if rank[root] >= 0:
            continue
        roots += 1
        rank[root] = len(order)
        order.append(root)
        path = [root]
        unassigned: list[int] = []
        # Flat stacks of integers: an object for each level would keep the garbage collector busy.
        resume, lows, marks = [], [], []
        robot, position, low = root, 0, rank[root]
        while True:
            neighbours = graph[robot]
            for neighbour in neighbours[position:] if position else neighbours:
                position += 1
                seen = rank[neighbour]
                if seen < 0:
                    resume.append(position)
                    lows.append(low)
                    marks.append(len(unassigned))
                    robot, position = neighbour, 0
                    low = rank[robot] = len(order)
                    order.append(robot)
                    path.append(robot)
                    unassigned.append(robot)
                    break
                if seen < low:
                    low = seen
            else:
                child = path.pop()
                if not path:
                    break
                robot, position, mark = path[-1], resume.pop(), marks.pop()
                if low >= rank[robot]:
                    members.append([robot, *unassigned[mark:]])
                    spans.append((rank[child], len(order)))
                    del unassigned[mark:]
                low = min(low, lows.pop())
    return Blocks(members, spans, order, connected=roots <= 1)


@dataclass(frozen=True)
class BlockCutTree:
    """Nodes below `len(members)` are blocks; the others are cut vertices."""

    members: list[list[int]]
    node_of: list[int]
    """For each robot: its own node if it is a cut vertex, else its block."""
    graph: Graph

    def rooted_at(self, root: int) -> tuple[list[int], list[int]]:
        """The nodes in depth-first order, and each one's parent. The root is its own."""
        parent = [root] * len(self.graph)
        order, stack = [], [root]
        while stack:
            node = stack.pop()
            order.append(node)
            for child in self.graph[node]:
                if child != parent[node]:
                    parent[child] = node
                    stack.append(child)
        return order, parent


def block_cut_tree(blocks: Blocks) -> BlockCutTree:
    """The tree of a connected graph."""
    cuts = blocks.cut_vertices()
    node_of = [-1] * len(blocks.order)
    for node, robot in enumerate(cuts, start=len(blocks.members)):
        node_of[robot] = node
    branches = []
    for block, robots in enumerate(blocks.members):
        for robot in robots:
            if node_of[robot] < 0:
                node_of[robot] = block
            else:
                branches.append((block, node_of[robot]))
    tree = graph_of(len(blocks.members) + len(cuts), as_pairs(branches))
    return BlockCutTree(blocks.members, node_of, tree)
