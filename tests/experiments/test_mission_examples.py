"""The examples that use `StayConnected`, and what a replay shows of it."""

from pathlib import Path

import numpy as np

import experiments
import swarm
from experiments.benchmarks import mission_cases as cases
from experiments.campaigns.cells import expand
from experiments.campaigns.definition import load_campaign
from experiments.replay.scenes import scenes_of
from experiments.traces.reader import Trace

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def test_coverage_splits_the_team_unless_it_uses_the_layer():
    assert len((EXAMPLES / "coverage.py").read_text().splitlines()) < 40
    cells = expand(load_campaign(EXAMPLES / "coverage.toml", {"max_steps": 85}), None)
    alone, guarded = (swarm.run(scenario, backend="local") for _, scenario in cells)
    assert alone.splits and not guarded.splits and not guarded.violations
    assert guarded.metrics["covered"]["max"] > 0.9 * alone.metrics["covered"]["max"]


def test_a_convoy_flies_its_whole_route_although_it_loses_its_leader():
    with swarm.Episode(experiments.load_scenario(EXAMPLES / "convoy.toml"), backend="local") as run:
        first, *_, last = run
        result = run.result()
    homes = first.truth.positions[list(last.truth.ids)]
    assert len(homes) == 9 and np.allclose(last.moved_to - homes, [24, 12])
    assert not result.violations and not result.splits


def test_a_replay_has_the_wishes_and_the_links_kept_against_them(tmp_path):
    kite = np.array([[0, 0], [0, 0.6], [0, -0.6], [0.5, 0]])
    ends = np.array([[-2, 0], *kite[1:]])
    swarm.run(cases.scenario(kite, ends, 0, max_steps=25), backend="local", out=tmp_path)
    *_, last = scenes_of(Trace(tmp_path))
    assert last.wishes[0] == [-2, 0] and last.kept == [(0, 1), (0, 2)]
