"""The monitored ground: its obstacles, and which cells a camera sees from where."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import floor, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.plans import Points
from swarm.errors import ScenarioError
from swarm.streams import below, stream

Cells = NDArray[np.intp]
Box = tuple[int, int, int, int]
"""An obstacle's first column and row, and its width and depth, in cells."""

DIRECTIONS = ((0, 1), (0, -1), (-1, 0), (1, 0))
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


class Outlook(NamedTuple):
    """What a camera sees from one position, and what each move would bring into sight."""

    seen: Cells
    moves: tuple[int, ...]
    """The directions that do not lead out of the area."""
    revealed: list[Cells]
    """For each direction. Never empty: each ends with cell 0, which is in the margin."""
    all_revealed: Cells
    starts: Cells
    """Where each direction starts in `all_revealed`."""


class Survey:
    """The same for a whole team's cameras."""

    def __init__(self, outlooks: list[Outlook], ground: NDArray[np.bool_]) -> None:
        self.outlooks = outlooks
        self.unseen = ground.astype(np.uint8)
        """1 for each cell that no camera sees, else 0."""
        self.unseen[np.concatenate([outlook.seen for outlook in outlooks])] = 0

    @cached_property
    def revealed_together(self) -> dict[int, Cells]:
        """For each direction that is open to all, the cells revealed if all take it."""
        open_to_all = set(range(4)).intersection(*(outlook.moves for outlook in self.outlooks))
        together = {}
        for move in sorted(open_to_all):
            cells = np.sort(np.concatenate([outlook.revealed[move] for outlook in self.outlooks]))
            together[move] = cells[1:][cells[1:] != cells[:-1]]
        return together


class Terrain:
    """Cells are indices into a flat grid with a margin, so a footprint is a sum of offsets."""

    def __init__(self, area: Area, speed: float) -> None:
        self.area = area
        self.moves = np.array(DIRECTIONS, float) * speed
        self._speed = speed
        self._cell_size = area.side / area.cells
        reach = area.footprint / self._cell_size * (1 + 1e-9)
        self._margin = floor(reach) + 1
        self._width = area.cells + 2 * self._margin
        blocked = np.zeros(self._width**2, bool)
        for x, y, width, depth in area.obstacles:
            self.grid(blocked)[x : x + width, y : y + depth] = True
        self.ground = np.zeros_like(blocked)
        """Whether each cell is to be monitored: inside the area, and under no obstacle."""
        self.grid(self.ground)[:] = ~self.grid(blocked)
        self._offsets, self._sight = self._tabulate_sight(blocked, reach)
        self.outlook = lru_cache(maxsize=64)(self._outlook)
        self._recent_survey = lru_cache(maxsize=2)(self._survey)

    def grid(self, flat: NDArray[np.generic]) -> NDArray[np.bool_]:
        """A flat array as a view without the margin, indexed [x, y]."""
        inner = slice(self._margin, -self._margin)
        return flat.reshape(self._width, -1)[inner, inner]  # type: ignore[return-value]

    def survey(self, positions: Points) -> Survey:
        return self._recent_survey(positions.tobytes())

    def _survey(self, packed: bytes) -> Survey:
        outlooks = list(map(self.outlook, *np.frombuffer(packed).reshape(-1, 2).T.tolist()))
        return Survey(outlooks, self.ground)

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

    def cell_under(self, x: float, y: float) -> int:
        """Cameras over one cell all see the same cells."""
        last = self.area.cells - 1
        column = min(max(floor(x / self._cell_size + 1e-9), 0), last)
        row = min(max(floor(y / self._cell_size + 1e-9), 0), last)
        return (column + self._margin) * self._width + row + self._margin

    def _outlook(self, x: float, y: float) -> Outlook:
        ahead = [(x + dx * self._speed, y + dy * self._speed) for dx, dy in DIRECTIONS]
        top = self.area.side
        inside = (ahead[0][1] <= top, ahead[1][1] >= 0, ahead[2][0] >= 0, ahead[3][0] <= top)
        moves = tuple(move for move in range(4) if inside[move])
        cameras = np.array([self.cell_under(*point) for point in [(x, y), *ahead]])
        in_sight = np.unpackbits(
            self._sight.take(cameras, axis=0), axis=1, count=len(self._offsets)
        ).view(bool)
        cells = cameras[:, None] + self._offsets
        seen = cells[0][in_sight[0]]
        unseen = self.ground.copy()
        unseen[seen] = False
        new = in_sight[1:] & unseen[cells[1:]]
        cells[:, -1], new[:, -1] = 0, True
        all_revealed = cells[1:][new]
        ends = ((all_revealed == 0).nonzero()[0] + 1).tolist()
        starts = [0, *ends[:-1]]
        revealed = [all_revealed[start:end] for start, end in zip(starts, ends, strict=True)]
        return Outlook(seen, moves, revealed, all_revealed, np.array(starts))


@lru_cache(maxsize=2)
def terrain_of(area: Area, speed: float) -> Terrain:
    """Robots in one process share the fixed geometry, and nothing that they learn or decide."""
    return Terrain(area, speed)
