"""The contract of `fbr.plan`: edge cases, bad input, users' planners and determinism."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import fbr
from experiments.benchmarks.planners import FREE_PLANNERS
from experiments.benchmarks.planners_checks import connected_by_networkx
from experiments.benchmarks.planners_layouts import one_failure_in_a_crowd, tree
from tests.fbr.oracles import assert_valid

LINE = [[0, 0], [1, 0], [2, 0]]


def line(n):
    return np.column_stack([np.arange(n), np.zeros(n)])


@pytest.mark.parametrize("name", fbr.PLANNERS)
@pytest.mark.parametrize(
    "points",
    [[[3, 4]], LINE[:2], [[1, 1]] * 5, [[x * 0.1 * 10, y] for x in range(7) for y in range(7)]],
)
def test_a_team_that_is_already_connected_stays_put(name, points):
    plan = fbr.plan(points, 1, name, failed_at=[0, 0])
    assert plan == fbr.Plan(np.array(points), 0.0, 0.0, True, (), False)


@pytest.mark.parametrize("name", FREE_PLANNERS)
@pytest.mark.parametrize(
    "points",
    [
        line(6),
        np.repeat(line(4), [3, 1, 1, 3], axis=0),
        np.array([[x, y] for x in range(4) for y in range(4)] + [[-1, 0], [4, 2]]),
        np.array([[0, 0], [0.5, 0], [1 + 3e-9, 0]]),
    ],
    ids=["line", "coincident", "grid", "hair"],
)
def test_degenerate_layouts(name, points):
    plan = fbr.plan(points, 1, name, failed_at=points[0], keep_connected=True)
    assert_valid(plan, points, keep_connected=True)


@pytest.mark.parametrize("name", FREE_PLANNERS)
@pytest.mark.parametrize("radius", [1e-3, 1e5])
def test_scale_and_origin_do_not_matter(name, radius):
    points = tree(np.random.default_rng(0), 12)
    far = points * radius + 1e7
    plan = fbr.plan(far, radius, name, failed_at=far[3] + 0.2 * radius)
    near = fbr.plan(points, 1, name, failed_at=points[3] + 0.2)
    assert_valid(plan, far, radius)
    assert plan.max_move / radius == pytest.approx(near.max_move, abs=1e-4)
    assert plan.optimal == near.optimal


@pytest.mark.parametrize("name", ["opt", "ea-opt", "ea-scr"])
def test_k_or_fewer_robots_end_linked_pairwise(name):
    assert fbr.plan([[0, 0], [3, 0]], 1, name).max_move == pytest.approx(1, abs=1e-6)
    assert fbr.plan(LINE, 1, name, k=9).added_links == ((0, 2),)


def test_a_long_chain_is_proved_without_recursion():
    plan = fbr.plan(line(3000), 1)
    assert connected_by_networkx(plan.targets, 1)
    assert plan.optimal
    assert plan.max_move == pytest.approx((2999 - 1500) / 2)


@pytest.mark.parametrize("name", ["ea-scr", "bt"])
def test_procedures_cut_short_on_a_long_chain_are_finished(name):
    plan = fbr.plan(line(1200), 1, name)
    assert connected_by_networkx(plan.targets, 1)
    assert plan.amended


def test_in_a_large_team_few_robots_move_and_they_keep_their_order():
    points = one_failure_in_a_crowd(np.random.default_rng(0), 2500)
    plan = fbr.plan(points, 1)
    assert connected_by_networkx(plan.targets, 1)
    assert plan.optimal
    assert np.linalg.norm(plan.targets - points, axis=1).max() == pytest.approx(plan.max_move)
    assert (plan.targets != points).any(axis=1).sum() < 10
    assert plan.added_links
    for i, j in plan.added_links:
        assert (
            np.linalg.norm(points[i] - points[j])
            > 1
            > np.linalg.norm(plan.targets[i] - plan.targets[j])
        )
    assert fbr.plan(points, 1, lambda _: plan.targets) == plan


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"positions": [[0, 0], [np.nan, 1]]}, "row 1"),
        ({"positions": [[0, 0], [np.inf, 1]]}, "finite"),
        ({"positions": [[0, 0], [1]]}, "equal length"),
        ({"positions": [["a", "b"]]}, "numbers"),
        ({"positions": [[1j, 0]]}, "real"),
        ({"positions": [1, 2]}, "shape"),
        ({"positions": np.zeros((3, 4))}, "shape"),
        ({"positions": np.zeros((0, 2))}, "no robots"),
        ({"positions": [[1e15, 0], [0, 0]]}, "origin"),
        *[({"radius": radius}, "radius") for radius in (0, -1, np.nan, np.inf, "1", None, True)],
        *[({"k": k}, "k must") for k in (0, 1.5, True)],
        *[({"speeds": bad}, "speeds") for bad in (1, [1, 1], [[1]] * 3, ["1"] * 3, [True] * 3)],
        *[({"speeds": [1, bad, 1]}, "speed 1") for bad in (-1, np.nan, np.inf, None)],
        ({"speeds": [1, 1e-12, 1]}, "give speed 0"),
        *[({"separation": bad}, "separation") for bad in (-1, 1, np.nan, np.inf, "0", None, True)],
        ({"work_limit": -1}, "work_limit"),
        ({"keep_connected": "no"}, "keep_connected"),
        ({"planner": "ea_scr"}, "did you mean 'ea-scr'"),
        ({"planner": None}, "unknown planner"),
        ({"planner": "cr"}, "needs failed_at"),
        ({"failed_at": [0, 0, 0]}, "failed_at"),
        ({"failed_at": [0, np.nan]}, "failed_at"),
        ({"planner": "bt", "k": 3}, "k = 2 only"),
        ({"planner": "bt", "radius": 0.5}, "connected"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(fbr.InputError, match=cause):
        fbr.plan(**{"positions": LINE, "radius": 1, **arguments})


def test_a_users_planner_is_verified_and_cannot_touch_the_input():
    def halve(problem):
        assert (problem.radius, problem.k, problem.keep_connected) == (1, 2, True)
        assert problem.failed_at.tolist() == [1, 1]
        problem.positions[:] /= 2
        return problem.positions

    points = line(3)
    plan = fbr.plan(points, 1, halve, failed_at=(1, 1), keep_connected=True)
    assert points.tolist() == LINE
    assert (plan.max_move, plan.optimal, plan.added_links) == (1, False, ((0, 2),))
    assert plan.lower_bound == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (LINE, "not 2-connected"),
        (LINE[:2], "shape"),
        (None, "shape"),
        ([[np.nan, 0]] * 3, "finite"),
    ],
)
def test_a_users_invalid_plan_is_refused(answer, cause):
    with pytest.raises(fbr.PlannerError, match=cause):
        fbr.plan(LINE, 1, lambda _: answer)


def test_plans_hold_plain_values_and_like_errors_survive_pickling():
    plan = fbr.plan(np.array(LINE, dtype=np.float32), np.float32(1), k=np.int64(2))
    values = plan.max_move, plan.lower_bound, plan.optimal, plan.amended, plan.added_links[0][0]
    assert list(map(type, values)) == [float, float, bool, bool, int]
    assert pickle.loads(pickle.dumps(plan)) == plan
    for kind in (fbr.InputError, fbr.PlannerError, fbr.WorkLimitError):
        copy = pickle.loads(pickle.dumps(kind("why")))
        assert (type(copy), str(copy)) == (kind, "why")


DIGEST = """
import hashlib, sys, fbr
assert not {"scipy", "clarabel", "gurobipy", "networkx"} & set(sys.modules)
from experiments.benchmarks.planners_layouts import stored_instances
digest = hashlib.sha256()
for case in stored_instances()[3::10]:
    for name in ("opt", "ea-opt", "ea-scr", "bt", "cr"):
        plan = fbr.plan(case.positions, 1, name, 2, case.failed_at or case.positions[0], True)
        digest.update(plan.targets.tobytes() + repr(plan.lower_bound).encode())
line, speeds = [[x, 0] for x in range(6)], [1, 2, 0, 1, 0.5, 1]
digest.update(fbr.plan(line, 1, speeds=speeds, separation=0.3, work_limit=2000).targets.tobytes())
print(digest.hexdigest())
"""


def test_import_is_light_and_plans_are_silent_and_identical_across_processes():
    vectorised = " ".join(np.show_config(mode="dicts")["SIMD Extensions"].get("found", []))
    plain_cpu = {"PYTHONHASHSEED": "2", "NPY_DISABLE_CPU_FEATURES": vectorised}
    runs = [
        subprocess.run([sys.executable, "-c", DIGEST], env=os.environ | env, capture_output=True)
        for env in ({"PYTHONHASHSEED": "1"}, plain_cpu)
    ]
    assert [(run.stderr, len(run.stdout.strip())) for run in runs] == [(b"", 64)] * 2
    assert runs[0].stdout == runs[1].stdout
