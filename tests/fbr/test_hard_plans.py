"""Where `opt` cannot finish its proof."""

import numpy as np
import pytest

import fbr
from experiments.benchmarks.planners_cases import HardPlan, stored_cases
from experiments.benchmarks.planners_layouts import tree
from experiments.benchmarks.planners_options import hard_plans, mixed_speeds
from experiments.errors import InputError
from fbr import cone
from tests.fbr.oracles import assert_valid

HARD = {case.name: case for case in stored_cases(HardPlan)}


def test_a_tenth_of_the_work_beats_what_the_search_alone_reached():
    case = HARD["grid-holes-k3-n20"]
    plan = fbr.plan(case.positions, 1, k=3, work_limit=10_000)
    assert_valid(plan, case.positions, k=3)
    assert plan.max_move < case.max_move - 0.02
    assert not plan.optimal


def test_a_team_larger_than_the_window_is_improved_with_its_options_kept():
    rng = np.random.default_rng(0)
    points = tree(rng, 90)
    options = {"k": 3, "keep_connected": True, "speeds": mixed_speeds(rng, 90, fixed=2)}
    first, plan = (fbr.plan(points, 1, work_limit=limit, **options) for limit in (0, 8_000))
    assert_valid(plan, points, **options)
    assert plan.duration < first.duration


def test_the_limit_bounds_all_but_the_first_plan(monkeypatch):
    solve, sizes = cone._solve, []
    monkeypatch.setattr(cone, "_solve", lambda *ask: sizes.append(len(ask[0].ends)) or solve(*ask))
    points = np.array(HARD["corridor-k2-n2000"].positions)
    points = points[np.argsort(points[:, 0])[:350]]
    fbr.plan(points, 1, "ea-opt")
    first = sum(sizes)
    fbr.plan(points, 1, work_limit=0)
    assert 0 < sum(sizes) - 2 * first < 6_000


def test_the_benchmark_takes_a_file_and_names_a_bad_line(tmp_path):
    file = tmp_path / "hard_plans.jsonl"
    file.write_text(HARD["scatter-k2-n20"].model_dump_json() + "\n\n")
    assert [figure.met for figure in hard_plans(tmp_path)] == [True, True, None]
    file.write_text(file.read_text() + '{"name": "x", "positions": [[0]]}')
    with pytest.raises(InputError, match="line 3: positions"):
        list(hard_plans(file))
