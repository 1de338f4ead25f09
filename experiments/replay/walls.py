"""The walls that a replay draws, and the ways round them."""

import numpy as np

import fbr
from experiments.replay.scenes import Scene
from experiments.traces.lines import Header
from protocols.runtime.points import Points

_LARGEST_SHOWN_WHOLE = 5
"""A map is shown whole if it is at most this many times as wide as the team's travels."""
_FINEST_DETAIL = 1 / 4000
_MOST_WAYS = 300


def window(site: fbr.Map, low: Points, high: Points) -> tuple[Points, Points]:
    """What to show of the map, given the corners of the ground that the team needs."""
    least, most = np.reshape(site.bounds, (2, 2))
    rim = (most - least).max() / 80
    least, most = least - rim, most + rim
    whole = np.minimum(low, least), np.maximum(high, most)
    if (whole[1] - whole[0]).max() <= _LARGEST_SHOWN_WHOLE * (high - low).max():
        low, high = whole
    if site.boundary is None:
        return low, high
    return np.maximum(low, least), np.minimum(high, most)


def rings_within(
    site: fbr.Map, low: Points, high: Points, finest: float = _FINEST_DETAIL
) -> list[list[list[float]]]:
    """Outlines and holes alike, each with the wall on its left."""
    import shapely

    detail = float((high - low).max()) * finest
    parts = shapely.get_parts(site.geometry.intersection(shapely.box(*low, *high)))
    parts = shapely.orient_polygons(parts[shapely.area(parts) > 0])
    rings = shapely.simplify(shapely.get_rings(parts), detail)
    return [shapely.get_coordinates(ring)[:-1].tolist() for ring in rings]


def turns_to_targets(scene: Scene, header: Header) -> dict[int, list[list[float]]]:
    """For the robots that cannot fly straight to their targets, the corners on the way."""
    site, robots = header.link_rule.site, list(scene.targets)[:_MOST_WAYS]
    if site is None or not robots:
        return {}
    ways = site.paths(scene.places[robots], [scene.targets[robot] for robot in robots])
    return {
        robot: way[1:-1].tolist()
        for robot, way in zip(robots, ways, strict=True)
        if way is not None and len(way) > 2
    }
