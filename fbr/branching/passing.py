"""The sides on which one robot can pass another.

Seen from the other robot, one that flies straight must not end in the shadow that the ball of their
separation casts from its start. The shadow is convex. So a polytope inside it, drawn round the
offending end, gives half-spaces of which every valid end lies in one.
"""

import numpy as np

from fbr.geometry import Floats, dots, norms


def ways_out(before: Floats, after: Floats, apart: float) -> list[tuple[Floats, float]]:
    """For offsets that come nearer than `apart`: each normal, and the least offset along it."""
    span = float(norms(before))
    axis = before / span
    if span <= apart * (1 + 1e-8):
        return [(axis, span * (1 - 1e-9))]
    across = _square_to(axis, after)
    sideways = [across, -across]
    if len(axis) == 3:
        third = np.cross(axis, across)
        sideways = [across, third, -across, -third]
    cosine = apart / span
    sine = np.sqrt(1 - cosine * cosine)
    rim = [apart * (axis * cosine + side * sine) for side in sideways]
    distance = float(norms(after))
    on_the_cap = dots(after, axis) > distance * cosine * (1 + 1e-6)
    apex = after * (apart / distance) if on_the_cap else axis * apart
    inside = (apex + sum(rim[1:], rim[0])) / (len(rim) + 1)
    edges = [
        rim[at : at + 1] if len(axis) == 2 else [rim[at - 1], rim[at]] for at in range(len(rim))
    ]
    return [_facet([tip, *edge], inside) for tip in (apex, before) for edge in edges]


def _square_to(axis: Floats, toward: Floats) -> Floats:
    """A unit vector square to the axis, on the side of `toward` if that is off the axis."""
    if len(axis) == 2:
        return np.array([-axis[1], axis[0]])
    aside = np.cross(axis, toward)
    if norms(aside) <= 1e-9 * norms(toward):
        aside = np.cross(axis, np.eye(3)[abs(axis).argmin()])
    aside = np.cross(aside, axis)
    return aside / norms(aside)


def _facet(corners: list[Floats], inside: Floats) -> tuple[Floats, float]:
    way = corners[1] - corners[0]
    normal = (
        np.array([-way[1], way[0]]) if len(way) == 2 else np.cross(way, corners[2] - corners[0])
    )
    normal = normal / norms(normal) * np.sign(dots(normal, corners[0] - inside))
    return normal, float(dots(normal, corners[0]))
