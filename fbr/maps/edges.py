"""Finding the edges of walls that segments cross, many segments at a time.

Points are columns here: an array of shape (2, n) holds the x and the y of n points.
"""

from collections.abc import Iterator
from functools import cached_property
from math import sqrt

import numpy as np

from fbr.geometry import Floats, Ints, Mask

_CELLS_PER_EDGE = 4
_ROWS_AT_ONCE = 1 << 13
_FEW_SEGMENTS = 500
# Where in each cell a point is probed: nowhere that a wall of a grid is likely to pass.
_PROBE = np.array([[0.4142135623], [0.5772156649]])


def cross(one: Floats, other: Floats) -> Floats:
    """Positive where `other` points to the left of `one`."""
    product: Floats = one[0] * other[1] - one[1] * other[0]
    return product


def dot(one: Floats, other: Floats) -> Floats:
    product: Floats = one[0] * other[0] + one[1] * other[1]
    return product


def unit(vectors: Floats) -> Floats:
    """A zero vector stays zero."""
    length = np.sqrt(dot(vectors, vectors))
    return vectors / np.where(length > 0, length, 1)


def closest_on(starts: Floats, spans: Floats, points: Floats) -> Floats:
    """The point of each segment that is closest to each point."""
    squares = dot(spans, spans)
    shares = dot(points - starts, spans) / np.where(squares > 0, squares, 1)
    closest: Floats = starts + spans * shares.clip(0, 1)
    return closest


def spread(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Ranges of integers laid end to end: each member's range, and the member."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) + (first + counts - counts.cumsum())[owners]


class Edges:
    """Closed rings, filed in a grid. Edge i runs from point i to point `following[i]`."""

    def __init__(self, points: Floats, following: Ints, slack: float) -> None:
        self.starts, self.ends = points, points[:, following]
        self.spans = self.ends - points
        self._low = points.min(axis=1, keepdims=True)
        width, height = np.ptp(points, axis=1).tolist()
        cells = _CELLS_PER_EDGE * len(following)
        self.cell = max(sqrt(width * height / cells), max(width, height) / cells)
        self._low -= self.cell * 1.25
        self._columns, self._rows = int(width / self.cell) + 3, int(height / self.cell) + 3
        self._slack = slack / self.cell
        edges, first, stop = self._cells_along(self.starts, self.ends)
        runs, cells_met = spread(first, stop - first)
        self._filed = edges[runs][cells_met.argsort(kind="stable")]
        counts = np.bincount(cells_met, minlength=self._columns * self._rows)
        self._before = np.concatenate([[0], counts.cumsum()])

    def near(self, starts: Floats, ends: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Batches of (segment, edge) that share a cell. A pair may repeat, within its batch."""
        rows = np.minimum(abs(ends[1] - starts[1]) / self.cell, self._rows).cumsum()
        rows += np.arange(len(rows))
        first = 0
        while first < len(rows):
            stop = int(rows.searchsorted(rows[first] + _ROWS_AT_ONCE, "right"))
            segments, low, high = self._cells_along(starts[:, first:stop], ends[:, first:stop])
            low = self._before[low]
            runs, places = spread(low, self._before[high] - low)
            yield segments[runs] + first, self._filed[places]
            first = stop

    def within(self, low: Floats, high: Floats) -> Ints:
        """The edges that may enter a box, given by two corners of shape (2,)."""
        return np.unique(self.in_boxes(low[:, None], high[:, None])[1])

    def in_boxes(self, lows: Floats, highs: Floats) -> tuple[Ints, Ints]:
        """Each (box, edge) that share a cell. A pair may repeat."""
        (left, bottom), (right, top) = self._cell_of(lows), self._cell_of(highs)
        boxes, rows = spread(bottom, top + 1 - bottom)
        first = self._before[rows * self._columns + left[boxes]]
        runs, places = spread(first, self._before[rows * self._columns + right[boxes] + 1] - first)
        return boxes[runs], self._filed[places]

    def crossed(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
        """Each (segment, edge) that cross. A pair may repeat."""
        found = [(np.empty(0, np.intp), np.empty(0, np.intp))]
        asked = np.arange(starts.shape[1])
        if len(asked) > _FEW_SEGMENTS:
            asked = self._may_cross(starts, ends).nonzero()[0]
            starts, ends = starts.take(asked, 1), ends.take(asked, 1)
        for segments, edges in self.near(starts, ends):
            a, b = starts.take(segments, 1), ends.take(segments, 1)
            p, span = self.starts.take(edges, 1), self.spans.take(edges, 1)
            kept = ((cross(span, a - p) > 0) != (cross(span, b - p) > 0)).nonzero()[0]
            a, edges = a.take(kept, 1), edges[kept]
            way, p, q = b.take(kept, 1) - a, p.take(kept, 1), self.ends.take(edges, 1)
            # A point on the line counts as to its right, so exactly one of its edges is crossed.
            hit = (cross(way, p - a) > 0) != (cross(way, q - a) > 0)
            found.append((asked[segments[kept[hit]]], edges[hit]))
        return np.concatenate([s for s, _ in found]), np.concatenate([e for _, e in found])

    def crossings(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints, Floats]:
        """Each crossing once, in order along each segment: segment, edge and share of the way."""
        segments, edges = self._crossed_once(starts, ends)
        p, span = self.starts[:, edges], self.spans[:, edges]
        before, after = cross(span, starts[:, segments] - p), cross(span, ends[:, segments] - p)
        shares = before / (before - after)
        order = np.lexsort((shares, segments))
        return segments[order], edges[order], shares[order]

    def enclose(self, points: Floats) -> Mask:
        """Whether each point is inside an odd number of rings."""
        index, unsure, probes = self._probed(points)
        inside: Mask = self._at_probes[0][index]
        if len(unsure):
            inside[unsure] ^= self._odd(probes, points[:, unsure])
        return inside

    def last_crossed(self, points: Floats) -> Ints:
        """The last edge on a way from outside to each point, or -1."""
        index, unsure, probes = self._probed(points)
        last: Ints = self._at_probes[1][index]
        if len(unsure):
            ways, edges, _ = self.crossings(probes, points[:, unsure])
            final = np.diff(ways, append=-1) != 0
            last[unsure[ways[final]]] = edges[final]
        return last

    def _may_cross(self, starts: Floats, ends: Floats) -> Mask:
        """Whether any edge is filed in the box of cells around each segment."""
        left, bottom = self._cell_of(np.minimum(starts, ends))
        right, top = self._cell_of(np.maximum(starts, ends)) + 1
        sums, width = self._filed_below_and_left, self._columns + 1
        bottom, top = bottom * width, top * width
        filed: Mask = (
            sums[top + right] - sums[top + left] > sums[bottom + right] - sums[bottom + left]
        )
        return filed

    @cached_property
    def _filed_below_and_left(self) -> Ints:
        counts = np.diff(self._before).reshape(self._rows, self._columns)
        return np.pad(counts.cumsum(axis=0).cumsum(axis=1), (1, 0)).ravel()

    def _probed(self, points: Floats) -> tuple[Ints, Ints, Floats]:
        """Each point's cell, the points that share theirs with an edge, and those cells' probes."""
        cells = self._cell_of(points)
        index = cells[1] * self._columns + cells[0]
        unsure = (self._before[index + 1] > self._before[index]).nonzero()[0]
        return index, unsure, self._probes(cells[:, unsure])

    @cached_property
    def _at_probes(self) -> tuple[Mask, Ints]:
        """`enclose` and `last_crossed`, found by walking along each row of cells from outside."""
        rows = np.arange(self._rows)
        starts = self._probes(np.array([0 * rows, rows]))
        ends = self._probes(np.array([0 * rows + self._columns, rows]))
        crossed, edges, shares = self.crossings(starts, ends)
        cells = crossed * self._columns + np.ceil(shares * self._columns).astype(np.intp)
        # Each row ends outside, so the next begins as it should.
        passed = np.bincount(cells, minlength=self._rows * self._columns + 1).cumsum()[:-1]
        return passed % 2 == 1, np.append(-1, edges)[passed]

    def _probes(self, cells: Ints) -> Floats:
        probes: Floats = self._low + (cells + _PROBE) * self.cell
        return probes

    def _odd(self, starts: Floats, ends: Floats) -> Mask:
        counts = np.bincount(self._crossed_once(starts, ends)[0], minlength=starts.shape[1])
        odd: Mask = counts % 2 == 1
        return odd

    def _crossed_once(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
        segments, edges = self.crossed(starts, ends)
        count = self.starts.shape[1]
        keys = np.sort(segments * count + edges)
        return np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)

    def _cell_of(self, points: Floats) -> Ints:
        last = [[self._columns - 1], [self._rows - 1]]
        cells: Floats = np.minimum(np.maximum((points - self._low) / self.cell, 0), last)
        return cells.astype(np.intp)

    def _cells_along(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints, Ints]:
        """For each row of cells that each segment meets: the segment, and a range of cells."""
        (x0, y0), (x1, y1) = (starts - self._low) / self.cell, (ends - self._low) / self.cell
        bottom, top, slack = np.minimum(y0, y1), np.maximum(y0, y1), self._slack
        first = _index(bottom - slack, self._rows)
        segments, rows = spread(first, _index(top + slack, self._rows) + 1 - first)
        # A level segment is given a slight slope, which takes it across its whole width.
        rise = np.maximum(top - bottom, slack * 1e-3)
        base = rows - bottom[segments]
        foot, run = np.where(y0 < y1, x0, x1), np.where(y0 < y1, x1 - x0, x0 - x1)
        foot, run, rise = foot[segments], run[segments], rise[segments]
        enters = foot + run * np.maximum((base - 2 * slack) / rise, 0)
        leaves = foot + run * np.minimum((base + (1 + 2 * slack)) / rise, 1).clip(0)
        rows *= self._columns
        left = _index(np.minimum(enters, leaves) - slack, self._columns)
        right = _index(np.maximum(enters, leaves) + slack, self._columns)
        return segments, rows + left, rows + right + 1


def _index(places: Floats, count: int) -> Ints:
    indices: Ints = np.minimum(np.maximum(places, 0), count - 1).astype(np.intp)
    return indices
