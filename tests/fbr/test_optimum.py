"""`opt` is right, and says no more than it has proved."""

import math

import numpy as np
import pytest

import fbr
from experiments.benchmarks.planners_layouts import sparse, stored_instances, tree
from tests.fbr.oracles import assert_valid, disk_graph, k_connected, least_largest_move

STORED = {case.name: case for case in stored_instances()}


def test_opt_proves_every_stored_instance_and_moves_no_robot_without_need():
    for case in STORED.values():
        plan = fbr.plan(case.positions, 1)
        assert_valid(plan, case.positions)
        assert plan.optimal
        assert plan.lower_bound <= case.optimum + 1e-6
        assert not case.proved or plan.max_move == pytest.approx(case.optimum, abs=1e-5)
        assert plan.max_move <= fbr.plan(case.positions, 1, "ea-opt").max_move
        if len(case.positions) <= 32:
            for robot in np.flatnonzero((plan.targets != case.positions).any(axis=1)):
                stays = plan.targets.copy()
                stays[robot] = case.positions[robot]
                assert not k_connected(disk_graph(stays), 2)


@pytest.mark.parametrize("keep_connected", [False, True])
@pytest.mark.parametrize(("k", "dimension"), [(1, 2), (2, 2), (2, 3), (3, 2)])
def test_opt_agrees_with_an_independent_gurobi_model(k, dimension, keep_connected):
    rng = np.random.default_rng([k, dimension, keep_connected])
    searched = 0
    while searched < 3:
        points = tree(rng, 6, dimension) * rng.choice([1, 1.25])
        if fbr.plan(points, 1, "ea-opt", k).optimal:
            continue
        searched += 1
        plan = fbr.plan(points, 1, k=k, keep_connected=keep_connected)
        assert_valid(plan, points, k=k, keep_connected=keep_connected)
        optimum = least_largest_move(points, plan.max_move, k, keep_connected)
        assert plan.optimal
        assert (plan.lower_bound, plan.max_move) == pytest.approx((optimum, optimum), abs=1e-5)


def test_keeping_connected_can_cost_movement():
    points = STORED["tree-2d-64-7"].positions
    free, kept = fbr.plan(points, 1), fbr.plan(points, 1, keep_connected=True)
    assert_valid(kept, points, keep_connected=True)
    assert kept.optimal
    assert kept.lower_bound > free.max_move + 1e-3
    with pytest.raises(fbr.PlannerError, match="split the team"):
        fbr.plan(points, 1, lambda _: free.targets, keep_connected=True)


@pytest.mark.parametrize("name", ["tree-2d-16-2", "tree-2d-32-9"])
def test_at_the_work_limit_the_plan_is_valid_and_the_bound_honest(name):
    case = STORED[name]
    heuristic = fbr.plan(case.positions, 1, "ea-opt").max_move
    plans = [fbr.plan(case.positions, 1, work_limit=limit) for limit in (0, 30, 100, 300, 10_000)]
    for plan in plans:
        assert_valid(plan, case.positions)
        assert plan.lower_bound - 1e-6 <= case.optimum <= plan.max_move + 1e-6
        assert plan.max_move <= heuristic
        assert plan.optimal == (plan.max_move - plan.lower_bound <= 2e-6)
    assert not plans[0].optimal
    assert plans[-1].optimal


def test_fresh_layouts_are_proved_and_the_optimum_ignores_order_and_rotation():
    rng = np.random.default_rng(1)
    for family in (sparse, tree):
        for n, dimension in ((16, 2), (16, 3), (48, 2), (32, 3)):
            points = family(rng, n, dimension)
            turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
            plan, other = fbr.plan(points, 1), fbr.plan(rng.permutation(points) @ turn, 1)
            assert_valid(plan, points)
            assert plan.optimal
            assert other.max_move == pytest.approx(plan.max_move, abs=2e-6)


def test_a_repair_that_is_not_the_largest_still_moves_little():
    # A clique with two tails, whose gaps to their second neighbours differ.
    points = [[0, 0.3], [0, -0.3], [0.1, 0], [-0.1, 0], [0, 1.28], [0, -1.05]]
    plan = fbr.plan(points, 1)
    gaps = [math.hypot(0.1, 1.28) - 1, math.hypot(0.1, 1.05) - 1]
    assert plan.max_move == pytest.approx(gaps[0] / 2, abs=1e-6)
    assert sum(map(math.dist, points, plan.targets)) <= sum(gaps) + 1e-5
