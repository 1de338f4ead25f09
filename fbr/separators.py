"""Where a graph falls short of being k-connected."""

from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fbr.geometry import Ints, Link
from fbr.graph import Graph, blocks_of, components

Rows = Graph | Mapping[int, Collection[int]]


@dataclass(frozen=True)
class Cut:
    """Losing the robots in `separator` would cut `side` off from the rest."""

    side: list[int]
    separator: list[int]

    def signs(self, n: int) -> Ints:
        """1 on the side, 0 in the separator, -1 on the rest."""
        signs = np.full(n, -1, dtype=np.intp)
        signs[self.side] = 1
        signs[self.separator] = 0
        return signs


def is_k_connected(graph: Graph, k: int) -> bool:
    return next(cuts(graph, k), None) is None


def cuts(graph: Graph, k: int) -> Iterator[Cut]:
    """Cuts by fewer than k robots: at least one if there is any. Linear time for k up to 2."""
    if k == 1:
        pieces = components(graph)
        if len(pieces) > 1:
            yield from (Cut(piece, []) for piece in pieces)
        return
    blocks = blocks_of(graph)
    if not blocks.connected:
        yield from cuts(graph, 1)
    if len(blocks.members) > 1:
        for block, (start, stop) in zip(blocks.members, blocks.spans, strict=True):
            if stop - start + 1 < len(graph):
                yield Cut(blocks.order[start:stop], block[:1])
    elif blocks.connected and k > 2:
        yield from cuts_by_paths(graph, k)


def cuts_by_paths(graph: Graph, k: int, *, until_mended: bool = False) -> Iterator[Cut]:
    """Even's test (1975): the first k robots are pairwise k-connected, and each later robot has
    k disjoint paths to earlier ones. In breadth-first order those paths are mostly short.

    With `until_mended` the caller adds a link across each cut, and the same check is repeated.
    """
    order = [robot for piece in components(graph) for robot in piece]
    return cuts_among(graph, order, min(k, len(graph) - 1), until_mended=until_mended)


def cuts_among(
    graph: Rows, robots: Sequence[int], k: int, *, until_mended: bool = False
) -> Iterator[Cut]:
    """Cuts by fewer than k robots that part two of these: at least one if there is any."""
    for one, other in combinations(robots[:k], 2):
        while other not in graph[one] and (cut := _fan_cut(graph, one, set(graph[other]), k)):
            yield cut
            if not until_mended:
                break
    earlier = set(robots[:k])
    for robot in robots[k:]:
        while cut := _fan_cut(graph, robot, earlier, k):
            yield cut
            if not until_mended:
                break
        earlier.add(robot)


def is_spare(graph: Graph, link: Link, k: int, horizon: int) -> bool:
    """Whether k disjoint paths stand in for a link just taken out of the graph.

    The answer is no if finding one of them takes a look at more than `horizon` robots.
    """
    one, other = link
    if min(len(graph[one]), len(graph[other])) < k:
        return False
    return _fan_cut(graph, one, set(graph[other]), k, horizon) is None


def _fan_cut(
    graph: Rows, source: int, sinks: Container[int], k: int, horizon: int | None = None
) -> Cut | None:
    """None if k disjoint paths lead from the source to different sinks, else what blocks them.

    This is a unit flow in which each robot has a way in and a way out. `before` holds, for each
    robot on a path, the one before it.
    """
    direct = [robot for robot in graph[source] if robot in sinks]
    before = dict.fromkeys(direct, source)
    for _ in range(k - len(direct)):
        entered_from = {source: source}
        left_via = {source: source}
        queue = [source]
        end = None
        for robot in queue:
            # A robot on a path can also be entered backwards, from its own way out.
            for entered in [*graph[robot], robot] if robot in before else graph[robot]:
                if entered in entered_from:
                    continue
                entered_from[entered] = robot
                if entered in sinks and entered not in before:
                    end = entered
                    break
                onward = before.get(entered, entered)
                if onward not in left_via:
                    left_via[onward] = entered
                    queue.append(onward)
            if end is not None or (horizon is not None and len(queue) > horizon):
                break
        if end is None:
            return Cut(queue, [robot for robot in entered_from if robot not in left_via])
        while end != source:
            robot = entered_from[end]
            if robot == end:
                del before[end]
            else:
                before[end] = robot
            end = left_via[robot]
    return None
