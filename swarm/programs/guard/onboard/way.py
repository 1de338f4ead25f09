"""The way to a goal round walls. It gives corners a berth, which leaves links room to swing."""

from functools import lru_cache
from itertools import pairwise

from fbr import InputError, Map
from swarm.programs.guard.onboard.vectors import Vector, distance, in_space, toward


@lru_cache(maxsize=16)
def with_berth(site: Map, clearance: float, berth: float) -> Map:
    """The walls grown by the clearance, and by as much of the berth as closes no passage."""
    ground = site.grown(clearance)
    for share in (1.0, 0.6, 0.3, 0.1):
        try:
            wide = site.grown(clearance + share * berth)
        except InputError:
            continue
        if _shape(wide) == _shape(ground):
            return wide
    return ground


def _shape(site: Map) -> tuple[int, int]:
    return len(site.outline.sizes), len(set(site.outline.ring_regions.tolist()))


class Way:
    def __init__(self, ground: Map | None, wide: Map | None, near: float) -> None:
        """A goal that has moved by less than `near` keeps the way that it had."""
        self._ground, self._wide, self._near = ground, wide, near
        self._goal: Vector | None = None
        self._points: list[Vector] = []
        """The next is last."""

    @property
    def end(self) -> Vector:
        """The goal, or the nearest place to it that can be reached."""
        return self._points[0]

    def head_for(self, place: Vector, goal: Vector) -> None:
        ground, wide, points = self._ground, self._wide, self._points
        if ground is None or wide is None:
            self._points = [goal]
            return
        if goal != self._goal:
            is_near = self._goal and distance(goal, self._goal) <= self._near
            if is_near and ground.holds([points[1] if len(points) > 1 else place, goal]):
                points[0] = goal
            else:
                points.clear()
            self._goal = goal
        while len(points) > 1 and (
            wide.holds([place, points[-2]])
            or (distance(place, points[-1]) <= self._near / 4 and ground.holds([place, points[-2]]))
        ):
            points.pop()
        if not (points and ground.holds([place, points[-1]])):
            self._points = _planned(ground, wide, place, goal)[::-1]

    def ahead(self, place: Vector, reach: float) -> Vector:
        """The point that far along the way, or else the last turn that is in sight."""
        points = self._points
        point = toward(place, points[-1], reach)
        if self._ground and len(points) > 1 and point == points[-1]:
            beyond = toward(point, points[-2], reach - distance(place, point))
            return beyond if self._ground.holds([place, beyond]) else point
        return point

    def length(self, place: Vector) -> float:
        return sum(distance(*leg) for leg in pairwise([*self._points, place]))


def _planned(ground: Map, wide: Map, place: Vector, goal: Vector) -> list[Vector]:
    if wide.holds([place, goal]) and ground.holds([place, goal]):
        return [goal]
    start = in_space(ground.nearest(place).tolist())
    end = in_space(ground.nearest(goal, start).tolist())
    for site in (wide, ground):
        first = in_space(site.nearest(start).tolist())
        last = in_space(site.nearest(end, first).tolist())
        path = site.path(first, last)
        if path is not None and ground.holds([start, first]) and ground.holds([last, end]):
            way = [start, *map(in_space, path.tolist()), end]
            if len(path) == 2 and ground.holds([start, end]):
                way = [start, end]
            return [point for point in dict.fromkeys(way) if point != place] or [end]
    return [start]
