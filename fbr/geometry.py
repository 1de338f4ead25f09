"""The link rule, and finding close pairs without an all-pairs matrix.

Only element-wise arithmetic decides anything, so every CPU gives the same bits.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fbr.errors import InputError

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Link = tuple[int, int]

# Up to here a distance matrix is about as quick as a KD-tree, and spares the import of scipy.
MATRIX_ROBOTS = 128
MAX_PAIRS = 20_000_000
_CACHED_ROBOTS = 2_000


def reach(radius: float) -> float:
    """The link rule: two robots are linked when their distance is at most this."""
    return radius * (1 + 1e-9)


def dots(one: Floats, other: Floats) -> Floats:
    """Inner products along the last axis."""
    products = one * other
    total = products[..., 0] + products[..., 1]
    if products.shape[-1] == 3:
        total += products[..., 2]
    return total


def norms(vectors: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dots(vectors, vectors))


def scatter(robots: Ints, dimension: int, seed: int) -> Floats:
    """An arbitrary vector in [-1, 1) on each axis for each robot: a hash, the same everywhere."""
    bits = (robots[..., None] * 3 + np.arange(dimension) + (seed << 32)).astype(np.uint64)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(31)
    return (bits >> np.uint64(11)).astype(np.float64) / (1 << 52) - 1


def lengths(points: Floats, pairs: Ints) -> Floats:
    return norms(points.take(pairs[:, 0], axis=0) - points.take(pairs[:, 1], axis=0))


def distance_matrix(points: Floats) -> Floats:
    """The same sums as `norms`, laid out by coordinate, which is twice as quick."""
    columns = points.T.copy()
    squares = columns[:, :, None] - columns[:, None, :]
    squares *= squares
    total: Floats = squares[0] + squares[1]
    if len(columns) == 3:
        total += squares[2]
    return np.sqrt(total, out=total)


def as_pairs(links: list[Link]) -> Ints:
    return np.array(links, dtype=np.intp).reshape(-1, 2)


def as_links(pairs: Ints) -> list[Link]:
    return [(i, j) for i, j in pairs.tolist()]


def kd_tree(points: Floats) -> "cKDTree[None, None]":
    from scipy.spatial import cKDTree

    return cKDTree(points, balanced_tree=False)


def by_locality(points: Floats) -> Ints:
    """An order in which close robots mostly come close together, so that caches work."""
    if len(points) <= _CACHED_ROBOTS:
        return np.arange(len(points))
    low, span = points.min(axis=0), np.ptp(points, axis=0).max()
    cells = ((points - low) * (64 / span if span > 1e-300 else 0)).astype(np.intp)
    return np.lexsort((points[:, 0], *cells.T[1:]))


def pairs_within(points: Floats, distance: float) -> Ints:
    """All pairs i < j at most `distance` apart, sorted."""
    n = len(points)
    if n <= MATRIX_ROBOTS:
        close = np.array((distance_matrix(points) <= distance).nonzero())
        return close.T.compress(close[0] < close[1], axis=0)
    if too_many_pairs(points, distance, MAX_PAIRS):
        raise InputError(
            f"more than {MAX_PAIRS:,} pairs of robots lie within {distance:g} of each other, "
            "which is the limit; are the radius and the positions in the same unit?"
        )
    # The tree rounds in its own way, so it only proposes pairs.
    found = kd_tree(points).query_pairs(distance * (1 + 1e-12), output_type="ndarray")
    keys = np.sort(found[:, 0] * n + found[:, 1])
    pairs = np.column_stack(np.divmod(keys, n))
    return pairs.compress(lengths(points, pairs) <= distance, axis=0)


def too_many_pairs(points: Floats, distance: float, limit: int) -> bool:
    """Whether, judging by a sample of the robots, more than `limit` pairs are that close."""
    n = len(points)
    if n * (n - 1) // 2 <= limit:
        return False
    sample = points[:: n // 200 + 1]
    counts = kd_tree(points).query_ball_point(sample, distance, return_length=True)
    return int(np.sum(counts - 1)) * n > 2 * limit * len(sample)


def shortest_between(points: Floats, one: Ints, other: Ints) -> Link:
    """The closest pair with one robot in each of two groups."""
    if len(one) > len(other):
        one, other = other, one
    if len(one) <= MATRIX_ROBOTS // 2:
        nearest = norms(points[one, None] - points[other]).argmin(axis=1)
    else:
        nearest = np.asarray(kd_tree(points[other]).query(points[one])[1])
    pairs = np.column_stack([one, other[nearest]])
    i, j = sorted(pairs[lengths(points, pairs).argmin()].tolist())
    return i, j
