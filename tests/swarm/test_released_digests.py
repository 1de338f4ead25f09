"""Episodes as each release played them. An entry changes only for a corrected result.

The programs beside the digests are as they were released, and are never edited.
"""

import json
from pathlib import Path

import pytest

import experiments
import swarm

RELEASED = [
    pytest.param(path.parent, entry, id=f"{path.parent.name}-{name}")
    for path in sorted((Path(__file__).parents[1] / "released").glob("*/digests.json"))
    for name, entry in json.loads(path.read_text()).items()
]


@pytest.mark.parametrize(("folder", "entry"), RELEASED)
def test_a_released_scenario_keeps_its_result(folder, entry, monkeypatch):
    monkeypatch.chdir(folder)
    scenario = experiments.load_scenario(None, entry["scenario"])
    result = swarm.run(scenario, backend="local").to_dict()
    result["repairs"] = [[r["step"], r["steps"], r["max_move"]] for r in result["repairs"]]
    result["violations"] = [[v["step"], v["invariant"]] for v in result["violations"]]
    assert {field: result[field] for field in entry["result"]} == entry["result"]
