"""A plan as a picture: the team before and after."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from mpl_toolkits.mplot3d import art3d  # type: ignore[import-untyped]
from numpy.typing import NDArray

import fbr
from experiments.plans.output import Repair
from experiments.replay.walls import rings_within

Points = NDArray[np.float64]

# Okabe-Ito colours, which colour-blind readers can tell apart.
_ROBOT, _LINK, _CUT, _NEW, _MOVE = "#333333", "#b8b8b8", "#d55e00", "#009e73", "#0072b2"
_LOST, _WALL = "#cc79a7", "#ddd3bf"
_MOST_LETTERS = 200
_MOST_VECTOR_ROBOTS = 5_000
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "swarm",
    "agg.path.chunksize": 10_000,
    "font.size": 9,
    "grid.color": "#e6e6e6",
    **{f"axes3d.{axis}axis.panecolor": "#fcfcfc" for axis in "xyz"},
}
_NO_DATE = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def picture(repair: Repair, suffix: str) -> bytes:
    file = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        draw(repair).savefig(file, format=suffix[1:], dpi=150, metadata=_NO_DATE.get(suffix))
    return file.getvalue()


def draw(repair: Repair) -> Figure:
    start, end = repair.layout.positions, repair.plan.targets
    old, new = (fbr.links(points, repair.reach, walls=repair.walls) for points in (start, end))
    old_keys, new_keys = old @ [len(start), 1], new @ [len(start), 1]
    gained, lost = ~np.isin(new_keys, old_keys), ~np.isin(old_keys, new_keys)
    movers, cuts = np.flatnonzero(repair.moves), np.array(repair.cut_vertices, dtype=np.intp)
    both = repair.extent
    if both.shape[1] == 3 and np.ptp(both[:, 2]) <= 1e-4 * repair.radius:
        start, end, both = start[:, :2], end[:, :2], both[:, :2]

    # The layout engine overlooks the z label, so keep a margin for it.
    engine = ConstrainedLayoutEngine(rect=(0, 0, 0.98, 1), h_pad=0.08)
    figure = Figure(figsize=(12, 6.6), layout=engine)
    before, after = (_Panel(figure, place, both, repair) for place in (1, 2))
    before.lines(start[old[~lost]], "link", _LINK, 0.7)
    before.lines(start[old[lost]], "link given up", _LOST, 1.2, linestyle="--")
    before.dots(start, "robot", _ROBOT)
    before.dots(start[cuts], "cut vertex", _CUT, marker="D", scale=1.5)
    after.lines(end[new[~gained]], "link", _LINK, 0.7)
    after.lines(end[new[gained]], "new link", _NEW, 2.0)
    after.dots(end, "robot", _ROBOT)
    after.dots(start[movers], "start of a move", _MOVE, markerfacecolor="white", scale=1.2)
    straight = np.setdiff1d(movers, list(repair.turns))
    legs = [np.stack([start[straight], end[straight]], axis=1)]
    for robot in repair.turns:
        path = repair.plan.paths[robot][:, : both.shape[1]]
        legs.append(np.stack([path[:-1], path[1:]], axis=1))
    after.lines(np.concatenate(legs), "move", _MOVE, 1.6)
    after.dots(end[movers], "target", _MOVE, scale=1.2)
    for panel in (before, after):
        anchors = start[repair.fixed]
        panel.dots(anchors, "fixed robot", _ROBOT, marker="s", scale=2.4, markerfacecolor="none")

    # Name everyone, or else the robots that matter, as far as the names stay legible.
    ids = repair.layout.ids
    for panel, points, notable in ((before, start, cuts), (after, end, movers)):
        for group in (range(len(points)), notable.tolist()):
            if sum(len(ids[robot]) + 1 for robot in group) <= _MOST_LETTERS:
                for robot in group:
                    panel.label(points[robot], ids[robot])
                break

    split = "" if repair.is_connected else "not connected, "
    before.axes.set_title(
        f"Before: {split}{len(cuts):,} cut vert{'ex' if len(cuts) == 1 else 'ices'}"
    )
    after.axes.set_title(f"After: {repair.goal}, {len(movers):,} of {len(start):,} robots moved")
    figure.suptitle(
        f"{_shortened(repair.planner)}, {repair.setting}: " + ", ".join(repair.outcome).lower(),
        fontsize=12,
    )
    drawn = {line.get_label(): line for panel in (before, after) for line in panel.axes.lines}
    handles = [*drawn.values(), *([Patch(color=_WALL, label="wall")] if repair.walls else [])]
    figure.legend(handles=handles, loc="outside lower center", ncols=10, frameon=False)
    return figure


def _shortened(text: str) -> str:
    """Keep both ends, since addresses and host names differ at one or the other."""
    text = "".join(c if c.isprintable() else "?" for c in text)
    return text if len(text) <= 24 else f"{text[:11]}…{text[-11:]}"


class _Panel:
    """One view, flat or in perspective, at equal scale on every axis."""

    def __init__(self, figure: Figure, place: int, extent: Points, repair: Repair) -> None:
        solid = extent.shape[1] == 3
        options: Any = {"projection": "3d", "computed_zorder": False} if solid else {}
        self.axes: Any = figure.add_subplot(1, 2, place, **options)
        count = len(repair.layout.ids)
        self._dot = float(np.clip(45 / np.sqrt(count), 0.6, 5))
        self._rasterized = count > _MOST_VECTOR_ROBOTS
        low, high = extent.min(axis=0), extent.max(axis=0)
        longest = max(float((high - low).max()), repair.radius)
        sides = np.maximum(high - low, longest / 4) + longest / 8
        names = ("east", "north", "up") if "latitude" in repair.layout.axes else ("x", "y", "z")
        if repair.layout.axes[-1].startswith("down"):
            names = (names[0], names[1], "down")
        for axis, name, middle, side in zip("xyz", names, (low + high) / 2, sides, strict=False):
            limits = (middle - side / 2, middle + side / 2)
            self.axes.set(**{f"{axis}lim": limits, f"{axis}label": f"{name} (m)"})
        if solid:
            self.axes.set_box_aspect(sides, zoom=0.85)
            self.axes.locator_params(nbins=5)
            self.axes.view_init(elev=35, azim=-60 if sides[0] >= sides[1] else -30)
        else:
            self.axes.set_aspect("equal")
        if repair.walls:
            self._draw_walls(repair.walls, (low + high - sides) / 2, (low + high + sides) / 2)

    def _draw_walls(self, walls: fbr.Map, low: Points, high: Points) -> None:
        """In perspective they lie on the floor, so as to hide no robot."""
        if rings := rings_within(walls, low[:2], high[:2]):
            outline = Path.make_compound_path(*(Path([*r, r[0]], closed=True) for r in rings))
            patch = PathPatch(outline, facecolor=_WALL, linewidth=0, zorder=0, label="wall")
            self.axes.add_artist(patch)
            if len(low) == 3:
                art3d.pathpatch_2d_to_3d(patch, z=low[2])

    def lines(self, segments: Points, label: str, colour: str, width: float, **style: Any) -> None:
        # One line with gaps draws far faster than many lines, and the same way in 2D and 3D.
        gaps = np.full((len(segments), 1, segments.shape[2]), np.nan)
        path = np.concatenate([segments, gaps], axis=1).reshape(-1, segments.shape[2])
        self._plot(path, label=label, color=colour, linewidth=width, **style)

    def dots(
        self,
        points: Points,
        label: str,
        colour: str,
        marker: str = "o",
        scale: float = 0,
        **style: Any,
    ) -> None:
        size = max(self._dot, 3) * scale or self._dot
        self._plot(
            points, label=label, color=colour, linestyle="", marker=marker, markersize=size, **style
        )

    def label(self, point: Points, text: str) -> None:
        self.axes.text(*point, "  " + _shortened(text), fontsize=7, va="bottom", in_layout=False)

    def _plot(self, points: Points, **style: Any) -> None:
        if len(points):
            self.axes.plot(*points.T, rasterized=self._rasterized, **style)
