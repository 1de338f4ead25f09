import json
import re

import pytest

import swarm
from swarm import Scenario, ScenarioError
from swarm.scenario.preparation import prepare
from tests.swarm.scenes import play, ring

LINE = [[0, 0], [1, 0], [2, 0]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"radio.raduis": 3}, "unknown key 'radio.raduis'; did you mean 'radio.radius'?"),
        ({"radius": 3}, "did you mean 'radio.radius'?"),
        ({"team.planner": "opt"}, "did you mean 'repair.planner'?"),
        ({"faults": [{"step": 1, "crsh": "1"}]}, "'faults[0].crsh'; did you mean 'faults.crash'?"),
        ({"radio.loss": 1.5}, "radio.loss = 1.5: should be less than or equal to 1"),
        ({"radio.radius": float("nan")}, "radio.radius = nan: should be a finite number"),
        ({"radio": 3}, "radio = 3: should be a table"),
        ({"max_steps": True}, "max_steps = True: should be a valid integer"),
        ({"team.size": 10**9}, "less than or equal to 200000"),
        ({"team.size": 4097}, "joint takes at most 4,096 robots"),
        ({"team.stop_at": 16}, "stop_at (16) must be below the size (16)"),
        ({"repair.planner": "ea_scr"}, "did you mean 'ea-scr'?"),
        ({"faults": [{"step": 1, "crash": "16"}]}, "there is no robot '16'"),
        ({"faults": [{"crash": "1"}]}, "needs a step"),
        ({"faults": [{"step": 1}]}, "needs exactly one of"),
        ({"faults": [{"step": 1, "jam": {"centre": [0, 0, 0], "radius": 1}}]}, "2 coordinates"),
        ({"team.positions": [[0, 0], [0, 0, 0]]}, "every position must have 2 coordinates"),
        ({"team.positions": LINE, "team.ids": ["a", "a", "b"]}, "3 different names"),
        ({"team.positions": LINE, "team.size": 4}, "size is 4 but positions has 3"),
        ({"team.positions": [[0, 0], [-1, 0]], "task.name": "monitoring"}, "between 0 and"),
        ({"team.dimension": 3, "team.spread": 5}, "needs 2D positions"),
        ({"team.positions": LINE, "radio.radius": 1, "repair.planner": "cr"}, "needs failed_at"),
        ({"task.cells": 2000}, "past the limit"),
        ({"task.altitude": 2}, "below the altitude"),
        ({"team.size": 500, "radio.radius": 0.1}, "Raise radio.radius or lower team.spread"),
        ({"protocol.dissemination": dict}, "must be a subclass of protocols.Flood"),
    ],
)
def test_bad_input_names_its_cause(values, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        prepare(values)


def test_a_disconnected_start_names_a_radius_that_works():
    values = {"team.positions": [[0, 0], [1, 0], [2, 2]], "radio.radius": 1}
    with pytest.raises(ScenarioError, match=r"a radius of 2\.23607 would connect it"):
        prepare(values)
    assert len(prepare({**values, "radio.radius": 2.23607}).names) == 3


def test_defaults_that_depend_on_other_keys_follow_them():
    changed = Scenario.parse().with_values({"team.size": 10, "radio.loss": 0.1}).resolved()
    assert (changed.team.stop_at, changed.protocol.timeout, changed.protocol.retries) == (5, 3, 12)
    assert Scenario.parse({"team.positions": LINE}).resolved().task.name == "hold"


def test_a_scenario_survives_json_with_its_plugin():
    source = "import protocols\nclass Mine(protocols.Gossip): pass\n"
    values = ring(faults=[{"step": 1, "jam": {"centre": "2", "radius": 0.1}, "duration": 2}])
    values["protocol.dissemination"] = swarm.Plugin("mine.py", "Mine", source)
    stored = json.loads(json.dumps(Scenario.parse(values).to_dict()))
    assert play(stored)[0].digest == play(values)[0].digest
