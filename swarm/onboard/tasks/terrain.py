"""The monitored ground: its obstacles, and which cells a camera sees from where."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import compress, product
from math import floor, sqrt

import numpy as np
from numpy.typing import NDArray

from protocols.runtime.points import Points
from swarm.errors import ScenarioError
from swarm.onboard.tasks.survey import Cells, Survey, read_only
from swarm.streams import below, stream

Box = tuple[int, int, int, int]
"""An obstacle's first column and row, and its width and depth, in cells."""

DIRECTIONS = ((0, 1), (0, -1), (-1, 0), (1, 0))
_OPEN = {flags: tuple(compress(range(4), flags)) for flags in product((False, True), repeat=4)}
_SIDE_SPREAD = 0.375
_PLACEMENT_TRIES = 2000


@dataclass(frozen=True)
class Area:
    side: float
    cells: int
    obstacle_height: float
    altitude: float
    footprint: float
    max_latency: int
    obstacles: tuple[Box, ...]


def place_obstacles(seed: int, cells: int, count: int, cover: float) -> tuple[Box, ...]:
    """Rectangles that do not overlap and cover, on average, this share of the ground."""
    random = stream(seed, "obstacles")
    taken = np.zeros((cells, cells), bool)
    mean_side = cells * sqrt(cover / max(count, 1))
    boxes = []
    for _ in range(count):
        sides = [mean_side * (1 + _SIDE_SPREAD * (2 * random.random() - 1)) for _ in "xy"]
        width, depth = (min(cells - 1, max(1, round(side))) for side in sides)
        for _ in range(_PLACEMENT_TRIES):
            x, y = below(random, cells - width + 1), below(random, cells - depth + 1)
            if not taken[x : x + width, y : y + depth].any():
                break
        else:
            raise ScenarioError(
                f"{count} obstacles covering {cover:.0%} do not fit side by side: "
                "lower task.obstacles or task.obstacle_cover"
            )
        taken[x : x + width, y : y + depth] = True
        boxes.append((x, y, width, depth))
    if taken.all():
        raise ScenarioError("the obstacles cover every cell: lower task.obstacles")
    return tuple(boxes)


class Terrain:
    """Cells are indices into a flat grid with a margin, so a footprint is a sum of offsets."""

    def __init__(self, area: Area, speed: float) -> None:
        self.area = area
        self._speed = speed
        self.moves = read_only(np.array(DIRECTIONS, float) * speed)
        self._cell_size = area.side / area.cells
        # Sight changes only from cell to cell, so a shorter move would seem to gain nothing.
        ahead = max(speed, self._cell_size)
        self._stay_or_look = np.array([(0, 0), *DIRECTIONS], float) * ahead
        reach = area.footprint / self._cell_size * (1 + 1e-9)
        self._margin = floor(reach) + 1
        self._width = area.cells + 2 * self._margin
        blocked = np.zeros(self._width**2, bool)
        for x, y, width, depth in area.obstacles:
            self.grid(blocked)[x : x + width, y : y + depth] = True
        self.ground = np.zeros_like(blocked)
        """Whether each cell is to be monitored: inside the area, and under no obstacle."""
        self.grid(self.ground)[:] = ~self.grid(blocked)
        read_only(self.ground)
        cap = area.max_latency
        self.ceiling = read_only(self.ground.astype(np.min_scalar_type(cap + 1)) * cap)
        self._offsets, self._sight = self._tabulate_sight(blocked, reach)
        self._places = lru_cache(maxsize=32)(self._places_in_footprint)
        self._recent_survey = lru_cache(maxsize=4)(self._survey)

    def grid(self, flat: NDArray[np.generic]) -> NDArray[np.bool_]:
        """A flat array as a view without the margin, indexed [x, y]."""
        inner = slice(self._margin, -self._margin)
        return flat.reshape(self._width, -1)[inner, inner]  # type: ignore[return-value]

    def cells_under(self, points: Points) -> Cells:
        """Cameras over one cell all see the same cells."""
        places = np.minimum(np.maximum(points / self._cell_size + 1e-9, 0), self.area.cells - 1)
        cells: Cells = places.astype(np.intp).dot((self._width, 1))
        return cells + self._margin * (self._width + 1)

    def seen_from(self, camera: int) -> Cells:
        return self._offsets[self._in_sight(np.array(camera))] + camera

    def open_moves(self, positions: Points, speeds: list[float]) -> tuple[tuple[int, ...], ...]:
        """For each robot, the directions that do not lead out of the area."""
        top = self.area.side
        return tuple(
            _OPEN[y + s <= top, y - s >= 0, x - s >= 0, x + s <= top]
            for (x, y), s in zip(positions.tolist(), speeds, strict=True)
        )

    def survey(self, positions: Points) -> Survey:
        return self._recent_survey(positions.tobytes())

    def _survey(self, packed: bytes) -> Survey:
        positions = np.frombuffer(packed).reshape(-1, 2)
        cameras = self.cells_under(positions[:, None] + self._stay_or_look)
        in_sight = self._in_sight(cameras)
        ceiling = self.ceiling.copy()
        ceiling[(cameras[:, :1] + self._offsets)[in_sight[:, 0]]] = 0
        shifts, own = (cameras[:, 1:] - cameras[:, :1]).tolist(), in_sight[:, 0]
        # Most robots look the same number of cells ahead.
        seen_already = own.take(self._places(*shifts[0]), axis=1)
        for robot, shift in enumerate(shifts):
            if shift != shifts[0]:
                seen_already[robot] = own[robot].take(self._places(*shift))
        new = in_sight[:, 1:] > seen_already
        new[..., -1] = True
        found, size = new.ravel().nonzero()[0], len(self._offsets)
        options, places = np.divmod(found, size)
        cells = cameras[:, 1:].ravel()[options] + self._offsets[places]
        bounds = found.searchsorted(np.arange(0, new.size + 1, size))
        cells[bounds[1:] - 1] = 0
        moves = self.open_moves(positions, [self._speed] * len(positions))
        return Survey(read_only(ceiling), moves, read_only(cells), read_only(bounds))

    def _in_sight(self, cameras: Cells) -> NDArray[np.bool_]:
        """For each camera and each offset in the footprint: is that cell seen?"""
        bits = self._sight.take(cameras, axis=0)
        return np.unpackbits(bits, axis=-1, count=len(self._offsets)).view(bool)

    def _tabulate_sight(
        self, blocked: NDArray[np.bool_], reach: float
    ) -> tuple[Cells, NDArray[np.uint8]]:
        """For every camera cell, one bit for each offset in the footprint: is that cell seen?"""
        span = np.arange(1 - self._margin, self._margin)
        # As shares of the way from camera to ground: when a ray to each offset is over each cell.
        with np.errstate(divide="ignore"):
            edges = (span[None, :, None] + np.array([-0.5, 0.5])) / span[:, None, None]
        low_from = 1 - self.area.obstacle_height / self.area.altitude
        enters, leaves = np.maximum(edges.min(axis=2), low_from), np.minimum(edges.max(axis=2), 1)
        flat = span[:, None] * self._width + span
        targets = np.argwhere(span[:, None] ** 2 + span**2 <= reach**2)
        first = int(flat.max())
        last = len(blocked) - first
        planes = np.zeros((len(targets) // 8 + 1, len(blocked)), np.uint8)
        clear = ~blocked
        for bit, (i, j) in enumerate(targets.tolist()):
            crossed = np.maximum.outer(enters[i], enters[j]) + 1e-9 < np.minimum.outer(
                leaves[i], leaves[j]
            )
            seen = self.ground[first + flat[i, j] : last + flat[i, j]].copy()
            for offset in flat[crossed].tolist():
                seen &= clear[first + offset : last + offset]
            planes[bit // 8, first:last] |= seen.view(np.uint8) * np.uint8(128 >> bit % 8)
        # One spare offset, never in sight, keeps a place for each list's closing cell.
        return np.append(flat[targets[:, 0], targets[:, 1]], 0), np.ascontiguousarray(planes.T)

    def _places_in_footprint(self, *shifts: int) -> Cells:
        """For cameras this many cells away: the place of each of their cells in this footprint."""
        own = self._offsets[:-1]
        theirs = np.array(shifts)[:, None] + self._offsets
        return np.where(np.isin(theirs, own), own.searchsorted(theirs), len(own))


@lru_cache(maxsize=2)
def terrain_of(area: Area, speed: float) -> Terrain:
    """Robots in one process share the fixed geometry, and nothing that they learn or decide."""
    return Terrain(area, speed)
