"""A convex, wall-free region around a segment. Points are columns, as in `edges`."""

import numpy as np

from fbr.geometry import Floats
from fbr.maps.edges import dot, unit
from fbr.maps.outline import Outline


def half_planes(outline: Outline, a: Floats, b: Floats, margin: float) -> tuple[Floats, Floats]:
    """A box around the segment, cut by the nearest edge still in it until none is left."""
    x, y = unit(b - a) if (a != b).any() else (1.0, 0.0)
    sides = np.array([[x, -x, -y, y], [y, -y, x, -x]])
    limits = np.maximum(dot(sides, a), dot(sides, b)) + margin
    normals, offsets = list(sides.T), limits.tolist()
    if not len(outline.sizes):
        return np.array(normals), np.array(offsets)
    cores, pad = outline.cores, 1.5 * margin
    edges = cores.within(np.minimum(a, b) - pad, np.maximum(a, b) + pad)
    p, q = cores.starts[:, edges], cores.ends[:, edges]
    inside = (_nearer(sides[:, :, None], p, q) <= limits[:, None]).all(axis=0)
    edges, p, q = edges[inside], p[:, inside], q[:, inside]
    if not len(edges):
        return np.array(normals), np.array(offsets)

    # The widest gap between two segments lies square to one of them, or along a line between ends.
    across = np.array([p[1] - q[1], q[0] - p[0]])
    beside = np.broadcast_to(sides[:, 2:3], p.shape)
    between = [end - own[:, None] for end in (p, q) for own in (a, b)]
    tried = unit(np.stack([across, -across, beside, -beside, *between], axis=1))
    held = np.maximum(dot(tried, a), dot(tried, b))
    gaps = np.where(tried.any(axis=0), _nearer(tried, p, q) - held, -np.inf)
    best, each = gaps.argmax(axis=0), np.arange(len(edges))
    facing, gaps, held = tried[:, best, each], gaps[best, each], held[best, each]
    faces = _nearer(facing, outline.points[:, edges], outline.points[:, outline.following[edges]])
    cuts = np.maximum(held, np.minimum(faces, held + gaps - outline.tolerance / 2))
    while (gaps < np.inf).any():
        nearest = gaps.argmin()
        normals.append(facing[:, nearest])
        offsets.append(cuts[nearest])
        gaps[_nearer(normals[-1], p, q) > offsets[-1]] = gaps[nearest] = np.inf
    return np.array(normals), np.array(offsets)


def _nearer(normals: Floats, p: Floats, q: Floats) -> Floats:
    """How far along each normal the nearer end of each edge lies."""
    return np.minimum(dot(normals, p), dot(normals, q))
