"""Keeping robots apart with linear constraints.

Two robots stay s apart for a whole flight exactly when some direction has their offset at least s
along it, both at the start and at the end. Choosing that direction puts a plane between them,
and leaves the movement problem convex. Turning each plane to face the last solution keeps that
solution feasible, so the next is no worse (the convex-concave procedure).
"""

from dataclasses import dataclass

import numpy as np

from fbr.approach import nearest_offsets
from fbr.geometry import Floats, Ints, dots, norms, scatter
from fbr.problem import Layout


@dataclass(frozen=True, eq=False)
class SeparatingPlanes:
    """For each pair, the first robot's move less the second's is at least `least` along `normals`.

    Lengths are in radii.
    """

    pairs: Ints
    normals: Floats
    least: Floats

    @classmethod
    def facing(
        cls, layout: Layout, pairs: Ints, targets: Floats, *, caution: float = 0.0, shake: int = 0
    ) -> "SeparatingPlanes":
        """Planes that the flights to `targets` come as near to obeying as any.

        `caution` turns them toward the start, which suits flights that were planned without them.
        Each `shake` but 0 tilts them in another way, so that robots in a line can step aside.
        """
        before = layout.points[pairs[:, 0]] - layout.points[pairs[:, 1]]
        spans = norms(before)
        ahead = before / spans[:, None]
        kept = np.minimum(spans, layout.separation)
        wanted = nearest_offsets(layout.points, targets, pairs) / kept[:, None] + caution * ahead
        if shake:
            tilts = scatter(pairs, before.shape[1], shake)
            wanted += (tilts[:, 0] - tilts[:, 1]) / 4
        kept += layout.radius - layout.aim
        along = dots(wanted, ahead)
        aside = wanted - ahead * along[:, None]
        width = norms(aside)
        # The start has to be on the right side of the plane too.
        cosine = np.maximum(along / np.maximum(norms(wanted), 1e-12), kept / spans)
        cosine = np.where(width > 1e-9, np.minimum(cosine, 1), 1)
        sine = np.sqrt(1 - cosine * cosine)
        normals = ahead * cosine[:, None] + aside * (sine / np.maximum(width, 1e-9))[:, None]
        return cls(pairs, normals, (kept - dots(normals, before)) / layout.radius)

    def __add__(self, other: "SeparatingPlanes") -> "SeparatingPlanes":
        return SeparatingPlanes(
            np.concatenate([self.pairs, other.pairs]),
            np.concatenate([self.normals, other.normals]),
            np.concatenate([self.least, other.least]),
        )
