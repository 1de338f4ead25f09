"""`joint` when the radio and planning cost time."""

import pytest

import swarm
from protocols import Kind, decode, encode
from protocols.lockstep.bundle import _contents
from tests.swarm.scenes import CALM, SMALL, play, ring

WIFI = {"radio.channel": "wifi"}


def moving(steps):
    return [step.number for step in steps if (step.moved_to != step.truth.positions).any()]


@pytest.mark.parametrize("planning", ["replicated", "leader"])
@pytest.mark.parametrize("dissemination", ["flood", "gossip", "mpr", "bundle"])
def test_on_wifi_the_team_flies_as_on_the_ideal_channel(planning, dissemination):
    values = {"max_steps": 8, "protocol": {"planning": planning, "dissemination": dissemination}}
    (_, ideal), (result, real) = play(SMALL, values), play(SMALL, values, WIFI)
    assert real[-1].moved_to.tolist() == ideal[-1].moved_to.tolist()
    assert (result.held_steps, result.violations, result.notes) == (0, [], [])


def test_sixty_four_robots_keep_moving_with_bundles():
    values = {"team.size": 64, "radio.radius": 8.0, "protocol.dissemination": "bundle"}
    result, steps = play(CALM, WIFI, values, {"max_steps": 3})
    assert moving(steps) == [0, 1, 2] and result.frames < 3 * 2 * 64 * 64 / 5


@pytest.mark.parametrize("planning", ["replicated", "leader"])
def test_a_cycle_that_cannot_fit_in_a_step_is_said_plainly(planning):
    values = {"step_seconds": 0.05, "protocol.planning": planning, "max_steps": 24}
    result, steps = play(SMALL, WIFI, values)
    cycle = result.derived["cycle_steps"]
    assert cycle > 1 and moving(steps) == list(range(cycle - 1, 24, cycle))
    assert f"a cycle takes {cycle} steps" in result.notes[0] and "air time" in result.notes[0]


@pytest.mark.parametrize(
    "values",
    [
        {"protocol.planning": "leader", "radio.fading_db": 4.0},
        {"protocol.dissemination": "bundle", "radio.corruption": 0.1, "radio.max_frame_bytes": 100},
        {"protocol.confirm": False, "step_seconds": 0.1, "protocol.planning_seconds": 0.02},
    ],
)
def test_a_repair_on_wifi(values):
    result, _ = play(ring(faults=[{"step": 2, "crash": "0"}]), WIFI, values)
    assert [repair.completed for repair in result.repairs] == [True]


@pytest.mark.parametrize("limit", [None, 100])
def test_bundles_carry_the_same_messages_in_fewer_frames(limit):
    values = {"max_steps": 5, "radio.max_frame_bytes": limit}
    flood, plain = play(SMALL, values)
    bundle, packed = play(SMALL, values, {"protocol.dissemination": "bundle"})
    assert packed[-1].moved_to.tolist() == plain[-1].moved_to.tolist()
    assert bundle.frames < 0.8 * flood.frames and bundle.traffic["dropped"] == {}


@pytest.mark.parametrize(
    "body", [b"", b"\x90", b"\x91\x01", b"\x81\x01\x01", b"\xdd\xff\xff\xff\xff"]
)
def test_a_malformed_bundle_holds_nothing(body):
    frame = encode(Kind.BUNDLE, 0, 0, body)
    assert _contents(frame) == (frame,) and decode(frame).body == body


@pytest.mark.parametrize("radio", [{}, WIFI], ids=["ideal", "wifi"])
@pytest.mark.parametrize(("seconds", "every"), [(0.3, 1), (1.0, 2), (2.5, 3)])
def test_the_team_moves_as_often_as_a_plan_allows(radio, seconds, every):
    _, steps = play(SMALL, radio, {"protocol.planning_seconds": seconds, "max_steps": 9})
    assert moving(steps) == list(range(every - 1, 9, every))


def test_one_strong_leader_beats_many_weak_robots_until_it_is_lost():
    robots = [{"id": "0", "planning_seconds": 0.1}]
    values = {"protocol.planning_seconds": 2.0, "robots": robots, "max_steps": 12}
    values["faults"] = [{"step": 6, "crash": "0"}]
    result, steps = play(SMALL, values, {"protocol.planning": "leader"})
    assert moving(steps) == [0, 1, 2, 3, 4, 5, 8, 11] and "needs 3 cycles" in result.notes[0]
    assert moving(play(SMALL, values)[1]) == [2, 5, 8, 11]


def test_a_slow_successor_breaks_no_invariant():
    robots = [{"id": "0", "planning_seconds": 0.0}]
    protocol = {"planning": "leader", "planning_seconds": 5.0}
    scenario = ring(
        protocol=protocol, robots=robots, faults=[{"step": 1, "crash": "0"}], max_steps=150
    )
    result = swarm.run(scenario, backend="local")
    assert (result.violations, result.repairs[0].completed) == ([], True)


@pytest.mark.parametrize("planning", ["replicated", "leader"])
def test_fast_sizing_moves_the_team_at_least_twice_as_often_when_steps_are_short(planning):
    values = {"step_seconds": 0.02, "radio.rounds_per_step": 20, "max_steps": 50}
    values |= {"protocol.planning": planning, "protocol.dissemination": "bundle"}
    (safe, slow), (fast, quick) = (
        play(SMALL, WIFI, values, {"protocol.sizing": sizing}) for sizing in ("safe", "fast")
    )
    assert len(moving(quick)) >= 2 * len(moving(slow)) > 0 and not fast.violations
    assert "protocol.sizing" in safe.notes[0] and "protocol.sizing" not in fast.notes[0]


@pytest.mark.parametrize(
    ("values", "retries"),
    [
        ({}, 2),
        ({"radio.loss": 0.3}, 4),
        ({"radio.loss": 1.0}, 8),
        ({"radio.fading_db": 4.0}, 8),
        ({"protocol.retries": 1}, 1),
    ],
)
def test_fast_sizing_retries_as_often_as_the_known_loss_needs(values, retries):
    scenario = swarm.Scenario.parse({**WIFI, "protocol.sizing": "fast", **values})
    assert scenario.resolved().protocol.retries == retries


def test_fast_sizing_is_refused_on_the_ideal_channel():
    with pytest.raises(swarm.ScenarioError, match=r"needs radio\.channel"):
        swarm.run({"protocol.sizing": "fast"}, backend="local")
