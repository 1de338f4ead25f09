"""The map that planners, the world and robots all ask."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from hashlib import sha256
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbr.arguments import as_points
from fbr.errors import InputError
from fbr.geometry import Floats, Ints, Mask
from fbr.maps.clearance import come_within, margin_pieces
from fbr.maps.convex import half_planes
from fbr.maps.edges import cross, dot
from fbr.maps.hulls import Hulls
from fbr.maps.nearest import nearest_on
from fbr.maps.outline import OPEN_GROUND, Outline
from fbr.maps.polygons import as_polygons, as_ring
from fbr.maps.routes import Routes, through

# In tolerances: two stretches of wall with less than this between them are one wall.
_LEAST_GAP = 4096


class Map:
    """Walls: polygons on the ground, of unlimited height.

    A point may touch a wall, and a line may graze one. Walls that share an edge, or only a corner,
    leave no gap. Points may have a height, which changes nothing but a path's length.

    Args:
        polygons: Each is a list of [x, y] points; or a list of such rings, the outline and then its
            holes; or a Shapely polygon. They may overlap.
        boundary: A ring outside which everything is blocked. By default the outside is free.
        origin: The latitude and longitude of (0, 0), if x and y are metres east and north of it.

    Raises:
        InputError: A polygon is malformed or crosses itself, or there are over a million vertices.

    >>> site = Map([[[1, -1], [2, -1], [2, 3], [1, 3]]])
    >>> site.free([1.5, 0]), site.sees([0, 0], [3, 0])
    (False, False)
    >>> site.path([0, 0], [3, 0]).tolist()
    [[0.0, 0.0], [1.0, -1.0], [2.0, -1.0], [3.0, 0.0]]
    """

    def __init__(
        self,
        polygons: Iterable[Any],
        boundary: ArrayLike | None = None,
        origin: tuple[float, float] | None = None,
    ) -> None:
        self.polygons = as_polygons(polygons)
        """As given, before merging: each is its outline and then its holes."""
        self.boundary = None if boundary is None else as_ring(boundary, "the boundary")
        self.origin = None if origin is None else (float(origin[0]), float(origin[1]))
        self.outline = Outline(np.empty((2, 0)), np.empty(0, np.intp), np.empty(0, np.intp), 0.0)
        if self.polygons or self.boundary is not None:
            from fbr.maps.merging import outline_of

            self.outline = outline_of(self.polygons, self.boundary)

    def free(self, point: ArrayLike) -> bool:
        """Whether a point is in no wall."""
        return bool(self.free_each(_one(point))[0])

    def sees(self, a: ArrayLike, b: ArrayLike) -> bool:
        """Whether the segment between two points enters no wall, however long it is."""
        return bool(self.sees_each(_one(a), _one(b))[0])

    def path(self, a: ArrayLike, b: ArrayLike) -> Floats | None:
        """The shortest way from a to b, as rows: a, each turn, and b. None if there is no way."""
        return self.paths(_one(a), _one(b))[0]

    def paths(self, starts: ArrayLike, goals: ArrayLike) -> list[Floats | None]:
        """`path`, for each pair of rows."""
        starts, goals = _paired(starts, goals)
        if starts.shape != goals.shape:
            raise InputError("both ends of a path must have the same number of coordinates")
        ends = np.stack([starts, goals], axis=1)
        found: list[Floats | None] = list(ends)
        if len(blocked := np.flatnonzero(~self.sees_each(starts, goals))):
            regions, others = (
                self.regions(ends[blocked].reshape(2 * len(blocked), -1)).reshape(-1, 2).T
            )
            for row in blocked.tolist():
                found[row] = None
            for region in set(regions.tolist()) - {-1}:
                rows = blocked[(regions == region) & (others == region)]
                ways = self.routes_in(region).turns(_columns(starts[rows]), _columns(goals[rows]))
                for row, turns in zip(rows.tolist(), ways, strict=True):
                    found[row] = None if turns is None else through(ends[row], turns)
        return found

    def free_each(self, points: ArrayLike) -> Mask:
        """`free`, for each row."""
        columns = _columns(as_points(points, "points"))
        if self._is_open:
            return np.ones(columns.shape[1], bool)
        enclosed = self.outline.cores.enclose(columns)
        return ~enclosed if self.boundary is None else enclosed

    def sees_each(self, starts: ArrayLike, ends: ArrayLike) -> Mask:
        """`sees`, for each pair of rows. Either side may be a single row."""
        starts, ends = _paired(starts, ends)
        return self.free_each(starts) & self._crosses_nothing(starts, ends)

    def sees_pairs(self, points: Floats, pairs: Ints) -> Mask:
        """`sees`, for each pair of indices into the points."""
        first, second = pairs[:, 0], pairs[:, 1]
        clear = self._crosses_nothing(points.take(first, 0), points.take(second, 0))
        return clear & self.free_each(points)[first]

    def walls_between(self, starts: ArrayLike, ends: ArrayLike) -> Ints:
        """For each pair of rows, how many separate stretches of its segment lie inside walls."""
        a, b = _in_order(*_paired(starts, ends))
        counts = (~self.free_each(a.T)).astype(np.intp)
        if self._is_open:
            return counts
        cores = self.outline.cores
        segments, edges, shares = cores.crossings(a, b)
        ways = (b - a)[:, segments]
        gaps = np.diff(shares, prepend=0) * np.sqrt(dot(ways, ways))
        first = np.diff(segments, prepend=-1) > 0
        enters = cross(cores.spans[:, edges], ways) > 0
        counted = enters & (first | (gaps > _LEAST_GAP * self.tolerance))
        counts += np.bincount(segments[counted], minlength=len(counts))
        counts[segments] = np.maximum(counts[segments], 1)
        return counts

    def regions(self, points: ArrayLike) -> Ints:
        """A label for each row, equal for points that a path joins, and -1 inside a wall."""
        free = self.free_each(points)
        if self._is_open:
            return np.full(len(free), OPEN_GROUND)
        edges = self.outline.cores.last_crossed(_columns(as_points(points)))
        return np.where(free, np.where(edges < 0, OPEN_GROUND, self.outline.regions[edges]), -1)

    def nearest(self, point: ArrayLike, reached_from: ArrayLike | None = None) -> Floats:
        """The free point that is closest to `point`, among those with a path to `reached_from`."""
        sources = None if reached_from is None else _one(reached_from)
        found: Floats = self.nearest_each(_one(point), sources)[0]
        return found

    def nearest_each(self, points: ArrayLike, reached_from: ArrayLike | None = None) -> Floats:
        """`nearest`, for each row or pair of rows."""
        found, sources = _paired(points, points if reached_from is None else reached_from)
        own = self.regions(found)
        wanted = own if reached_from is None else self.regions(sources)
        found = found.copy()
        if len(astray := np.flatnonzero((own != wanted) | (own < 0))):
            found[astray, :2] = nearest_on(self.outline, _columns(found[astray]), wanted[astray]).T
        return found

    def convex_region(self, a: ArrayLike, b: ArrayLike, margin: float) -> tuple[Floats, Floats]:
        """A convex region that holds the free segment from a to b, and that no wall enters.

        Two robots that stay in it stay in sight. It reaches at most `margin` beyond the segment's
        ends and sides, and is the same whichever end is given first.

        Returns:
            Unit normals of shape (m, 2), and m offsets. A point p is inside if each normal's inner
            product with it is at most that offset. The first four are the box of `margin`.
        """
        start, end = _in_order(_one(a), _one(b))
        return half_planes(self.outline, start[:, 0], end[:, 0], margin)

    def grown(self, clearance: float) -> "Map":
        """The ground left to the centre of a disc of this radius. Raises InputError if none is.

        Every wall is thicker by `clearance`, and by up to 9% more at its corners.

        >>> Map([[[0, 0], [1, 0], [1, 1], [0, 1]]]).grown(0.5).free([1.4, 0.5])
        False
        """
        if not 0 <= clearance < np.inf:
            raise InputError(f"clearance must be a distance from 0 up, not {clearance!r}")
        if self._is_open or not clearance:
            return self
        if clearance not in self._grown:
            from fbr.maps.merging import united

            # The grown map's own tolerance must not eat into the clearance.
            pieces = margin_pieces(self.outline, clearance * (1 + 1e-9) + 16 * self.tolerance)
            self._grown[clearance] = Map(united(self.geometry, pieces), self.boundary, self.origin)
        return self._grown[clearance]

    def holds(self, points: Sequence[Sequence[float]]) -> bool:
        """Whether no wall enters the convex hull of a few points, of which the first is free."""
        if self._is_open:
            return True
        if len(points) <= 3:
            return self._hulls.is_clear(points[0], points[len(points) // 2], points[-1])
        return all(self._hulls.is_clear(points[0], *pair) for pair in combinations(points[1:], 2))

    def touches_each(self, starts: ArrayLike, ends: ArrayLike, radii: ArrayLike) -> Mask:
        """For each row, whether a disc of that radius meets a wall on its way from start to end."""
        starts, ends = _paired(starts, ends)
        if self._is_open:
            return np.zeros(len(starts), bool)
        distances = np.broadcast_to(np.asarray(radii, float), len(starts))
        near = come_within(self.outline, _columns(starts), _columns(ends), distances)
        return near | ~self.free_each(starts)

    @property
    def tolerance(self) -> float:
        """How deep a point may be in a wall and still count as touching it: rounding, no more."""
        return self.outline.tolerance

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least x and y, and the greatest, of the boundary or else of the walls."""
        points = self.outline.points.T if self.boundary is None else self.boundary
        if not len(points):
            return 0.0, 0.0, 0.0, 0.0
        (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
        return left, bottom, right, top

    @cached_property
    def corners(self) -> Floats:
        """The corners that jut into free space, as rows. Shortest paths turn only at these."""
        outline = self.outline
        return outline.points.T[cross(outline.leaving[:, outline.preceding], outline.leaving) > 0]

    @cached_property
    def geometry(self) -> Any:
        """The merged walls, as a Shapely MultiPolygon. A boundary has a wide frame around it."""
        from fbr.maps.merging import walls_of

        return walls_of(self.outline)

    def to_data(self) -> dict[str, Any]:
        """Plain lists, from which `Map(**data)` makes an equal map."""
        return {
            "polygons": [[ring.tolist() for ring in rings] for rings in self.polygons],
            "boundary": None if self.boundary is None else self.boundary.tolist(),
            "origin": self.origin and list(self.origin),
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Map) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return int.from_bytes(self._fingerprint[:7])

    def __repr__(self) -> str:
        return f"<Map of {len(self.polygons)} polygons within {self.bounds}>"

    def __getstate__(self) -> dict[str, Any]:
        """With the merged outline, so that a robot's process needs no Shapely."""
        kept = "polygons", "boundary", "origin", "outline", "_grown"
        return {name: getattr(self, name) for name in kept}

    @cached_property
    def _grown(self) -> dict[float, "Map"]:
        return {}

    @cached_property
    def _hulls(self) -> Hulls:
        return Hulls(self.outline.cores)

    @cached_property
    def _fingerprint(self) -> bytes:
        outline, bounded = self.outline, bytes([self.boundary is not None])
        return sha256(bounded + outline.sizes.tobytes() + outline.points.tobytes()).digest()

    @cached_property
    def _routes(self) -> dict[int, Routes]:
        return {}

    @property
    def _is_open(self) -> bool:
        return not len(self.outline.sizes)

    def routes_in(self, region: int) -> Routes:
        if region not in self._routes:
            self._routes[region] = Routes(self.outline, region)
        return self._routes[region]

    def _crosses_nothing(self, starts: Floats, ends: Floats) -> Mask:
        clear = np.ones(len(starts), bool)
        if not self._is_open:
            clear[self.outline.cores.crossed(*_in_order(starts, ends))[0]] = False
        return clear


def as_map(walls: Map | Iterable[Any]) -> Map:
    return walls if isinstance(walls, Map) else Map(walls)


def _one(point: Any) -> Floats:
    try:
        return as_points([point], "a point")
    except InputError:
        raise InputError(f"a point must be 2 or 3 finite numbers, not {point!r}") from None


def _paired(starts: ArrayLike, ends: ArrayLike) -> tuple[Floats, Floats]:
    a, b = as_points(starts, "starts"), as_points(ends, "ends")
    if len(a) != len(b) and 1 not in (len(a), len(b)):
        raise InputError(f"there are {len(a)} starts but {len(b)} ends")
    return a.repeat(len(b), 0) if len(a) == 1 else a, b.repeat(len(a), 0) if len(b) == 1 else b


def _columns(points: Floats) -> Floats:
    return np.ascontiguousarray(points.T[:2])


def _in_order(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """As columns, the lesser end first, so that rounding cannot depend on who asks."""
    a, b = _columns(starts), _columns(ends)
    swap = (a[0] > b[0]) | ((a[0] == b[0]) & (a[1] > b[1]))
    return np.where(swap, b, a), np.where(swap, a, b)
