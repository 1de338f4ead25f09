"""From blocked cells to polygons."""

from collections.abc import Callable

import numpy as np
import shapely

import fbr
from experiments.errors import InputError
from fbr.geometry import Floats, Mask
from fbr.maps.polygons import MAX_VERTICES

MAX_CELLS = 80_000_000


def check_size(width: int, height: int) -> None:
    if width * height > MAX_CELLS:
        raise InputError(f"{width:,} x {height:,} cells are more than the limit of {MAX_CELLS:,}")


def map_of_grid(blocked: Mask, place: Callable[[Floats], Floats]) -> fbr.Map:
    """`blocked[y, x]` covers [x, x + 1] by [y, y + 1], and `place` turns such rows into metres."""
    if blocked.all():
        raise InputError("no cell is free")
    height, width = blocked.shape
    faces = shapely.get_parts(shapely.polygonize(_sides(blocked)))
    x, y = _first_cells(faces)
    walls = shapely.transform(shapely.normalize(faces[blocked[y, x]]), place)
    boundary = np.array([[0, 0], [width, 0], [width, height], [0, height]], float)
    return fbr.Map(walls, place(boundary))


def _sides(blocked: Mask) -> np.ndarray:
    """The straight stretches between blocked cells and others, from corner to corner."""
    padded = np.pad(blocked, 1)
    level = padded[1:] != padded[:-1]
    # Where two cells meet only at a corner, the sides on both hands end there.
    turns = (level[:, 1:] != level[:, :-1]) | (level[:, 1:] & (padded[1:, 1:] != padded[1:, :-1]))
    if (count := np.count_nonzero(turns)) > MAX_VERTICES:
        raise InputError(
            f"its walls have {count:,} vertices, more than the limit of {MAX_VERTICES:,}; "
            "remove the specks from it, or lower its resolution"
        )
    y, x = turns.nonzero()
    corners = np.column_stack([x, y]).astype(float)
    across = level[y, x + 1].nonzero()[0]
    by_column = np.lexsort((y, x))
    upward = (padded[y + 1, x] != padded[y + 1, x + 1])[by_column].nonzero()[0]
    starts = np.concatenate([across, by_column[upward]])
    ends = np.concatenate([across + 1, by_column[upward + 1]])
    return np.asarray(shapely.linestrings(np.stack([corners[starts], corners[ends]], axis=1)))


def _first_cells(faces: np.ndarray) -> np.ndarray:
    """The x and y of a cell in each face: the one at its least corner."""
    points, owners = shapely.get_coordinates(shapely.get_exterior_ring(faces), return_index=True)
    order = np.lexsort((points[:, 1], points[:, 0], owners))
    return np.asarray(points[order[np.diff(owners, prepend=-1) > 0]].T.astype(np.intp))
