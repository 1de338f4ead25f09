"""Trimming the moves that robots want, so that their piece stays connected."""

from math import sqrt

import numpy as np

from fbr.geometry import Ints, lengths, pairs_within
from fbr.graph import components, graph_of
from protocols.runtime.points import Points

Vector = list[float]


def tow(
    positions: Points, wanted: Points, speeds: Points, urgency: Points, limit: float, heard: float
) -> Points | None:
    """Moves near those wanted that keep a minimum spanning tree; None if there is no tree.

    Robots are linked up to `heard`. A link of the tree ends within `limit`, or no longer than it
    began. Only taut links can break, and they form small trees. In each, the slowest robot leads,
    or among equals the most urgent, and the others follow as far as their links make them.
    """
    taut = _taut_links(positions, speeds, limit, heard)
    if taut is None:
        return None
    neighbours: dict[int, list[int]] = {}
    for one, other in taut:
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    moves, caps = wanted.copy(), speeds.tolist()
    for leader in sorted(neighbours, key=lambda row: (caps[row], -urgency[row], row)):
        if leader not in neighbours:
            continue
        order = [(leader, leader)]
        for row, ahead in order:
            order += [(behind, row) for behind in neighbours.pop(row) if behind != ahead]
        # A robot goes no faster than those behind it, which can then always copy its move.
        for row, ahead in reversed(order):
            caps[ahead] = min(caps[ahead], caps[row])
        chosen = {leader: _cut(wanted[leader].tolist(), caps[leader])}
        for row, ahead in order[1:]:
            offset = (positions[row] - positions[ahead]).tolist()
            own = _cut(wanted[row].tolist(), caps[row])
            chosen[row] = _follow(offset, chosen[ahead], own, caps[row], limit)
        moves[list(chosen)] = list(chosen.values())
    return moves


def _taut_links(
    positions: Points, speeds: Points, limit: float, heard: float
) -> list[tuple[int, int]] | None:
    """Kruskal's algorithm, begun with all the links that one step cannot break."""
    if len(positions) == 1:
        return []
    links: Ints = pairs_within(positions, heard)
    spans = lengths(positions, links)
    slack = spans + speeds[links[:, 0]] + speeds[links[:, 1]] <= limit
    groups = components(graph_of(len(positions), links[slack]))
    group_of = np.empty(len(positions), np.intp)
    for group, rows in enumerate(groups):
        group_of[rows] = group
    bridging = group_of[links[:, 0]] != group_of[links[:, 1]]
    taut = []
    for one, other in links[bridging][spans[bridging].argsort(kind="stable")].tolist():
        if group_of[one] != group_of[other]:
            group_of[group_of == group_of[one]] = group_of[other]
            taut.append((one, other))
    return taut if len(taut) == len(groups) - 1 else None


def _follow(offset: Vector, led: Vector, wanted: Vector, speed: float, limit: float) -> Vector:
    """From copying the move ahead, which keeps the link as it is, toward the move wanted."""
    change = [w - a for w, a in zip(wanted, led, strict=True)]
    ends = [o + c for o, c in zip(offset, change, strict=True)]
    if _dot(ends, ends) <= limit * limit:
        return wanted
    change = [e - o for e, o in zip(_cut(ends, limit), offset, strict=True)]
    square, along = _dot(change, change), _dot(change, led)
    if not square:
        return led
    spare = max(0.0, speed * speed - _dot(led, led))
    share = min(1.0, (sqrt(along * along + square * spare) - along) / square)
    return _cut([a + share * c for a, c in zip(led, change, strict=True)], speed)


def _cut(vector: Vector, longest: float) -> Vector:
    length = sqrt(_dot(vector, vector))
    return vector if length <= longest else [x * (longest / length) for x in vector]


def _dot(one: Vector, other: Vector) -> float:
    # Not `sum`, whose rounding differs between versions of Python.
    total = one[0] * other[0] + one[1] * other[1]
    return total + one[2] * other[2] if len(one) == 3 else total
