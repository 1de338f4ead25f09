"""Episodes as release 0.1.0 played them. An entry changes only for a corrected result."""

import json
from pathlib import Path

import pytest

import swarm

RELEASED = json.loads((Path(__file__).parent / "released_digests.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_scenario_keeps_its_result(name):
    scenario, expected = RELEASED[name]["scenario"], RELEASED[name]["result"]
    result = swarm.run(scenario, backend="local").to_dict()
    result["repairs"] = [[r["step"], r["steps"], r["max_move"]] for r in result["repairs"]]
    result["violations"] = [[v["step"], v["invariant"]] for v in result["violations"]]
    assert {field: result[field] for field in expected} == expected
