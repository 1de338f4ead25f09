from pathlib import Path

import experiments
import swarm

SCENARIO = Path(__file__).with_name("scenario.toml")
TWO_CRASHES = {
    "failures.mtbf_hours": 1e9,
    "faults": [{"step": 30, "crash": "0"}, {"step": 80, "crash": "4"}],
}


def play(values):
    return swarm.run(experiments.load_scenario(SCENARIO, values), backend="local")


def test_the_team_outlives_two_crashes():
    result = play(TWO_CRASHES)
    assert result.survivors == 6
    assert not result.splits and not result.violations
    assert result.collisions == 0


def test_without_the_guard_it_splits():
    unguarded = f"{SCENARIO.with_name('mission.py')}:Unguarded"
    assert play(TWO_CRASHES | {"protocol.program": unguarded}).splits
