"""`joint` flies the same repair on clocks that differ, up to the limit that it states."""

import pytest

import swarm
from tests.swarm.scenes import play, ring

REPAIR = ring(7, faults=[{"step": 2, "crash": 3}], max_steps=12)
AT_THE_LIMIT = [{"offset": 0.4}, {"drift": 0.032}, {"offset": 0.2, "drift": 0.016}]


@pytest.mark.parametrize(
    ("seed", "values"),
    list(
        enumerate(
            [
                {},
                {"protocol.planning": "leader"},
                {"protocol.dissemination": "mpr", "radio.delay": 2},
                {"protocol.dissemination": "bundle", "protocol.confirm": False},
                {"protocol.planning": "leader", "protocol.planning_seconds": 0.05},
                {"faults": [{"step": 2, "crash": 3, "duration": 4}, {"step": 8, "restart": 0}]},
                {"radio.channel": "wifi", "step_seconds": 2.0},
            ]
        )
    ),
)
def test_it_flies_as_it_does_on_one_clock(seed, values):
    values = {**values, "seed": seed}
    usual = play(REPAIR, values)[1]
    result, steps = play(REPAIR, values, {"clocks": AT_THE_LIMIT[seed % 3]})
    assert result.repairs and not result.violations and not result.false_suspicions
    assert [step.moved_to.tolist() for step in steps] == [step.moved_to.tolist() for step in usual]


def test_a_cycle_of_several_steps_under_loss_ends_in_one_step_for_all():
    values = {"radio.loss": 0.2, "radio.rounds_per_step": 60, "max_steps": 70, "team.speed": 0.2}
    result, steps = play(REPAIR, values, {"clocks.offset": 0.4})
    cycle = result.derived["cycle_steps"]
    moves = [step.number for step in steps if (step.moved_to != step.truth.positions).any()]
    assert cycle > 1 and {number % cycle for number in moves} == {cycle - 1}
    assert not result.violations and not steps[-1].repairing


def test_a_running_robot_keeps_its_beat_through_a_jump():
    jump = {"step": 3, "clock_jump": {"robot": 1, "seconds": -3600.5}}
    assert play(REPAIR, {"faults": [*REPAIR["faults"], jump]})[0].digest == play(REPAIR)[0].digest


JUMP = {"step": 3, "clock_jump": {"robot": 1, "seconds": -0.5}}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"clocks.offset": 0.11, "step_seconds": 0.25}, "0.11 s from clocks.offset"),
        ({"clocks.drift": 1e-4, "max_steps": 5000}, "clocks.drift over 5,000 steps"),
        ({"faults": [JUMP, {"step": 5, "restart": 1}]}, "0.5 s from clock_jump"),
        ({"faults": [JUMP | {"step": 0}]}, "0.5 s from clock_jump"),
    ],
)
def test_more_is_refused_with_its_cause(values, cause):
    with pytest.raises(swarm.ScenarioError, match=f"within 0.4 steps.*{cause}"):
        play(REPAIR, values)


@pytest.mark.parametrize("seconds", [-60, 60])
def test_a_run_says_when_its_environment_put_a_robot_out_of_step(seconds):
    class Setter(swarm.Environment):
        def after_step(self, step):
            faults = [{"clock_jump": {"robot": 1, "seconds": seconds}}, {"restart": 1}]
            return faults * (step.number == 0)

    result = play(ring(5, max_steps=4), {"world.environment": Setter})[0]
    assert any("robot 1 started at step 1 with a clock" in note for note in result.notes)
