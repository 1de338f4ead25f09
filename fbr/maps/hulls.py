"""Whether walls enter one small triangle, in plain floats: a pilot asks in every step."""

from collections.abc import Sequence

import numpy as np

from fbr.maps.edges import Edges

_MOST_BOXES = 20_000
_MOST_KEPT_EDGES = 200


class Hulls:
    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self._in_box: dict[tuple[float, ...], list[list[float]]] = {}

    def is_clear(self, a: Sequence[float], b: Sequence[float], c: Sequence[float]) -> bool:
        """Whether no edge meets the triangle, which may be flat."""
        ax, ay, bx, by, cx, cy = a[0], a[1], b[0], b[1], c[0], c[1]
        left, right, low, high = min(ax, bx, cx), max(ax, bx, cx), min(ay, by, cy), max(ay, by, cy)
        for px, py, qx, qy, x0, y0, x1, y1 in self._near(left, low, right, high):
            if x1 < left or x0 > right or y1 < low or y0 > high:
                continue
            dx, dy = qx - px, qy - py
            side = dx * (ay - py) > dy * (ax - px)
            if (dx * (by - py) > dy * (bx - px)) == side == (dx * (cy - py) > dy * (cx - px)):
                continue
            # The triangle straddles the edge's line. Only one of its sides can still part them.
            for x, y, u, v, w, z in (
                (ax, ay, bx, by, cx, cy),
                (bx, by, cx, cy, ax, ay),
                (cx, cy, ax, ay, bx, by),
            ):
                dx, dy = u - x, v - y
                third = dx * (z - y) - dy * (w - x)
                p, q = dx * (py - y) - dy * (px - x), dx * (qy - y) - dy * (qx - x)
                if min(p, q) > max(third, 0.0) or max(p, q) < min(third, 0.0):
                    break
            else:
                return False
        return True

    def _near(self, left: float, low: float, right: float, high: float) -> list[list[float]]:
        """The ends and the bounds of each edge that may enter a box."""
        edges, cell = self._edges, self._edges.cell
        box = left // cell, low // cell, right // cell + 1, high // cell + 1
        if (found := self._in_box.get(box)) is None:
            corners = np.array(box) * cell
            near = edges.within(corners[:2], corners[2:])
            p, q = edges.starts[:, near], edges.ends[:, near]
            found = np.concatenate([p, q, np.minimum(p, q), np.maximum(p, q)]).T.tolist()
            if len(self._in_box) >= _MOST_BOXES:
                self._in_box.clear()
            if len(found) <= _MOST_KEPT_EDGES:
                self._in_box[box] = found
        return found
