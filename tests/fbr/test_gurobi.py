import subprocess
import sys

import gurobipy
import numpy as np
import pytest

import fbr
from experiments.benchmarks.planners_layouts import stored_instances, tree
from tests.fbr.oracles import assert_valid

LINE = [[0, 0], [1, 0], [2, 0]]


@pytest.mark.parametrize("keep_connected", [False, True])
@pytest.mark.parametrize(("n", "dimension", "k"), [(3, 2, 2), (4, 3, 1), (4, 2, 3), (5, 3, 2)])
def test_the_flow_model_and_opt_prove_the_same_optimum(n, dimension, k, keep_connected, capfd):
    rng = np.random.default_rng([n, keep_connected])
    for _ in range(2):
        points = tree(rng, n, dimension) * 1.2
        ours = fbr.plan(points, 1, "opt", k, keep_connected=keep_connected)
        theirs = fbr.plan(points, 1, "opt-qcp", k, keep_connected=keep_connected)
        assert_valid(theirs, points, k=k, keep_connected=keep_connected)
        assert ours.optimal
        assert theirs.optimal
        assert theirs.max_move == pytest.approx(ours.max_move, abs=2e-6)
    assert capfd.readouterr() == ("", "")


def test_the_flow_model_without_work_still_gives_a_valid_plan():
    points = tree(np.random.default_rng(3), 5) * 1.5
    plan = fbr.plan(points, 1, "opt-qcp", work_limit=0)
    assert_valid(plan, points)
    assert plan.lower_bound <= fbr.plan(points, 1).max_move


def test_both_solvers_agree_on_the_movement_problem():
    for case in stored_instances()[::6]:
        ours, theirs = (fbr.plan(case.positions, 1, name) for name in ("ea-opt", "ea-opt-gurobi"))
        assert_valid(theirs, case.positions)
        assert theirs.max_move == pytest.approx(ours.max_move, abs=2e-6)


@pytest.mark.parametrize(
    ("name", "n", "free"),
    [("opt-qcp", 8, "opt"), ("opt-qcp", 500, "opt"), ("ea-opt-gurobi", 120, "ea-opt")],
)
def test_a_model_too_large_names_the_licence_and_the_free_planner(name, n, free):
    with pytest.raises(fbr.PlannerError, match=f"licence.*'{free}'") as refusal:
        fbr.plan([[x, 0] for x in range(n)], 1, name)
    assert "too large" in str(refusal.value)


@pytest.mark.parametrize(("name", "free"), [("opt-qcp", "opt"), ("ea-opt-gurobi", "ea-opt")])
def test_a_missing_package_is_named(name, free, monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(fbr.PlannerError, match=f"gurobipy.*'{free}'"):
        fbr.plan(LINE, 1, name)
    assert fbr.plan(LINE, 1, free).optimal


INTERRUPTED = """
import os, signal, sys, threading, fbr, fbr.gurobi, gurobipy

# A suite that runs as a background job inherits an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt_once_solving(model):
    while model.Status != gurobipy.GRB.INPROGRESS:
        pass
    os.kill(os.getpid(), signal.SIGINT)

def solve(model, solve=fbr.gurobi._solve):
    threading.Thread(target=interrupt_once_solving, args=[model], daemon=True).start()
    solve(model)

plain, fbr.gurobi._solve = fbr.gurobi._solve, solve
try:
    fbr.plan([[0, 0], [1, 0], [1.5, 0.8], [2.5, 0.8], [3, 0]], 1, "opt-qcp")
except KeyboardInterrupt:
    fbr.gurobi._solve = plain
    sys.exit(130 if fbr.plan([[0, 0], [1, 0], [2, 0]], 1, "opt-qcp").optimal else 1)
"""


def test_ctrl_c_is_raised_in_silence_and_leaves_gurobi_usable():
    run = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, timeout=60)
    assert (run.returncode, run.stdout, run.stderr) == (130, b"", b"")


@pytest.mark.parametrize(
    ("name", "setting", "status"),
    [
        ("opt-qcp", {"Cutoff": -1}, "CUTOFF"),
        ("opt-qcp", {"WorkLimit": 0}, "WORK_LIMIT"),
        ("ea-opt-gurobi", {"BarIterLimit": 1}, "ITERATION_LIMIT"),
    ],
)
def test_a_status_that_gives_no_answer_is_named(name, setting, status, monkeypatch):
    monkeypatch.setattr(fbr.gurobi, "_ATTEMPTS", (setting,))
    with pytest.raises(fbr.PlannerError, match=f"status {status}"):
        fbr.plan([[x, 0] for x in range(4)], 1, name)


def test_plans_share_one_environment(monkeypatch):
    fbr.plan(LINE, 1, "opt-qcp")
    opened, environment = [], gurobipy.Env
    monkeypatch.setattr(gurobipy, "Env", lambda **given: opened.append(1) or environment(**given))
    assert fbr.plan(LINE, 1, "ea-opt-gurobi").optimal
    assert not opened
