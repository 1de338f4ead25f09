"""A misspelt key gets the nearest key, in any table."""

import re

import pytest

import swarm
from experiments import load_scenario
from experiments.inputs.positions import OPTIONS
from swarm.scenario.messages import all_keys, likely_keys

KEYS = [*all_keys(swarm.Scenario), *(f"team.{name}" for name in OPTIONS)]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"steps": 5}, "did you mean 'max_steps'? There is also 'check.steps'."),
        ({"speed": 1}, "did you mean 'team.speed'?"),
        ({"radio_loss": 0.1}, "did you mean 'radio.loss'?"),
        ({"radio.packet_loss": 0.1}, "did you mean 'radio.loss'?"),
        ({"raido.loss": 0.1}, "did you mean 'radio'?"),
        ({"team.raduis": 1}, "did you mean 'radio.radius'?"),
        ({"team.noise": 1}, "did you mean 'team.position_noise'?"),
        ({"team.colums": "x,y"}, "did you mean 'team.columns'?"),
        ({"failures.prob": 0.1}, "did you mean 'failures.probability'?"),
        ({"faults": [{"steps": 1, "crash": 1}]}, "did you mean 'faults.step'?"),
        ({"faults": [{"jam": {"center": "1"}}]}, "did you mean 'faults.jam.centre'?"),
        ({"robots": [{"ids": "1"}]}, "did you mean 'robots.id'?"),
        ({"repair.banana": 1}, "the keys of repair are planner, motion"),
        ({"episodes": 3}, "belongs to a campaign"),
    ],
)
def test_the_advice_is_the_key_that_was_meant(values, message):
    with pytest.raises(swarm.ScenarioError, match=re.escape(message)):
        load_scenario(None, values)


def test_one_slip_in_any_key_is_undone():
    for key in KEYS:
        head, middle = key[:-3], key[-3:]
        if "." not in middle and len(key.rpartition(".")[2]) > 4:
            for slip in (
                middle[1:],
                middle[1] + middle[0] + middle[2],
                middle + "q",
                "q" + middle[1:],
            ):
                if head + slip not in KEYS:
                    assert key in likely_keys(head + slip, KEYS), head + slip


def test_a_run_says_when_its_spread_follows_the_radius():
    scenario = {"protocol.program": "local", "team.size": 50, "radio.radius": 30, "max_steps": 1}
    following, fixed = (
        any(
            "team.spread follows radio.radius" in n
            for n in swarm.Episode(s, backend="local").setup.notes
        )
        for s in (scenario, scenario | {"team.spread": 60})
    )
    assert following and not fixed
