"""Starts in which bodies touch neither each other nor a wall."""

from collections.abc import Callable

import numpy as np

import fbr
from fbr.geometry import lengths, pairs_within
from protocols.runtime.points import Points
from swarm.errors import ScenarioError

_MOST_ROUNDS = 300


def drawn_apart(draw: Callable[[int], Points], count: int, others: Points, gap: float) -> Points:
    """Points that are drawn again until they keep this gap from each other and from `others`."""
    if not gap:
        return draw(count)
    points = np.concatenate([others, draw(count)])
    for _ in range(_MOST_ROUNDS):
        later = np.unique(pairs_within(points, gap).max(axis=1, initial=0))
        if not len(later := later[later >= len(others)]):
            return points[len(others) :]
        points[later] = draw(len(later))
    raise ScenarioError(
        f"a random start has no room for {len(points):,} bodies that are {gap:g} m wide: raise "
        "team.spread, lower vehicle.radius, or give team.positions"
    )


def check_room(site: fbr.Map | None, names: list[str], positions: Points, radii: Points) -> None:
    snug = radii * (1 - 1e-9)
    pairs = pairs_within(positions, 2 * float(radii.max()))
    gaps = lengths(positions, pairs)
    for row in np.flatnonzero(gaps < snug[pairs].sum(axis=1))[:1].tolist():
        one, other = pairs[row].tolist()
        raise ScenarioError(
            f"robots {names[one]} and {names[other]} start {gaps[row]:g} m apart, so their bodies "
            f"overlap: vehicle.radius is {radii[one]:g} and {radii[other]:g}"
        )
    if site:
        for row in np.flatnonzero(site.touches_each(positions, positions, snug))[:1].tolist():
            raise ScenarioError(
                f"robot {names[row]} starts nearer to a wall than its vehicle.radius, "
                f"{radii[row]:g} m"
            )
