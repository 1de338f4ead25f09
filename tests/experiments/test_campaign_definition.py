import re

import numpy as np
import pytest

from experiments import InputError, sweep
from experiments.campaigns.cells import expand, find_change
from experiments.campaigns.definition import load_campaign
from experiments.campaigns.labels import short_labels
from tests.experiments.campaign_support import RING, SMALL

PLANNER = "def shrink(problem):\n    return problem.positions * 0.1\n"


def cells_of(campaign, values=None):
    return [cell for cell, _ in expand(load_campaign(campaign, values or {}), None)]


@pytest.fixture
def project(tmp_path):
    (tmp_path / "ring.csv").write_text(RING)
    (tmp_path / "mine.py").write_text(PLANNER)
    (tmp_path / "study.toml").write_text(
        'team.positions = "ring.csv"\n'
        '[grid]\nrepair.planner = ["bt", "mine.py:shrink"]\n"radio.loss" = [0, 0.1]\n'
    )
    return tmp_path


def test_files_are_relative_to_the_campaign_and_travel_inline(project):
    cells = cells_of(project / "study.toml")
    assert [list(cell.parameters.values()) for cell in cells] == [
        ["bt", 0],
        ["bt", 0.1],
        ["mine.py:shrink", 0],
        ["mine.py:shrink", 0.1],
    ]
    assert cells[3].scenario["repair"]["planner"]["source"] == PLANNER
    assert cells[3].scenario["team"]["ids"] == list("abcdef")
    assert cells[3].scenario["radio"]["loss"] == 0.1


@pytest.mark.parametrize(
    ("values", "losses"),
    [
        ({"radio.loss": 0.3}, [0.3]),
        ({"radio": {"loss": 0.3}}, [0.3]),
        ({"grid.radio.loss": [0.2, 0.4]}, [0.2, 0.4]),
        ({'grid."radio.loss"': np.array([0.2, 0.4])}, [0.2, 0.4]),
        ({"grid": {"radio.loss": (0.5,)}}, [0.5]),
    ],
)
def test_settings_pin_or_replace_an_axis(project, values, losses):
    cells = cells_of(project / "study.toml", {**values, "episodes": 7})
    assert [cell.scenario["radio"]["loss"] for cell in cells] == losses * 2
    assert [cell.parameters["radio.loss"] for cell in cells] == losses * 2
    assert {cell.seeds for cell in cells} == {range(7)}


def test_lists_and_tables_are_grid_values():
    attack = [{"crash": "leader", "probability": 0.01}]
    grid = {"faults": [[], attack], "protocol": [{}, {"planning": "leader", "timeout": 2}]}
    cells = cells_of({**SMALL, "grid": grid})
    assert [(c.scenario["faults"], c.scenario["protocol"]["timeout"]) for c in cells] == [
        ([], 1),
        ([], 2),
        (attack, 1),
        (attack, 2),
    ]
    assert list(short_labels(grid["faults"]).values()) == ["none", "crash=leader probability=0.01"]


def test_long_labels_stay_short_and_different():
    labels = short_labels(["x" * 50 + middle + "x" * 50 for middle in "ab"]).values()
    assert len(set(labels)) == 2
    assert max(map(len, labels)) < 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"episode": 3}, "did you mean 'episodes'"),
        ({"episodes": 0}, "episodes = 0"),
        ({"episodes": 10**9}, "at most 10,000,000"),
        ({"step_timeout": "soon"}, "step_timeout"),
        ({"seed": 2**63 - 1}, "seed"),
        ({"grid": 3}, "grid must be a table"),
        ({"grid": {"radio.loss": 0.1}}, "needs a list"),
        ({"grid": {"radio.loss": []}}, "needs a list"),
        ({"grid": {"radio.los": [0.1]}}, "did you mean 'radio.loss'"),
        ({"grid": {"radio.loss": [0, 2]}}, "in the cell radio.loss = 2"),
        ({"grid": {"radio.loss": [0, 0.0]}}, "same scenario twice"),
        ({"grid": {"seed": [1, 2]}}, "cannot vary seed"),
        ({"grid": {"repair.planner": ["bt", "gone.py:f"]}}, "no such file"),
        ({"grid": {"radio": [{"loss": 0.1}], "radio.loss": [0]}}, "both set radio.loss"),
        ({"grid": {"radio.delay": range(10**12)}}, "at most 10,000"),
        ({"grid": {f"key{i}": list(range(100)) for i in range(30)}}, "at most 10,000"),
        ({"reference": {"source": "", "cells": [{"where": {"x": 1}}]}}, "not a key of the grid"),
        ({"reference": {"source": "", "cells": [{"successes": 4}]}}, "needs episodes"),
    ],
)
def test_bad_campaigns_are_refused_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        sweep({**SMALL, **change}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_published_figures_go_to_the_cells_that_they_name():
    figures = {"successes": 42, "episodes": 100}
    reference = {"source": "Table I", "cells": [{"where": {"repair.planner": "bt"}, **figures}]}
    campaign = {**SMALL, "grid": {"repair.planner": ["opt", "bt"]}, "reference": reference}
    assert [c.reference for c in cells_of(campaign)] == [None, {"source": "Table I", **figures}]
    assert cells_of(campaign, {"repair.planner": "opt"})[0].reference is None
    with pytest.raises(InputError, match="the grid has no"):
        cells_of({**campaign, "grid": {"repair.planner": ["opt"]}})


@pytest.mark.parametrize(
    "values",
    [
        {"episodes": 500, "step_timeout": 9},
        {"repair.planner": "bt"},
        {"grid.radio.loss": [0.7]},
        {"grid.team.speed": [0.2, 0.5]},
        {"team.speed": 0.2},
    ],
)
def test_more_or_fewer_cells_share_a_folder(project, values):
    campaign = project / "study.toml"
    assert find_change(cells_of(campaign), cells_of(campaign, values)) is None


@pytest.mark.parametrize("others", [{}, {"radio.loss": 0.7}], ids=["same cells", "other cells"])
@pytest.mark.parametrize("what", ["team.speed", "seed", "team.positions", "repair.planner"])
def test_a_change_is_found_and_named(project, what, others):
    campaign, values = project / "study.toml", {}
    stored = cells_of(campaign)
    if what == "team.positions":
        (project / "ring.csv").write_text(RING.replace("a,0,0", "a,0,0.001"))
    elif what == "repair.planner":
        (project / "mine.py").write_text(PLANNER.replace("0.1", "0.2"))
    else:
        values = {what: 1}
    assert what in find_change(stored, cells_of(campaign, values | others))


def test_a_new_grid_key_must_keep_the_stored_value(project):
    campaign = project / "study.toml"
    assert find_change(cells_of(campaign), cells_of(campaign, {"grid.team.speed": [0.5]}))


def test_a_closure_is_never_taken_to_be_unchanged():
    def campaign(scale):
        return {**SMALL, "repair": {"planner": lambda problem: problem.positions * scale}}

    assert "from Python" in find_change(cells_of(campaign(0.1)), cells_of(campaign(0.2)))


def test_a_grid_over_single_options_keeps_the_others():
    grid = {"task.options.a": [1, 2], "task.options.b": [3]}
    cells = cells_of({**SMALL, "task.options": {"a": 0, "c": 4}, "grid": grid})
    options = [cell.scenario["task"]["options"] for cell in cells]
    assert options == [{"a": 1, "b": 3, "c": 4}, {"a": 2, "b": 3, "c": 4}]
    with pytest.raises(InputError, match=r"both set task\.options"):
        cells_of({**SMALL, "grid": {**grid, "task.options": [{"c": 5}]}})
