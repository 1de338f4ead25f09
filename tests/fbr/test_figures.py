import csv

import numpy as np
import pytest

from experiments.benchmarks.planners_figures import figures
from experiments.benchmarks.planners_layouts import one_failure
from tests.fbr.oracles import disk_graph, k_connected


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_generator_loses_one_robot_of_a_biconnected_team(dimension):
    points, lost = one_failure(np.random.default_rng(0), 16, dimension)
    assert points.shape == (16, dimension)
    assert k_connected(disk_graph([*points, lost]), 2)
    assert not k_connected(disk_graph(points), 2)


def test_the_figures_and_their_numbers_are_written(tmp_path):
    assert list(figures(tmp_path, sizes=(8, 16), count=3))[-1].met
    assert len(list(tmp_path.glob("planner-*.png"))) == 3
    rows = list(csv.DictReader((tmp_path / "planner-numbers.csv").read_text().splitlines()))
    means = {row["planner"]: float(row["max_move_mean"]) for row in rows if row["robots"] == "8"}
    assert 0 < means["opt"] == min(means.values()) < means["bt"]
