"""The measures of the campaign `leaders`, against the robots' true positions."""

from itertools import pairwise

import pytest

import swarm
from experiments.builtin.campaigns.leaders import Pace, unharmed


def test_the_pace_is_that_of_the_true_moves_and_a_crash_makes_the_longest_pause():
    scenario = {
        "step_seconds": 0.01,
        "max_steps": 80,
        "radio": {"channel": "wifi", "rounds_per_step": 10},
        "failures.probability": 0.0,
        "team": {"size": 8, "spread": 12, "stop_at": 2},
        "protocol": {"dissemination": "bundle", "sizing": "fast", "planning": "leader"},
        "faults": [{"step": 20, "crash": "leader"}],
        "observers": [Pace],
    }
    steps = []
    result = swarm.run(scenario, backend="local", on_step=steps.append)
    moves = [10 * (s.number + 1) for s in steps if (s.moved_to != s.truth.positions).any()]
    gaps = [after - before for before, after in pairwise([0, *moves])]
    assert result.metrics["moves_per_second"]["mean"] == pytest.approx(1000 * len(gaps) / sum(gaps))
    assert result.metrics["longest_pause_ms"]["mean"] == max(gaps) >= 3 * min(gaps)
    assert unharmed(result)
