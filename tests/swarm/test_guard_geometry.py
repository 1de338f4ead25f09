"""The guard's regions, against numpy, SciPy and Shapely."""

from random import Random

import numpy as np
import pytest
import shapely
import shapely.affinity
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from fbr import Map
from swarm.programs.guard.onboard.contracts import NO_TERMS, Bond
from swarm.programs.guard.onboard.regions import Region, nearest_within
from swarm.programs.guard.onboard.settings import from_options
from swarm.programs.guard.onboard.terms import Drafter, Intent
from swarm.programs.guard.onboard.walls import most_walls

RANGE, TOLERANCE = 10.0, 1e-6


def point(random, reach, axes=2, about=(0.0, 0.0, 0.0)):
    return tuple(about[at] + random.uniform(-reach, reach) * (at < axes) for at in range(3))


def intent(random, axes):
    place = point(random, 4, axes)
    path = (place, point(random, 1, axes, place))[: random.randint(1, 2)]
    want, goal = point(random, 3, axes, place), point(random, 20, axes)
    return Intent(path, want, goal, random.choice([0.0, 0.3]), random.choice([0.0, 0.2]))


def walls(random):
    corners = [point(random, 7)[:2] for _ in range(3)]
    boxes = [shapely.box(x, y, x + 0.4, y + random.uniform(1, 5)) for x, y in corners]
    return shapely.union_all([shapely.affinity.rotate(b, random.uniform(0, 180)) for b in boxes])


def room(region, points):
    """By point and limit: how far inside it is."""
    planes = [*region.planes, *filter(None, [region.side])]
    columns = [radius - np.linalg.norm(points - centre, axis=1) for centre, radius in region.balls]
    return np.column_stack(columns + [offset - points @ normal for normal, offset in planes])


def rim(region, start, axes, generator, count=24):
    """Points on a region's edge, in random directions from one inside."""
    ways = generator.normal(size=(count, 3)) * (np.arange(3) < axes)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    inside, step = np.zeros((count, 1)), 2 * RANGE
    for _ in range(20):
        step /= 2
        inside += (
            step * (room(region, start + (inside + step) * ways).min(axis=1) >= -1e-8)[:, None]
        )
    return start + inside * ways


def drafts(count, axes, has_walls=False, **changes):
    """Firm terms: the two intents, points of the two regions, and the walls."""
    random, generator = Random(axes), np.random.default_rng(axes)
    settings = from_options({}, RANGE, 1.0, axes)._replace(**changes)
    while count:
        own, other, solid = intent(random, axes), intent(random, axes), walls(random)
        if has_walls and any(solid.distance(_ground(end.path)) < 0.5 for end in (own, other)):
            continue
        site = Map(shapely.get_parts(solid)) if has_walls else None
        terms = Drafter(settings, site).link(own, other, NO_TERMS)
        if terms and terms.bond is Bond.FIRM:
            count -= 1
            ends = (terms.mine, own), (terms.theirs, other)
            assert all(room(r, np.array(end.path)).min() > -TOLERANCE for r, end in ends)
            yield own, other, *(rim(r, end.path[0], axes, generator) for r, end in ends), solid


def _ground(points):
    return shapely.MultiPoint(np.array(points)[:, :2]).convex_hull


def crossings(solid, here, there):
    lines = shapely.linestrings(np.stack([here[:, :2], there[:, :2]], axis=1))
    inside = shapely.intersection(lines, solid.buffer(-TOLERANCE))
    return shapely.get_num_geometries(inside) * ~shapely.is_empty(inside)


@pytest.mark.parametrize("axes", [2, 3])
def test_any_two_points_of_firm_terms_are_in_range_and_apart(axes):
    roomy = 0
    for own, other, here, there, _ in drafts(50, axes, separation=1.0):
        errors, lengths = own.error + other.error, cdist(here, there)
        assert lengths.max() + errors <= RANGE + TOLERANCE
        # Paths that are well apart get the whole gap. Others only come no nearer.
        if cdist(own.path, other.path).min() > 3 + errors:
            roomy += 1
            assert lengths.min() - errors >= 1.0 - TOLERANCE
    assert roomy > 20


@pytest.mark.parametrize("axes", [2, 3])
def test_any_two_points_of_firm_terms_are_in_sight_by_the_error(axes):
    for own, other, here, there, solid in drafts(30, axes, has_walls=True):
        between = _ground([*here, *there])
        assert not between.intersects(solid.buffer(-TOLERANCE))
        assert between.distance(solid) >= max(own.error, other.error) - TOLERANCE


def test_terms_through_walls_allow_for_each_wall_that_may_come_between():
    through = 0
    for own, other, here, there, solid in drafts(80, 2, has_walls=True, through_wall=0.7):
        count = crossings(solid, here, there)
        lengths = np.linalg.norm(here - there, axis=1) + own.error + other.error
        assert (lengths <= RANGE * 0.7**count + TOLERANCE).all()
        through += count.any()
    assert through > 3


def test_most_walls_is_an_upper_bound():
    random, generator, most = Random(1), np.random.default_rng(1), 0
    for _ in range(80):
        solid, reach = walls(random), random.uniform(0, 1.5)
        ends = point(random, 8), point(random, 8)
        if solid.distance(shapely.MultiPoint(ends)) > reach:
            here, there = (rim(Region(((end, reach),)), end, 2, generator) for end in ends)
            found = crossings(solid, here, there).max()
            assert found <= most_walls(Map(shapely.get_parts(solid)), *ends, reach)
            most = max(most, found)
    assert most >= 2


@pytest.mark.parametrize("axes", [2, 3])
def test_nearest_within_is_inside_and_nearly_always_the_nearest(axes):
    random, origin, exact, count = Random(axes), (0.0, 0.0, 0.0), 0, 40
    for _ in range(count):
        balls = [(point(random, 2.8, axes), 5.0) for _ in range(random.randint(1, 3))]
        normals = [np.array(point(random, 1, axes)) for _ in range(random.randint(0, 2))]
        planes = [(tuple(n / np.linalg.norm(n)), random.uniform(0.1, 3)) for n in normals]
        region, target = Region(tuple(balls), tuple(planes)), point(random, 8, axes)
        found = np.array(nearest_within(target, [region], 1e-9, origin))
        assert room(region, found[None]).min() > -TOLERANCE
        best = minimize(
            lambda x, target=target: np.sum((x - target) ** 2),
            origin,
            constraints={"type": "ineq", "fun": lambda x, region=region: room(region, x[None])[0]},
        ).x
        is_exact = np.linalg.norm(found - target) <= np.linalg.norm(best - target) + 1e-4
        assert is_exact or (room(region, best[None]) < 1e-4).sum() > 2
        assert np.linalg.norm(found - target) <= np.linalg.norm(target)
        exact += is_exact
    assert exact >= 0.9 * count
