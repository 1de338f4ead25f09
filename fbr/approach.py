"""How near robots come while all fly straight and arrive together."""

from collections.abc import Iterator

import numpy as np

from fbr.geometry import Floats, Ints, dots, kd_tree, norms

_MAX_MATRIX = 400_000  # movers times robots
_LEAF_ROBOTS = 4
_BATCH = 20_000  # pairs of boxes
_HALVES: Ints = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


def nearest_offsets(points: Floats, targets: Floats, pairs: Ints) -> Floats:
    """From each pair's second robot to its first, at the moment when they are nearest."""
    before = points[pairs[:, 0]] - points[pairs[:, 1]]
    change = targets[pairs[:, 0]] - targets[pairs[:, 1]] - before
    squares = dots(change, change)
    moment = np.clip(-dots(before, change), 0, squares) / np.where(squares > 0, squares, 1)
    offsets: Floats = before + change * moment[:, None]
    return offsets


def passing_pairs(points: Floats, targets: Floats, distance: float) -> Iterator[Ints]:
    """Batches of pairs i < j, among them every pair with a mover that comes within `distance`."""
    moves = norms(targets - points)
    moved = (targets != points).any(axis=1)
    movers = np.flatnonzero(moved)
    if not len(movers):
        return
    distance += 8 * float(np.spacing(max(abs(points).max(), abs(targets).max())))
    near = np.arange(len(points))
    if len(movers) * len(near) > _MAX_MATRIX:
        span = (float(moves.max()) + distance) * (1 + 1e-9)
        near = np.flatnonzero(
            np.isfinite(kd_tree(points[movers]).query(points, distance_upper_bound=span)[0])
        )
    if len(movers) * len(near) > _MAX_MATRIX:
        for pairs in _by_boxes(np.stack([points[near], targets[near]], axis=1), distance):
            yield near[pairs[moved[near[pairs]].any(axis=1)]]
        return
    spans = norms(points[movers, None] - points[near])
    limits = (moves[movers, None] + moves[near] + distance) * (1 + 1e-12)
    rows, columns = np.nonzero(spans <= limits)
    one, other = movers[rows], near[columns]
    yield np.sort(np.column_stack([one, other])[~moved[other] | (one < other)])


def _by_boxes(flights: Floats, distance: float) -> Iterator[Ints]:
    """Descend a tree of moving boxes against itself (as in the TPR-tree of Šaltenis et al.).

    A box round some robots at take-off and one at landing, blended, hold them at every moment.
    So robots that travel far side by side cost no more than robots that stand still.
    """
    leaves = _leaves(flights)
    lows, highs = [flights[leaves].min(axis=1)], [flights[leaves].max(axis=1)]
    while len(lows[0]) > 1:
        lows.insert(0, np.minimum(lows[0][::2], lows[0][1::2]))
        highs.insert(0, np.maximum(highs[0][::2], highs[0][1::2]))
    stack: list[tuple[int, Ints]] = [(0, np.zeros((1, 2), dtype=np.intp))]
    while stack:
        level, boxes = stack.pop()
        low, high, (one, other) = lows[level], highs[level], boxes.T
        gaps = np.concatenate([low[one] - high[other], low[other] - high[one]], axis=2)
        boxes = boxes[_all_closed_at_once(gaps[:, 0] - distance, gaps[:, 1] - distance)]
        if level + 1 == len(lows):
            ends = np.broadcast_arrays(leaves[boxes[:, 0], :, None], leaves[boxes[:, 1], None, :])
            pairs = np.sort(np.stack(ends, axis=-1).reshape(-1, 2))
            yield pairs[pairs[:, 0] < pairs[:, 1]]
            continue
        halves = (2 * boxes[:, None] + _HALVES).reshape(-1, 2)
        halves = halves[halves[:, 0] <= halves[:, 1]]
        stack += [(level + 1, halves[at : at + _BATCH]) for at in range(0, len(halves), _BATCH)]


def _leaves(flights: Floats) -> Ints:
    """Rows of robots with like flights, by halving along the widest axis. A few appear twice."""
    n, flat = len(flights), flights.reshape(len(flights), -1)
    count = 1 << ((n - 1) // _LEAF_ROBOTS).bit_length()
    size = count * -(-n // count)
    groups = (np.arange(size) * n // size)[None]
    while len(groups) < count:
        widest = np.ptp(flat[groups], axis=1).argmax(axis=1)
        order = np.argsort(flat[groups, widest[:, None]], axis=1, kind="stable")
        groups = np.take_along_axis(groups, order, axis=1).reshape(2 * len(groups), -1)
    return groups


def _all_closed_at_once(before: Floats, after: Floats) -> Ints:
    """The rows whose gaps, each changing at a steady rate, are all at most 0 at some moment."""
    crossing = before / np.where((before > 0) != (after > 0), before - after, 1)
    first = np.where(before > 0, np.where(after > 0, np.inf, crossing), 0).max(axis=1)
    last = np.where(after > 0, crossing, 1).min(axis=1)
    return np.flatnonzero((first <= last + 1e-9) & (first <= 1))
