import doctest
import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import fbr
from tests.fbr.oracles import disk_graph, k_connected


def layouts(count, sizes):
    """Uniform ones, and lattice ones full of ties and coincident robots."""
    rng = np.random.default_rng(0)
    for index in range(count):
        n, dimension = rng.choice(sizes), 2 + index % 2
        side = n ** (1 / dimension) * rng.uniform(0.3, 0.8)
        points = rng.random((n, dimension)) * side
        yield points.round() if index % 5 == 0 else points


@pytest.mark.parametrize(("count", "sizes"), [(200, range(1, 15)), (16, [63, 64, 128, 129, 200])])
def test_graph_questions_agree_with_networkx(count, sizes):
    for points in layouts(count, sizes):
        graph = disk_graph(points)
        assert fbr.links(points, 1).tolist() == sorted(map(list, graph.edges))
        assert fbr.cut_vertices(points, 1) == sorted(nx.articulation_points(graph))
        for k in (1, 2, 3, 4) if len(points) < 20 else (1, 2):
            assert fbr.is_connected(points, 1, k) is k_connected(graph, k)


def test_two_cliques_are_as_connected_as_the_robots_between_them_are_many():
    for between in range(1, 6):
        points = [[0, 0]] * 7 + [[1, 0]] * between + [[2, 0]] * 7
        assert fbr.is_connected(points, 1, between)
        assert not fbr.is_connected(points, 1, between + 1)


@pytest.mark.parametrize(("count", "sizes"), [(40, range(2, 20)), (4, [150])])
def test_connecting_radius_is_the_smallest_that_connects(count, sizes):
    for points in layouts(count, sizes):
        for k in (1, 2, 3) if len(points) < 100 else (1, 2):
            radius = fbr.connecting_radius(points, k)
            assert k_connected(disk_graph(points, radius), k)
            assert radius == 0 or not k_connected(disk_graph(points, radius * (1 - 1e-8)), k)


def test_k_or_fewer_robots_must_be_linked_pairwise():
    points = [[0, 0], [1, 0], [0, 1]]
    widest = max(math.dist(*pair) for pair in combinations(points, 2))
    assert fbr.connecting_radius(points, 7) == pytest.approx(widest)
    assert fbr.is_connected(points, widest, 7)
    assert not fbr.is_connected(points, 1, 7)
    assert fbr.is_connected([[0, 0]], 1, 2)
    assert fbr.links(np.empty((0, 2)), 1).shape == (0, 2)


@pytest.mark.parametrize("n", [2, 100, 200])
def test_the_link_rule_forgives_one_part_in_a_billion(n):
    line = np.column_stack([np.arange(n), np.zeros(n)]) * 10.0
    assert fbr.is_connected(line * (1 + 0.9e-9), 10)
    assert not len(fbr.links(line * (1 + 1.1e-9), 10))


def test_a_crowd_with_too_many_links_is_refused():
    with pytest.raises(fbr.InputError, match="20,000,000 pairs"):
        fbr.links(np.random.default_rng(0).random((20_000, 2)), 10)


@pytest.mark.parametrize("module", [fbr.connectivity, fbr.planning])
def test_docstring_examples(module):
    failed, tried = doctest.testmod(module)
    assert tried
    assert not failed
