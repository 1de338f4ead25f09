"""Plans for mixed speeds and fixed robots."""

import math
import pickle

import numpy as np
import pytest

import fbr
from experiments.benchmarks.planners_checks import least_duration_by_brute_force
from experiments.benchmarks.planners_layouts import one_failure_in_a_crowd, stored_instances, tree
from experiments.benchmarks.planners_options import mixed_speeds
from tests.fbr.oracles import assert_valid

LINE = [[0, 0], [1, 0], [2, 0]]


def test_a_gap_is_shared_by_speed():
    plan = fbr.plan(LINE, 1, speeds=[10, 1, 30])
    assert (plan.duration, plan.max_move) == pytest.approx((1 / 40, 3 / 4), abs=1e-6)
    assert plan.optimal


@pytest.mark.parametrize(("k", "dimension"), [(1, 2), (2, 2), (2, 3), (3, 2)])
def test_opt_agrees_with_brute_force_on_the_optimum_and_on_what_is_impossible(k, dimension):
    rng = np.random.default_rng([k, dimension])
    outcomes = set()
    for trial in range(8):
        points, speeds = tree(rng, 5, dimension) * 1.3, mixed_speeds(rng, 5, fixed=trial % 4)
        optimum = least_duration_by_brute_force(points, speeds, k)
        outcomes.add(math.isinf(optimum))
        if math.isinf(optimum):
            with pytest.raises(fbr.ImpossibleError) as refusal:
                fbr.plan(points, 1, k=k, speeds=speeds)
            assert refusal.value.robots
            assert not speeds[list(refusal.value.robots)].any()
            continue
        for name in ("ea-opt", "opt"):
            plan = fbr.plan(points, 1, name, k, speeds=speeds)
            assert_valid(plan, points, k=k, speeds=speeds)
            assert plan.lower_bound - 1e-6 <= optimum <= plan.duration + 1e-6
        assert plan.optimal
    assert k == 1 or outcomes == {False, True}


@pytest.mark.parametrize("keep_connected", [False, True])
def test_stored_failures_are_proved_with_one_fixed_robot_and_with_most(keep_connected):
    rng = np.random.default_rng(0)
    for case in [case for case in stored_instances() if case.failed_at][::6]:
        points = np.array(case.positions)
        near = np.linalg.norm(points - case.failed_at, axis=1) < 1.5
        for speeds in (mixed_speeds(rng, len(points)), near * 1.0):
            plan = fbr.plan(points, 1, keep_connected=keep_connected, speeds=speeds)
            assert_valid(plan, points, keep_connected=keep_connected, speeds=speeds)
            assert plan.optimal


@pytest.mark.parametrize("name", ["opt", "ea-scr", "bt"])
def test_equal_speeds_only_change_the_unit(name):
    points = tree(np.random.default_rng(0), 10)
    plain, timed = fbr.plan(points, 1, name), fbr.plan(points, 1, name, speeds=[4] * 10)
    assert timed.targets.tobytes() == plain.targets.tobytes()
    assert plain.duration == plain.max_move == 4 * timed.duration
    assert (plain.lower_bound, plain.optimal) == (4 * timed.lower_bound, timed.optimal)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_of_speed_and_length_do_not_matter(unit):
    rng = np.random.default_rng(1)
    points, speeds = tree(rng, 10), mixed_speeds(rng, 10)
    plan = fbr.plan(points * 50 + 1e5, 50, speeds=speeds * unit)
    assert plan.optimal
    assert plan.duration * unit / 50 == pytest.approx(fbr.plan(points, 1, speeds=speeds).duration)


def test_a_short_move_by_a_slow_robot_is_still_proved():
    plan = fbr.plan([[0, 0], [0.5, 0], [1.001, 0]], 1, speeds=[0, 1, 0.01])
    assert plan.optimal
    assert plan.duration == pytest.approx(0.1, abs=2e-6)


@pytest.mark.parametrize("name", ["opt", "ea-opt"])
def test_links_at_exactly_the_radius_stay_usable_among_fixed_robots(name):
    grid = np.array([[x, y] for x in range(5) for y in range(5)] + [[2, 5]], dtype=float)
    for speeds in (np.arange(26) == 25, (grid[:, 0] % 4 > 0) & (grid[:, 1] > 0)):
        plan = fbr.plan(-grid, 1, name, speeds=speeds * 1.0)
        assert_valid(plan, -grid, speeds=speeds * 1.0)
    # The only place for the relay is exactly a radius from both.
    plan = fbr.plan([[0, 0], [2, 0], [1.2, 0.5]], 1, name, k=1, speeds=[0, 0, 1])
    assert plan.targets[2] == pytest.approx([1, 0], abs=1e-4)


def test_ea_opt_gives_up_a_link_that_fixed_robots_will_not_let_it_keep():
    points = np.array([[0, 0], [0.9, 0], [-0.9, 0], [2.7, 0]])
    speeds = np.array([0, 0, 1, 0])
    plan = fbr.plan(points, 1, "ea-opt", k=1, speeds=speeds)
    assert_valid(plan, points, k=1, speeds=speeds)
    assert plan.amended
    with pytest.raises(fbr.ImpossibleError, match="stays connected"):
        fbr.plan(points, 1, "ea-opt", k=1, keep_connected=True, speeds=speeds)
    with pytest.raises(fbr.WorkLimitError, match="work limit of 0"):
        fbr.plan(points, 1, "ea-opt", k=1, speeds=speeds, work_limit=0)


@pytest.mark.parametrize(
    ("points", "k", "fixed", "robots", "obstacle"),
    [
        (LINE, 2, [0, 2], (0, 2), "fixed robots 0 and 2 are 2 apart"),
        (LINE, 2, [0, 1, 2], (0, 2), "0 can move"),
        ([[x, 0] for x in range(40)], 2, [3, 30], (3, 30), "takes 52 more robots"),
        ([[0, 0], [1.9, 0], [0.95, 1.645], [1, 1]], 1, [0, 1, 2], (0, 1, 2), "wherever"),
    ],
)
def test_an_obstacle_is_named(points, k, fixed, robots, obstacle):
    speeds = [0 if robot in fixed else 1 for robot in range(len(points))]
    with pytest.raises(fbr.ImpossibleError, match=obstacle) as refusal:
        fbr.plan(points, 1, k=k, speeds=speeds)
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.robots, str(copy)) == (robots, str(refusal.value))
    assert f"robots r{robots[0]}" in copy.describe([f"r{robot}" for robot in range(len(points))])
    assert not isinstance(copy, fbr.WorkLimitError)


def test_a_large_team_keeps_the_callers_indices():
    rng = np.random.default_rng(0)
    points, speeds = one_failure_in_a_crowd(rng, 2500), mixed_speeds(rng, 2500, fixed=200)
    plan = fbr.plan(points, 1, speeds=speeds, separation=0.1)
    assert plan.optimal
    assert fbr.is_connected(plan.targets, 1, k=2)
    moves = np.linalg.norm(plan.targets - points, axis=1)
    assert (moves <= speeds * plan.duration * (1 + 1e-12)).all()
    assert math.dist(*points[list(plan.closest_pair)]) == pytest.approx(plan.closest_approach)
    points[[7, 8], 0], speeds[[7, 8]] = [-5000, -5000.5], 0
    with pytest.raises(fbr.ImpossibleError) as refusal:
        fbr.plan(points, 1, speeds=speeds)
    assert {7, 8} & set(refusal.value.robots)


def test_a_users_planner_gets_the_speeds_and_may_not_move_a_fixed_robot():
    def halve(problem):
        assert (problem.speeds.tolist(), problem.separation) == (speeds, 0.25)
        problem.speeds[:] = 1
        return problem.positions / 2

    speeds = [0, 1, 4]
    plan = fbr.plan(LINE, 1, halve, speeds=speeds, separation=0.25)
    assert (plan.duration, plan.optimal) == (0.5, False)
    assert plan.lower_bound == pytest.approx(0.25)
    speeds = [1, 1, 0]
    with pytest.raises(fbr.PlannerError, match="moved robot 2"):
        fbr.plan(LINE, 1, halve, speeds=speeds, separation=0.25)


@pytest.mark.parametrize(
    "option", [{"speeds": [1, 2, 1]}, {"speeds": [0] * 3}, {"separation": 0.1}]
)
@pytest.mark.parametrize("name", fbr.PLANNERS[2:])
def test_a_planner_refuses_what_it_cannot_honour_even_if_nothing_need_move(name, option):
    with pytest.raises(fbr.InputError, match="use opt or ea-opt"):
        fbr.plan(LINE, 9, name, failed_at=[0, 0], **option)
    with pytest.raises(fbr.InputError, match="use opt or ea-opt"):
        fbr.check_planner(name, 9, **option)
