import pickle
import subprocess
import sys
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
import shapely

import fbr


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def length(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def scattered(seed):
    """Overlapping triangles and quadrilaterals, and points among them."""
    random = np.random.default_rng(seed)
    hulls = [
        shapely.MultiPoint(random.uniform(0, 10, 2) + random.uniform(-2, 2, (4, 2))).convex_hull
        for _ in range(12)
    ]
    return hulls, shapely.union_all(hulls), random.uniform(-2, 12, (60, 2))


def tiled(seed, turn=0.0):
    """Cells with seams and corner contacts, and points at centres, on faces and at corners."""
    random = np.random.default_rng(seed)
    spin = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    cells = [np.array(box(x, y, x + 1, y + 1)) for x, y in np.argwhere(random.random((7, 7)) < 0.3)]
    cells = [shapely.Polygon(cell @ spin) for cell in cells]
    grown = shapely.union_all(shapely.buffer(cells, 1e-5, join_style="mitre"))
    return cells, grown, (random.integers(0, 7, (60, 2)) + random.uniform(0.1, 0.9, (60, 2))) @ spin


LAYOUTS = [scattered(0), scattered(1), tiled(2), tiled(3), tiled(4, turn=1.0)]


def segments(starts, ends):
    return shapely.linestrings(np.stack([starts, ends], axis=1))


@pytest.mark.parametrize("polygons, merged, points", LAYOUTS)
def test_free_sight_and_counts_agree_with_shapely(polygons, merged, points):
    site = fbr.Map(polygons)
    assert (site.free_each(points) == ~shapely.contains_xy(merged, *points.T)).all()
    pairs = np.array(list(combinations(range(40), 2)))
    starts, ends = points[pairs[:, 0]], points[pairs[:, 1]]
    inside = shapely.intersection(segments(starts, ends), merged)
    stretches = np.where(shapely.is_empty(inside), 0, shapely.get_num_geometries(inside))
    assert (site.walls_between(starts, ends) == stretches).all()
    assert (site.sees_each(ends, starts) == (stretches == 0)).all()
    assert (site.sees_pairs(points, pairs) == (stretches == 0)).all()
    assert site.geometry.area == pytest.approx(merged.area, rel=1e-3)


@pytest.mark.parametrize("polygons, merged, points", LAYOUTS)
def test_paths_are_as_short_as_a_full_visibility_graph_allows(polygons, merged, points):
    site, core = fbr.Map(polygons), merged.buffer(-1e-7, join_style="mitre")
    shapely.prepare(core)
    nodes = np.concatenate([points[:14], np.unique(shapely.get_coordinates(merged), axis=0)])
    pairs = np.array(list(combinations(range(len(nodes)), 2)))
    lines = segments(nodes[pairs[:, 0]], nodes[pairs[:, 1]])
    clear = ~shapely.intersects(core, lines)
    graph = nx.empty_graph(len(nodes))
    graph.add_weighted_edges_from(zip(*pairs[clear].T, shapely.length(lines[clear]), strict=True))
    for i in range(14):
        shortest = nx.single_source_dijkstra_path_length(graph, i)
        for j in range(i):
            path = site.path(nodes[i], nodes[j])
            assert (path is None) == (j not in shortest)
            if path is not None:
                assert length(path) == pytest.approx(shortest[j], abs=1e-3)
                assert site.sees_each(path[:-1], path[1:]).all()


@pytest.mark.parametrize("polygons, merged, points", LAYOUTS)
def test_a_convex_region_holds_its_segment_and_no_wall(polygons, merged, points):
    site, random = fbr.Map(polygons), np.random.default_rng(0)
    paths = [site.path(a, b) for a, b in zip(points[:20], points[20:40], strict=True)]
    legs = [leg for p in paths if p is not None for leg in pairwise(p)]
    assert len(legs) > 10
    for a, b in [*legs, *[(b, b) for _, b in legs]]:
        normals, offsets = site.convex_region(a, b, 1.0)
        assert (np.array([a, b]) @ normals.T <= offsets + 1e-12).all()
        tried = a + (b - a) * random.random((200, 1)) + random.uniform(-1.5, 1.5, (200, 2))
        inside = tried[(tried @ normals.T <= offsets).all(axis=1)]
        assert site.sees_each(inside, inside[::-1]).all()
        assert site.sees_each([a], inside).all()


def test_ruling_out_hidden_tiles_changes_no_path(monkeypatch):
    random = np.random.default_rng(7)
    cells = [box(x, y, x + 1, y + 1) for x, y in np.argwhere(random.random((30, 30)) < 0.25)]
    starts, goals = random.uniform(0, 30, (2, 40, 2))
    plain = fbr.Map(cells).paths(starts, goals)
    monkeypatch.setattr(fbr.maps.horizon, "_FEW_EDGES", 0)
    monkeypatch.setattr(fbr.maps.horizon, "_EDGES_PER_TILE", 4)
    for path, other in zip(plain, fbr.Map(cells).paths(starts, goals), strict=True):
        assert np.array_equal(path, other)
    assert sum(path is not None and len(path) > 4 for path in plain) > 8


def test_a_convex_region_fills_a_corridor():
    site = fbr.Map([box(-9, 1, 9, 2), box(-9, -2, 9, -1)])
    normals, offsets = site.convex_region([0, 0.5], [2, -0.5], 3)
    assert (np.array([[0, 1], [2, -1], [-1, -1]]) @ normals.T <= offsets + 1e-12).all()


def test_walls_may_be_touched_but_seams_and_corner_contacts_are_closed():
    site = fbr.Map([box(0, 0, 1, 1), box(1, 0, 2, 1), box(2, 1, 3, 2)])
    assert site.free([0, 0]) and site.sees([-1, 0], [5, 0]) and site.sees([-1, 1], [1, -1])
    assert not site.free([1, 0.5]) and not site.sees([1, -1], [1, 2])
    assert not site.sees([1, 2], [3, 0]) and not site.sees([0, 1], [4, 1])
    assert length(site.path([1.5, 1.5], [2.5, 0.5])) == pytest.approx(2 + 2**0.5)


def test_a_seam_that_rounding_has_opened_is_closed():
    site = fbr.Map([box(0, 0, 0.3, 1), box(0.1 + 0.2, 0.2, 1, 0.8)])
    assert not site.sees([0.3, -1], [0.3, 2])
    assert site.walls_between([[-1, 0.5]], [[2, 0.5]]).tolist() == [1]


def test_holes_are_free_but_sealed_and_the_outside_of_a_boundary_is_blocked():
    site = fbr.Map([[box(1, 1, 5, 5), box(2, 2, 4, 4)]], boundary=box(0, 0, 6, 6))
    assert site.free([3, 3]) and site.path([3, 3], [0.5, 0.5]) is None
    assert not site.free([-1, 3]) and not site.free([1e9, 0]) and not site.sees([7, 7], [8, 8])
    assert site.nearest([3, 2.5], reached_from=[0, 0]).tolist() == [3, 1]
    assert site.nearest([3, 1.9]).tolist() == [3, 2]


def test_a_path_with_heights_climbs_evenly():
    path = fbr.Map([box(3, -4, 5, 9)]).path([0, 0, 0], [8, 0, 12])
    assert path.tolist() == [[0, 0, 0], [3, -4, 5], [5, -4, 7], [8, 0, 12]]


def test_a_map_far_from_the_origin_works_alike():
    polygons, _, points = scattered(5)
    far = np.array([6e5, 5.7e6])
    moved = fbr.Map([np.array(polygon.exterior.coords) + far for polygon in polygons])
    seen = fbr.Map(polygons).sees_each(points, points[::-1])
    assert (moved.sees_each(points + far, points[::-1] + far) == seen).all()


def test_links_need_sight():
    square, site = [[0, 0], [2, 0], [2, 2], [0, 2]], fbr.Map([box(0.9, -1, 1.1, 1.5)])
    assert fbr.links(square, 3, walls=site).tolist() == [[0, 3], [1, 2], [2, 3]]
    assert fbr.cut_vertices(square, 3, walls=site) == [2, 3]
    assert fbr.is_connected(square, 3, walls=site)
    assert not fbr.is_connected(square, 3, k=2, walls=site)


def test_an_empty_map_blocks_nothing():
    site = fbr.Map([])
    assert site.free([0, 0]) and site.path([0, 0], [1, 1]).tolist() == [[0, 0], [1, 1]]


def test_copies_are_equal_and_a_pickled_one_needs_no_shapely():
    site = fbr.Map(LAYOUTS[4][0], boundary=box(-9, -9, 12, 12))
    assert fbr.Map(**site.to_data()) == site != fbr.Map(LAYOUTS[4][0])
    code = (
        "import pickle, sys; site = pickle.load(sys.stdin.buffer);"
        "assert len(site.path([-8, 4], [8, 4])) > 2 and 'shapely' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(site), check=True)


@pytest.mark.parametrize(
    "polygons, message",
    [
        ([box(0, 0, 1, 1), [[0, 0], [2, 2], [2, 0], [0, 2]]], r"wall 1 crosses .* at \(1, 1\)"),
        ([[[0, 0], [1, 1]]], "wall 0 needs at least 3 points"),
        (box(0, 0, 1, 1), r"wall 0 must be a list of \[x, y\] points"),
        ([[[0, 0], [1, 0], [0, float("nan")]]], "wall 0 must have finite"),
        ("room.map", "a list of polygons"),
    ],
)
def test_bad_polygons_are_named(polygons, message):
    with pytest.raises(fbr.InputError, match=message):
        fbr.Map(polygons)
