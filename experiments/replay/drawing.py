"""One view of a scene in matplotlib, from above or in perspective."""

from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike, NDArray

from experiments.replay.bodies import ARROW_SECONDS, Motion
from experiments.replay.labels import label
from experiments.replay.marks import MARKS, VELOCITY
from experiments.replay.network import Network
from experiments.replay.scenes import Scene
from experiments.replay.stage import COLOURS, DISTANCE, TILT, TURN, Stage
from experiments.replay.walls import turns_to_targets
from experiments.traces.lines import Header
from protocols.runtime.points import Points

LATENCY_SHADES = LinearSegmentedColormap.from_list("latency", [COLOURS["seen"], "black"])
_MOST_LABELS = 40
_MOST_CELLS_ACROSS = 512
_TURN = np.linspace(0, 2 * np.pi, 65)
_CIRCLE = np.stack([np.cos(_TURN), np.sin(_TURN), 0 * _TURN], axis=1)
_BESIDE_BODIES = 0.55
"""The size of robots' dots where they would hide bodies."""
_BARB, _NOSE = 0.012, 0.012
"""In the stage's diagonals: an arrow's head, and how far a heading reaches past its body."""


class Drawing:
    def __init__(self, axes: Axes, header: Header, stage: Stage, *, perspective: bool) -> None:
        self._axes, self._header, self._stage, self._perspective = axes, header, stage, perspective
        self._scale = float(np.clip(7 / np.sqrt(len(header.ids)), 0.15, 1))
        self._radii = np.array([body.radius for body in header.bodies])
        self._dot_scale = self._scale * (_BESIDE_BODIES if self._radii.any() else 1)
        self._moving: list[Any] = []
        self.shown: set[str] = set()
        """The marks drawn so far, for the legend."""
        corners = self._project(list(product(*zip(stage.low, stage.high, strict=True))))
        margin = np.ptp(corners, axis=0).max() * 0.025
        low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        if header.area:
            self._stride = -(-header.area.cells // _MOST_CELLS_ACROSS)
            cuts = np.append(np.arange(0, header.area.cells, self._stride), header.area.cells)
            x, y = np.meshgrid(*[cuts * header.area.side / header.area.cells] * 2, indexing="ij")
            mesh = self._project(np.stack([x, y, 0 * x], axis=-1))
            self._ground = axes.pcolormesh(
                *np.moveaxis(mesh, -1, 0),
                x[1:, 1:],
                cmap=LATENCY_SHADES,
                norm=Normalize(0, header.area.max_latency),
            )
        else:
            self._draw_grid()
        if stage.obstacles:
            self._draw_obstacles()
        if not perspective:
            self._draw_scale_bar(low[1])

    def show(
        self,
        scene: Scene,
        network: Network,
        latencies: NDArray[np.float64] | None,
        inks: list[str] | None,
    ) -> None:
        """`inks` are the living robots' colours, unless they are all alike."""
        while self._moving:
            self._moving.pop().remove()
        if latencies is not None:
            self._ground.set_array(latencies[:: self._stride, :: self._stride])
        solid = self._lift(scene.places)
        fallen = sorted(set(range(len(solid))).difference(scene.alive, scene.away))
        below = solid.copy()
        below[:, 2] = self._stage.low[2]
        at, ground = self._project(solid), self._project(below)
        ink = "white" if self._header.area else MARKS["link"]["color"]
        if self._perspective and (solid[:, 2] > below[:, 2]).any():
            stems = np.stack([at, ground], axis=1)[scene.alive]
            self._lines(stems, color="#b4bcc6", lw=0.7 * self._scale, ls=":")
        for outage in scene.outages:
            if outage.region:
                rim = self._lift([outage.region.centre]) + outage.region.radius * _CIRCLE
                jam = self._axes.fill(*self._project(rim).T, color=COLOURS["outage"], alpha=0.35)
                jam[0].set_zorder(2)
                self._moving += jam
        if self._header.area:
            # White links need a dark edge where they leave the map for the paper behind it.
            self._lines(at[network.links], color="black", lw=1.9 * self._scale, alpha=0.55)
        self._lines(at[network.links], "link", color=ink, lw=0.9 * self._scale)
        self._lines(at[network.silenced], "silenced link")
        self._draw_wishes(scene, at)
        faulty = [robot for cause in ("mute", "deaf", "jam") for robot in scene.robots_hit(cause)]
        self._dots(at[faulty + scene.stuck], "radio or motor fault")
        self._dots(at[network.cut_vertices], "cut vertex")
        self._dots(at[sorted(set(self._header.fixed).intersection(scene.alive))], "fixed")
        if scene.motion:
            self._draw_bodies(scene, scene.motion, solid)
        if inks is None:
            self._dots(at[scene.alive], "robot")
        elif inks:
            size, edge = (MARKS["robot"][key] * self._dot_scale for key in ("ms", "mew"))
            x, y = at[scene.alive].T
            dots = self._axes.scatter(x, y, s=size**2, c=inks, ec="white", lw=edge, zorder=4)
            self._moving.append(dots)
        self._dots(ground[fallen], "failed")
        if scene.targets:
            goals = self._project(self._lift(list(scene.targets.values())))
            turns = turns_to_targets(scene, self._header)
            legs: list[tuple[Points, Points]] = []
            for robot, target in scene.targets.items():
                way = self._project(
                    self._lift([scene.places[robot], *turns.get(robot, ()), target])
                )
                legs += pairwise(way)
            moves = np.array(legs)
            self._lines(moves, color=COLOURS["target"], lw=2.2 * self._scale)
            self._dots(goals, "target")
        self._dots(at[scene.coordinators], "coordinator")
        self._dots(at[scene.leaders], "leader")
        self._dots(at[list(scene.holds)], "held")
        self._dots(at[[r for r, whose in scene.turns.items() if r == whose]], "has the turn")
        self._dots(at[[r for r, whose in scene.turns.items() if r != whose]], "yields")
        if len(scene.alive) <= _MOST_LABELS and not self._perspective:
            named = scene.alive + (fallen if len(fallen) <= _MOST_LABELS else [])
            names = [self._header.ids[robot] for robot in named]
            self._moving += label(self._axes, at[named], names, on_dark=bool(self._header.area))

    def _draw_bodies(self, scene: Scene, motion: Motion, solid: Points) -> None:
        if wide := [robot for robot in scene.alive if self._radii[robot]]:
            self.shown.add("body, to scale")
            rims = self._project(solid[wide, None] + self._radii[wide, None, None] * _CIRCLE)
            style = MARKS["body, to scale"]
            bodies = PolyCollection(
                list(rims), fc=style["mfc"], ec=style["mec"], lw=0.8, zorder=3.5
            )
            self._moving.append(self._axes.add_collection(bodies, autolim=False))
        moving = np.nan_to_num(motion.velocities).any(axis=1)
        ahead = self._lift(scene.places[moving] + motion.velocities[moving] * ARROW_SECONDS)
        self._lines(_arrows(self._project(solid[moving]), self._project(ahead)), VELOCITY)
        rovers = ~np.isnan(motion.headings)
        angles = motion.headings[rovers]
        facing = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
        nose = _NOSE * np.linalg.norm(np.subtract(self._stage.high, self._stage.low))
        noses = solid[rovers] + facing * (self._radii[rovers, None] + nose)
        self._lines(self._project(np.stack([solid[rovers], noses], axis=1)), "heading", zorder=3.6)
        self._dots(self._project(solid[scene.strayed]), "strayed")
        for place, paths in scene.contacts:
            flown = self._project([self._lift(path) for path in paths])
            self._lines(flown, color=COLOURS["collision"], lw=0.8, ls="--")
            self._dots(self._project(self._lift([place])), "collision")

    def _draw_wishes(self, scene: Scene, at: Points) -> None:
        """A wish may lie far outside the picture, so its line is cut short."""
        if not scene.wishes:
            return
        robots = list(scene.wishes)
        starts = self._lift(scene.places[robots])
        ways = self._lift(list(scene.wishes.values())) - starts
        longest = np.linalg.norm(np.subtract(self._stage.high, self._stage.low))
        ways *= longest / np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), longest)
        self._lines(np.stack([at[robots], self._project(starts + ways)], axis=1), "wish")
        self._lines(at[np.array(scene.kept, int).reshape(-1, 2)], "link kept against a wish")

    def _lift(self, points: ArrayLike) -> Points:
        given = np.asarray(points, float)
        lifted = np.full((len(given), 3), self._stage.altitude)
        lifted[:, : given.shape[1]] = given
        return lifted

    def _project(self, points: ArrayLike) -> Points:
        low, high = np.array(self._stage.low), np.array(self._stage.high)
        centred = (np.asarray(points, float) - (low + high) / 2) / np.linalg.norm(high - low)
        x, y, z = np.moveaxis(centred, -1, 0)
        if not self._perspective:
            return np.stack([x, y], axis=-1)
        turn, tilt = np.radians([TURN, TILT])
        right, ahead = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
        depth = np.maximum(DISTANCE + ahead * np.cos(tilt) - z * np.sin(tilt), 0.05)
        up = ahead * np.sin(tilt) + z * np.cos(tilt)
        return np.stack([right / depth, up / depth], axis=-1)

    def _draw_obstacles(self) -> None:
        stage = self._stage
        self.shown.add("obstacle" if self._header.area else "wall")
        rings = [np.array([*ring, ring[0]]) for ring in stage.obstacles]
        roofs, feet = (
            [self._project(np.insert(ring, 2, height, axis=1)) for ring in rings]
            for height in (stage.roof, stage.low[2])
        )
        if self._perspective:
            sides = zip(feet, roofs, strict=True)
            faces = np.concatenate([np.stack([f[:-1], f[1:], r[1:], r[:-1]], 1) for f, r in sides])
            ways = abs(np.concatenate([np.diff(ring, axis=0) for ring in rings]))
            inks = np.where(ways[:, 1] > ways[:, 0], COLOURS["shade"], COLOURS["wall"])
            along, up = faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 1]
            front = np.flatnonzero(along[:, 0] * up[:, 1] > along[:, 1] * up[:, 0])
            front = front[np.argsort(-faces[front, :2, 1].mean(axis=1), kind="stable")]
            walls = PolyCollection(list(faces[front]), fc=inks[front], ec=inks[front], lw=0.3)
            self._axes.add_collection(walls, autolim=False).set_zorder(1.5)
        roof = Path.make_compound_path(*(Path(ring, closed=True) for ring in roofs))
        style: dict[str, Any] = {"fc": COLOURS["roof"], "ec": COLOURS["shade"], "lw": 0.3}
        self._axes.add_artist(PathPatch(roof, zorder=1.6, **style))

    def _draw_grid(self) -> None:
        (west, south, z), (east, north, _) = self._stage.low, self._stage.high
        gap = self._stage.grid
        floor = [(west, south, z), (east, south, z), (east, north, z), (west, north, z)]
        self._axes.fill(*self._project(floor).T, facecolor="#f4f6f8", edgecolor="#d5dae0")
        xs, ys = (
            np.arange(np.ceil(a / gap), b / gap) * gap for a, b in [(west, east), (south, north)]
        )
        lines = [[(x, south, z), (x, north, z)] for x in xs]
        lines += [[(west, y, z), (east, y, z)] for y in ys]
        for line in lines:
            self._axes.plot(*self._project(line).T, color="#e1e5ea", lw=0.6, zorder=1)

    def _draw_scale_bar(self, bottom: float) -> None:
        west, south, z = self._stage.low
        ends = self._project([(west, south, z), (west + self._stage.grid, south, z)])[:, 0]
        self._axes.plot(ends, [bottom, bottom], color="black", lw=1.5, clip_on=False)
        self._axes.text(ends[1], bottom, f"  {self._stage.grid:g} m", va="center", fontsize=8)

    def _lines(self, segments: Points, mark: str = "", **style: Any) -> None:
        if len(segments):
            self.shown.add(mark)
            lines = LineCollection(list(segments), **{"zorder": 3} | MARKS.get(mark, {}) | style)
            self._moving.append(self._axes.add_collection(lines, autolim=False))

    def _dots(self, points: Points, mark: str) -> None:
        if len(points):
            self.shown.add(mark)
            scale = self._dot_scale if mark == "robot" else self._scale**0.5
            style = MARKS[mark] | {size: MARKS[mark][size] * scale for size in ("ms", "mew")}
            self._moving += self._axes.plot(*points.T, zorder=4, clip_on=False, **style)


def _arrows(tails: Points, tips: Points) -> Points:
    """Each as one line: its shaft, and then its two barbs."""
    back = tails - tips
    lengths = np.linalg.norm(back, axis=1, keepdims=True)
    back *= _BARB / np.maximum(lengths, 2 * _BARB)
    aside = back[:, ::-1] * (0.5, -0.5)
    return np.stack([tails, tips, tips + back + aside, tips, tips + back - aside], axis=1)
