"""The paper's procedures, claim by claim."""

import math

import networkx as nx
import numpy as np
import pytest

import fbr
from experiments.benchmarks.planners_layouts import sparse, stored_instances, tree
from fbr.augmentation import augment
from fbr.baselines import finished
from fbr.problem import Layout, Task
from tests.fbr.oracles import assert_valid, disk_graph, k_connected

STORED = [case for case in stored_instances() if len(case.positions) <= 64]


def test_ea_has_the_least_bottleneck_and_both_movers_keep_every_link():
    amended = 0
    for case in STORED:
        points = case.positions
        scr, best = fbr.plan(points, 1, "ea-scr"), fbr.plan(points, 1, "ea-opt")
        longest = max(math.dist(points[i], points[j]) for i, j in scr.added_links)
        assert longest - 1 == pytest.approx(case.bottleneck, abs=1e-8)
        assert scr.added_links == best.added_links
        assert (
            case.optimum - 0.02 * (not case.proved) - 1e-6 <= best.max_move <= scr.max_move + 1e-6
        )
        for plan in (scr, best):
            assert_valid(plan, points)
            assert set(disk_graph(points).edges) <= set(disk_graph(plan.targets).edges)
        amended += scr.amended
    assert 0 < amended < len(STORED) / 10


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_any_k_from_any_start_adds_no_spare_or_needlessly_long_link(k):
    rng = np.random.default_rng(k)
    for index in range(8):
        points = rng.random((10, 2 + index % 2)) * 4
        for name in ("opt", "ea-opt", "ea-scr"):
            plan = fbr.plan(points, 1, name, k, keep_connected=True, work_limit=300)
            assert_valid(plan, points, k=k, keep_connected=True)
        longest = max(math.dist(points[i], points[j]) for i, j in plan.added_links)
        assert not k_connected(disk_graph(points, longest * (1 - 1e-8)), k)
        graph = disk_graph(points)
        graph.add_edges_from(plan.added_links)
        for link in plan.added_links:
            assert not k_connected(nx.restricted_view(graph, [], [link]), k)


def test_ea_opt_moves_only_robots_that_a_link_pulls():
    for case in STORED[::3]:
        points = np.array(case.positions)
        plan = fbr.plan(points, 1, "ea-opt")
        required = disk_graph(points)
        required.add_edges_from(plan.added_links)
        for robot in np.flatnonzero((plan.targets != points).any(axis=1)):
            assert max(math.dist(points[robot], plan.targets[j]) for j in required[robot]) > 1


def test_scr_meets_halfway_and_drags_a_parent_link_minimally():
    # The ends of a broken ring close a gap of 0.2; robot 0 pulls robot 1, which has no slack.
    points = [[-0.6, 0], [-1.6, 0], [-1.5, -0.9], [-0.6, -1.1], [0.3, -1.1], [0.9, -0.6], [0.6, 0]]
    plan = fbr.plan(points, 1, "ea-scr")
    assert plan.added_links == ((0, 6),)
    assert not plan.amended
    assert plan.targets[[0, 1, 6]] == pytest.approx(
        np.array([[-0.5, 0], [-1.5, 0], [0.5, 0]]), abs=1e-6
    )
    assert plan.targets[2:6].tolist() == points[2:6]


def test_bt_moves_a_leaf_block_rigidly_and_leaves_the_largest_block_alone():
    points = np.array([[0, 0], [-0.3, 0.5], [-0.3, -0.5], [0.5, 0], [1.2, 0], [1.3, 0.3]])
    plan = fbr.plan(points, 1, "bt")
    assert plan.targets - points == pytest.approx(
        np.array([[0, 0]] * 4 + [[-0.2, 0]] * 2), abs=1e-6
    )
    assert not plan.amended


def test_cr_sends_the_closest_neighbour_just_far_enough():
    # A ring of six around (0, -0.8) has lost the robot at the origin.
    points = [[-0.5, 0], [-0.9, -0.7], [-0.4, -1.4], [0.5, -1.4], [1.0, -0.7], [0.7, 0]]
    plan = fbr.plan(points, 1, "cr", failed_at=[0, 0])
    assert plan.targets == pytest.approx(np.array([[-0.3, 0], *points[1:]]), abs=1e-6)
    assert not plan.amended


@pytest.mark.parametrize("name", ["bt", "cr"])
def test_baselines_end_valid_wherever_the_failure_is_said_to_be(name):
    rng = np.random.default_rng(0)
    for index in range(60):
        points = (sparse, tree)[index % 2](rng, 12, 2 + index // 2 % 2)
        lost = points[0] + rng.normal(size=points.shape[1]) * (0, 0.5, 50)[index % 3]
        plan = fbr.plan(points, 1, name, failed_at=lost, keep_connected=True)
        assert_valid(plan, points, keep_connected=True)
        assert plan.amended or name == "bt" or index % 3 == 1


def test_finishing_restores_a_link_that_the_team_would_miss_on_the_way():
    # Robot 0 trades its only link, to robot 1, for links to robots 2 and 3.
    points = np.array([[-0.95, 0], [0, 0], [0.3, 0.5], [0.1, 0.9]])
    published = np.array([[-0.3, 1.0], *points[1:]])
    start = Layout(points, 1.0)
    for keep_connected in (False, True):
        task = Task(start, 2, None, keep_connected, 0, augment(start, 2))
        draft = finished(task, Layout(published, 1.0))
        assert draft.amended is keep_connected
    assert disk_graph(draft.targets).has_edge(0, 1)
    further = max(map(math.dist, published, draft.targets))
    assert further == pytest.approx((math.hypot(0.3, 1) - 1) / 2, abs=1e-6)
