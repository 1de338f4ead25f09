"""Keeping robots apart, and measuring how near they come."""

import math

import numpy as np
import pytest

import fbr
from experiments.benchmarks.planners_checks import approaches, keeps_apart, quicker_by_many_starts
from experiments.benchmarks.planners_layouts import sparse, stored_instances, tree
from experiments.benchmarks.planners_options import mixed_speeds, tight_team
from tests.fbr.oracles import assert_valid

SIX = np.array([[x, 0.0] for x in range(6)])


def test_without_a_separation_a_line_of_six_meets_and_says_so():
    plan = fbr.plan(SIX, 1)
    assert plan.closest_approach < 1e-5
    assert plan.closest_pair in ((1, 2), (3, 4))


@pytest.mark.parametrize("name", ["opt", "ea-opt"])
@pytest.mark.parametrize(("separation", "enough"), [(0.1, 1.01), (0.6, 1.25)])
def test_a_line_of_six_steps_aside(name, separation, enough):
    plan = fbr.plan(SIX, 1, name, separation=separation, work_limit=2_000)
    assert_valid(plan, SIX, separation=separation)
    assert plan.closest_approach >= separation
    assert plan.max_move < enough  # staying in line would take 1.05 at a separation of 0.1
    assert plan.lower_bound == pytest.approx(1)
    assert not plan.optimal


def test_a_separation_that_leaves_no_room_runs_out_of_work():
    with pytest.raises(fbr.WorkLimitError, match="lower the separation"):
        fbr.plan(SIX, 1, separation=0.95, work_limit=1_000)


@pytest.mark.parametrize(
    ("xs", "speeds", "separation", "best"),
    [
        ([1.0, 1.3, 2.3, 2.8, 3.6], [10, 0, 10, 1, 10], 0.3, 0.1444),
        ([0.8, 1.1, 2.1, 2.4, 3.2], [0, 1, 0, 10, 1], 0.3, 1.553),
        ([0.8, 1.8, 2.1, 2.9], [0, 0.1, 0.1, 10], 0.7, 3.0),
        # Three robots end in a row, with no slack in either the radius or the separation.
        ([1.0, 1.5, 2.0, 2.8], [10, 0.1, 1, 1], 0.5, 0.3 / 1.1),
    ],
)
def test_robots_pass_on_whichever_side_is_quicker(xs, speeds, separation, best):
    points, speeds = np.column_stack([xs, np.zeros(len(xs))]), np.array(speeds, float)
    plan = fbr.plan(points, 1, speeds=speeds, separation=separation, work_limit=8_000)
    assert_valid(plan, points, speeds=speeds, separation=separation)
    assert plan.duration == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_many_local_searches_find_nothing_quicker_for_a_tight_team(seed):
    points, speeds, separation = tight_team(np.random.default_rng(seed), 2 + seed % 2)
    try:
        plan = fbr.plan(points, 1, speeds=speeds, separation=separation, work_limit=5_000)
        assert_valid(plan, points, speeds=speeds, separation=separation)
        duration = plan.duration
    except (fbr.ImpossibleError, fbr.WorkLimitError):
        duration = math.inf
    assert quicker_by_many_starts(points, speeds, separation, duration / 1.02, starts=2) == math.inf


def test_the_local_searches_do_find_a_plan_that_needs_passing():
    points = np.column_stack([[0.8, 1.8, 2.1, 2.9], np.zeros(4)])
    found = quicker_by_many_starts(points, np.array([0, 0.1, 0.1, 10]), 0.7, math.inf)
    assert found == pytest.approx(3, rel=0.01)


def test_a_robot_steers_clear_of_a_fixed_one():
    points, speeds = np.array([[0, 0], [0.5, 0], [1.4, 0]]), np.array([0, 0, 1])
    plan = fbr.plan(points, 1, speeds=speeds, separation=0.55, work_limit=2_000)
    assert_valid(plan, points, speeds=speeds, separation=0.55)


def test_robots_that_start_too_near_or_on_one_spot_come_no_nearer():
    points = np.repeat(SIX[:4], [3, 1, 1, 2], axis=0)
    points[[1, 6], 0] += [-0.03, 0.01]
    plan = fbr.plan(points, 1, keep_connected=True, separation=0.2, work_limit=2_000)
    assert_valid(plan, points, keep_connected=True, separation=0.2)


def test_stored_instances_lose_nothing_to_a_small_separation():
    for case in stored_instances()[::11]:
        plan = fbr.plan(case.positions, 1, separation=0.1)
        assert_valid(plan, case.positions, separation=0.1)
        assert plan.optimal
        assert plan.max_move <= case.optimum + 1e-5


@pytest.mark.parametrize("name", ["opt", "ea-opt"])
@pytest.mark.parametrize(("k", "dimension"), [(1, 2), (2, 3), (3, 2)])
def test_all_options_together(name, k, dimension):
    rng = np.random.default_rng([k, dimension])
    for family, separation in ((sparse, 0.3), (tree, 0.5)):
        points = family(rng, 12, dimension) * (1.2 if k == 1 else 1)
        options = {"k": k, "keep_connected": True, "speeds": mixed_speeds(rng, 12)}
        plan = fbr.plan(points, 1, name, separation=separation, work_limit=2_000, **options)
        assert_valid(plan, points, separation=separation, **options)
        free = fbr.plan(points, 1, work_limit=2_000, **options)
        assert plan.lower_bound <= free.duration + 1e-6
        assert not plan.optimal or plan.duration <= free.duration + 1e-5


def test_a_users_plan_is_checked_in_flight_and_not_only_at_the_targets():
    def swap(_):
        return [[1.4, 0], [1, 0.3], [0.6, 0]]

    points = [[0, 0], [1, 0.3], [1.9, 0]]
    plan = fbr.plan(points, 1, swap)
    assert (plan.closest_approach, plan.closest_pair) == (pytest.approx(0), (0, 2))
    with pytest.raises(fbr.PlannerError, match="robots 0 and 2 nearer"):
        fbr.plan(points, 1, swap, separation=0.1)


@pytest.mark.parametrize(
    ("flight", "dimension"), [("shrink", 2), ("shuffle", 3), ("far", 3), ("turn", 2)]
)
def test_the_closest_approach_of_a_large_team_equals_that_over_all_pairs(flight, dimension):
    rng = np.random.default_rng(dimension)
    side = {2: 27, 3: 9}[dimension]
    grid = np.indices([side] * dimension).reshape(dimension, -1).T
    targets = (grid + rng.random(grid.shape) / 2) / 2
    points = {
        "shrink": targets * 1.5 + rng.random(grid.shape) / 9,
        "shuffle": rng.permutation(targets) * 1.3,
        "far": targets * 1.3 + 1e4,
        "turn": np.roll(targets, 1, axis=1) * 1.3,
    }[flight]
    points[0] -= 20  # so that there is something to repair
    plan = fbr.plan(points, 1, lambda _: targets, k=1)
    assert plan.closest_approach == pytest.approx(approaches(points, targets)[1].min(), abs=1e-9)
    separation = plan.closest_approach + 1e-4
    assert not keeps_apart(points, targets, separation)
    with pytest.raises(fbr.PlannerError, match="separation"):
        fbr.plan(points, 1, lambda _: targets, k=1, separation=separation)


def test_a_team_that_stays_reports_its_closest_pair():
    plan = fbr.plan([[0, 0], [0.9, 0], [0.9, 0.25]], 1, separation=0.5)
    assert (plan.duration, plan.closest_approach, plan.closest_pair) == (0, 0.25, (1, 2))
    assert fbr.plan([[0, 0]], 1).closest_approach == math.inf
