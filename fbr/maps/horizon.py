"""What can be seen from one point, in all directions. Points are columns, as in `edges`."""

from math import isqrt

import numpy as np

from fbr.geometry import Floats, Ints, Mask
from fbr.maps.edges import cross, dot, spread

_FEW_EDGES = 8_000
"""Up to here, trying every edge is quicker than ruling some out."""
_EDGES_PER_TILE = 64


class Horizon:
    """The edges round one free region, each with its wall on the left."""

    def __init__(self, starts: Floats, ends: Floats) -> None:
        self._all = np.concatenate([starts, ends, ends - starts])
        if (count := starts.shape[1]) <= _FEW_EDGES:
            return
        # Tiles of equally many edges: strips across x, each cut along y.
        strips = starts[0].argsort().argsort() // (
            isqrt(count // _EDGES_PER_TILE) * _EDGES_PER_TILE
        )
        self._by_tile = np.lexsort((starts[1], strips))
        firsts = np.arange(0, count, _EDGES_PER_TILE)
        low = np.minimum.reduceat(np.minimum(starts, ends)[:, self._by_tile], firsts, axis=1)
        high = np.maximum.reduceat(np.maximum(starts, ends)[:, self._by_tile], firsts, axis=1)
        self._centres, self._radii = (low + high) / 2, np.sqrt(dot(high - low, high - low)) * 0.501
        self._first_reach = 2 * float(np.median(self._radii))

    def edges_in_view(self, point: Floats) -> Ints | None:
        """Edges among which are all that can be seen. None stands for every edge.

        Tiles are taken from the nearest outward, and dropped once nearer edges cover them.
        """
        if self._all.shape[1] <= _FEW_EDGES:
            return None
        offsets = self._centres - point[:, None]
        gaps = np.sqrt(dot(offsets, offsets)) - self._radii
        tiles, edges, covered = np.arange(len(gaps)), [], np.empty((2, 0))
        waiting, reach = np.empty(0, np.intp), self._first_reach
        while len(tiles):
            near = gaps[tiles] <= reach
            places = (tiles[near, None] * _EDGES_PER_TILE + np.arange(_EDGES_PER_TILE)).ravel()
            edges.append(self._by_tile[places[places < len(self._by_tile)]])
            tiles, waiting = tiles[~near], np.concatenate([waiting, edges[-1]])
            p, q, spans = self._around(point, waiting)
            within = np.maximum(dot(p, p), dot(q, q)) <= reach * reach
            facing = within & (cross(spans, p) > 0)
            covered = _merged(np.hstack([covered, _arcs(q[:, facing], p[:, facing])]))
            tiles = tiles[~_hidden(offsets[:, tiles], self._radii[tiles], covered)]
            waiting, reach = waiting[~within], reach * 3
        return np.sort(np.concatenate(edges))

    def in_sight(self, point: Floats, ways: Floats, edges: Ints | None) -> Mask:
        """Each edge that faces the point is tried only on the ways that lie in its directions."""
        count = ways.shape[1]
        bearings = _bearings(ways)
        order = bearings.argsort()
        bearings = bearings[order]
        p, q, spans = self._around(point, edges)
        heights = cross(spans, p)
        facing = (heights > 0).nonzero()[0]
        low, high = _bearings(q.take(facing, 1)), _bearings(p.take(facing, 1))
        first = bearings.searchsorted(low)
        counts = bearings.searchsorted(high) - first + count * _wraps(low, high)
        hiding, places = spread(first, np.maximum(counts, 0))
        hiding, tried = facing[hiding], order.take(places, mode="wrap")
        hidden = cross(spans.take(hiding, 1), ways.take(tried, 1)) > heights[hiding]
        clear = np.ones(count, bool)
        clear[tried[hidden]] = False
        return clear

    def _around(self, point: Floats, edges: Ints | None) -> tuple[Floats, Floats, Floats]:
        """The ways from the point to each edge's start and end, and the edge itself."""
        rows = self._all if edges is None else self._all.take(edges, 1)
        return rows[:2] - point[:, None], rows[2:4] - point[:, None], rows[4:]


def _bearings(ways: Floats) -> Floats:
    """From -2 to 2, rising with the angle. Unlike an arctangent, it rounds alike on every host."""
    x, y = ways
    bearings: Floats = np.copysign(1 - x / (abs(x) + abs(y) + 1e-300), y)
    return bearings


def _wraps(low: Floats, high: Floats) -> Mask:
    """An arc is under half a turn, so a small step back is only rounding."""
    return low > high + 1


def _arcs(first: Floats, last: Floats) -> Floats:
    """The bearings from each first way anticlockwise to its last. One that wraps comes twice."""
    low, high = _bearings(first), _bearings(last)
    wraps = _wraps(low, high)
    return np.hstack(
        [[low, np.where(wraps, np.inf, high)], [np.full(wraps.sum(), -np.inf), high[wraps]]]
    )


def _merged(arcs: Floats) -> Floats:
    if not arcs.size:
        return arcs
    low, high = arcs[:, arcs[0].argsort()]
    high = np.maximum.accumulate(high)
    breaks = low[1:] > high[:-1]
    return np.array([low[np.append(True, breaks)], high[np.append(breaks, True)]])


def _hidden(offsets: Floats, radii: Floats, covered: Floats) -> Mask:
    """Whether each disc lies wholly within the covered arcs."""
    along = offsets * np.sqrt(dot(offsets, offsets) - radii * radii)
    aside = np.array([-offsets[1], offsets[0]]) * radii
    first, last = along - aside, along + aside
    low, high = _arcs(first, last)
    inside: Mask = high <= np.append(-np.inf, covered[1])[covered[0].searchsorted(low, "right")]
    hidden = inside[: len(radii)]
    hidden[np.isinf(high[: len(radii)])] &= inside[len(radii) :]
    return hidden
