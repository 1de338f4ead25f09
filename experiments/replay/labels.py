"""Robots' ids in a figure, each put where it covers neither a robot nor another id."""

from collections.abc import Sequence
from itertools import product

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from protocols.runtime.points import Points

# Lengths are in points.
_FONT, _LETTER, _DOT = 7.5, 5.0, 3.5
_GAPS = (5, 13, 21, 29)
_CORNERS = ((1, 1), (-1, 1), (1, -1), (-1, -1))


def label(axes: Axes, places: Points, names: Sequence[str], *, on_dark: bool) -> list[Annotation]:
    """One that has to stand off gets a line to its robot."""
    ink, halo = ("white", "black") if on_dark else ("black", "white")
    axes.apply_aspect()
    points_per_pixel = 72 / axes.figure.dpi
    spots = axes.transData.transform(places) * points_per_pixel
    right_edge = axes.bbox.x1 * points_per_pixel + _GAPS[1]
    taken = [Bbox([spot - _DOT, spot + _DOT]) for spot in spots]
    labels = []
    for place, spot, name in zip(places, spots, names, strict=True):
        text = "".join(c if c.isprintable() else "?" for c in name)
        text = text if len(text) <= 13 else f"{text[:6]}…{text[-6:]}"
        for gap, (right, up) in product(_GAPS, _CORNERS):
            offset = right * (_GAPS[0] + gap) / 2, up * gap
            corner = spot + offset
            extent = right * _LETTER * (len(text) + 1), up * _FONT
            box = Bbox([corner, corner + extent])
            if box.xmax <= right_edge and not box.count_overlaps(taken):
                break
        taken.append(box)
        line = {"arrowstyle": "-", "lw": 0.4, "color": "#8a94a0", "shrinkA": 0, "shrinkB": 3}
        labels.append(
            axes.annotate(
                text,
                (place[0], place[1]),
                offset,
                ha="left" if right > 0 else "right",
                va="baseline" if up > 0 else "top",
                textcoords="offset points",
                arrowprops=line if gap > _GAPS[0] else None,
                color=ink,
                fontsize=_FONT,
                zorder=5,
                path_effects=[withStroke(linewidth=1.8, foreground=halo)],
            )
        )
    return labels
