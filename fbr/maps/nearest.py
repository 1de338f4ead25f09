"""The nearest point on the edge of a free region. Points are columns, as in `edges`."""

import numpy as np

from fbr.geometry import Floats, Ints
from fbr.maps.edges import closest_on, dot
from fbr.maps.outline import Outline

_SEARCHED_CELLS = (0.5, 2, 8)


def nearest_on(outline: Outline, points: Floats, regions: Ints) -> Floats:
    """For each point and region. A region of -1 stands for any."""
    found, left = points.copy(), np.arange(len(regions))

    def settle(owners: Ints, edges: Ints, within: float) -> Ints:
        kept = (outline.regions[edges] == regions[owners]) | (regions[owners] < 0)
        owners, edges = owners[kept], edges[kept]
        starts, at = outline.points.take(edges, 1), points.take(owners, 1)
        closest = closest_on(starts, outline.points.take(outline.following[edges], 1) - starts, at)
        squares = dot(closest - at, closest - at)
        order = np.lexsort((edges, squares, owners))
        best = order[(np.diff(owners[order], prepend=-1) > 0) & (squares[order] <= within**2)]
        settled: Ints = owners[best]
        found[:, settled] = closest[:, best]
        return settled

    for cells in _SEARCHED_CELLS:
        if len(left):
            reach, at = cells * outline.cores.cell, points[:, left]
            owners, edges = outline.cores.in_boxes(at - reach, at + reach)
            left = np.setdiff1d(left, settle(left[owners], edges, reach), assume_unique=True)
    for owner in left:
        settle(np.full(len(outline.regions), owner), np.arange(len(outline.regions)), np.inf)
    return found
