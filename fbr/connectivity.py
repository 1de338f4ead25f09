"""Questions about a layout's communication graph."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fbr.arguments import as_count, as_points, as_radius
from fbr.augmentation import bridge_cuts
from fbr.geometry import (
    MATRIX_ROBOTS,
    Floats,
    Ints,
    as_pairs,
    distance_matrix,
    kd_tree,
    lengths,
    pairs_within,
    reach,
    shortest_between,
)
from fbr.graph import blocks_of, graph_of
from fbr.maps.map import Map, as_map
from fbr.separators import is_k_connected

_BITS = 1 << np.arange(63, dtype=np.int64)
_SPARE_NEIGHBOURS = 12


def links(positions: ArrayLike, radius: float, *, walls: Map | None = None) -> Ints:
    """The sorted pairs i < j at most `radius * (1 + 1e-9)` apart, as an (m, 2) array.

    These are the edges of the team's disk graph. A k-d tree (Bentley, 1975) proposes them, in
    time near-linear in n + m. With `walls`, a pair must also be in sight.

    Args:
        positions: An (n, 2) or (n, 3) array-like.
        radius: The range of a link.
        walls: A `Map`, or its polygons.

    Returns:
        One row for each link.

    Raises:
        InputError: An argument is malformed, or over 20 million pairs are in range.

    >>> links([[0, 0], [1, 0], [2, 0]], 1).tolist()
    [[0, 1], [1, 2]]
    """
    points = as_points(positions)
    pairs = pairs_within(points, reach(as_radius(radius)))
    return pairs if walls is None else pairs[as_map(walls).sees_pairs(points, pairs)]


def is_connected(
    positions: ArrayLike, radius: float, k: int = 1, *, walls: Map | None = None
) -> bool:
    """Whether the team stays connected after losing any k - 1 robots.

    A team of k or fewer must be linked pairwise. For k up to 2 this is one depth-first search
    (Hopcroft and Tarjan, 1973), linear in the links. Above that it is Even's test (1975): about n
    searches for k disjoint paths, each linear in the links at worst and mostly far shorter.
    With `walls`, a link needs sight as well.

    Args:
        positions: An (n, 2) or (n, 3) array-like.
        radius: The range of a link.
        k: One more than the number of robots that the team may lose.
        walls: A `Map`, or its polygons.

    Returns:
        True if the team is k-connected.

    Raises:
        InputError: An argument is malformed, or over 20 million pairs are in range.

    >>> is_connected([[0, 0], [1, 0], [2, 0]], 1, k=2)
    False
    """
    points, limit, k = as_points(positions), reach(as_radius(radius)), as_count(k, "k", 1)
    n = len(points)
    if walls is not None:
        return is_k_connected(graph_of(n, links(points, radius, walls=walls)), k)
    if k <= 2 and 0 < n <= len(_BITS):
        # A product of integers is exact, whatever the CPU.
        return _masks_connected((distance_matrix(points) <= limit).dot(_BITS[:n]).tolist(), k)
    return is_k_connected(graph_of(n, pairs_within(points, limit)), k)


def _masks_connected(masks: list[int], k: int) -> bool:
    """Depth-first search on bit sets: each subtree must touch a robot found before its parent."""
    unseen = (1 << len(masks)) - 2
    own = touched = masks[0]
    earlier = 0
    stack = []
    while True:
        if fresh := own & unseen:
            stack.append((own, touched, earlier))
            earlier = ~unseen
            robot = fresh.bit_length() - 1
            unseen ^= 1 << robot
            own = touched = masks[robot]
        elif len(stack) <= 1:
            # With k = 2 the root has one subtree only.
            if k == 2 or not stack:
                return not unseen
            own, touched, earlier = stack.pop()
        else:
            own, above, earlier = stack.pop()
            if k == 2 and not touched & earlier:
                return False
            touched |= above


def cut_vertices(positions: ArrayLike, radius: float, *, walls: Map | None = None) -> list[int]:
    """The robots whose loss would split their component, in increasing order.

    One depth-first search finds them (Hopcroft and Tarjan, 1973), in time linear in the links.
    With `walls`, a link needs sight as well.

    Args:
        positions: An (n, 2) or (n, 3) array-like.
        radius: The range of a link.
        walls: A `Map`, or its polygons.

    Returns:
        Indices into the positions.

    Raises:
        InputError: An argument is malformed, or over 20 million pairs are in range.

    >>> cut_vertices([[0, 0], [1, 0], [2, 0]], 1)
    [1]
    """
    points = as_points(positions)
    return blocks_of(graph_of(len(points), links(points, radius, walls=walls))).cut_vertices()


def connecting_radius(positions: ArrayLike, k: int = 1) -> float:
    """The smallest radius at which the layout is k-connected.

    Starting from each robot's nearest neighbours, the shortest link is added across each cut that
    Even's test (1975) finds. Every k-connected graph crosses every cut, so the longest link is
    the answer. The cost is that of the test, and one nearest-pair query for each link added.

    Args:
        positions: An (n, 2) or (n, 3) array-like.
        k: One more than the number of robots that the team may lose.

    Returns:
        The radius, on open ground. It is 0 for one robot.

    Raises:
        InputError: An argument is malformed.

    >>> connecting_radius([[0, 0], [1, 0], [2, 0]], k=2)
    2.0
    """
    points = as_points(positions)
    k = min(as_count(k, "k", 1), len(points) - 1)
    if k < 1:
        return 0.0
    # Every robot needs k neighbours, and links no longer than that takes come free.
    nearest = _nearest(points, min(k + _SPARE_NEIGHBOURS, len(points) - 1))
    spans = lengths(points, nearest)
    least = float(np.sort(spans.reshape(len(points), -1))[:, k].max())
    free = nearest[(spans <= least) & (nearest[:, 0] != nearest[:, 1])]
    graph = graph_of(len(points), np.unique(np.sort(free), axis=0))
    bridges = bridge_cuts(graph, k, partial(shortest_between, points))
    return float(lengths(points, as_pairs(bridges)).max(initial=least))


def _nearest(points: Floats, count: int) -> Ints:
    """Each robot paired with itself and its `count` nearest others."""
    if len(points) <= MATRIX_ROBOTS:
        others = np.argsort(distance_matrix(points), kind="stable")[:, : count + 1]
    else:
        others = np.asarray(kd_tree(points).query(points, count + 1)[1])
    return np.column_stack([np.repeat(np.arange(len(points)), count + 1), others.ravel()])
