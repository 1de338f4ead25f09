import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import fbr
import protocols
import swarm
from tests.swarm.scenes import CALM, SMALL, events, graph_of, play, ring

PLANNINGS = ["replicated", "leader"]
MOTIONS = ["synchronised", "full-speed"]
CRASH = [{"step": 1, "crash": "0"}]


def line(count, spacing=1.0, **values):
    team = {"positions": [[spacing * i, 0.0] for i in range(count)], "speed": 0.1, "stop_at": 1}
    return {**CALM, "team": team, "radio.radius": 1.0, "max_steps": 30, **values}


def speeds_of(speeds):
    return {"robots": [{"id": str(robot), "speed": speed} for robot, speed in speeds.items()]}


def nearest_pass(steps):
    """By sampling each step's flight."""
    shares, least = np.linspace(0, 1, 201)[:, None, None], math.inf
    for step in steps:
        start = step.truth.positions
        flights = start + shares * (step.moved_to - start)
        for one, other in combinations(range(len(start)), 2):
            least = min(least, np.linalg.norm(flights[:, one] - flights[:, other], axis=1).min())
    return least


@pytest.mark.parametrize("planning", PLANNINGS)
@pytest.mark.parametrize("motion", MOTIONS)
def test_a_repair_takes_the_least_time_that_the_speeds_allow(planning, motion):
    # The ends are 2 apart, and close at 0.02 + 0.08 a step.
    values = {"protocol.planning": planning, "repair.motion": motion}
    result, steps = play(line(3), speeds_of({0: 0.02, 1: 0.0, 2: 0.08}), values)
    assert result.repairs[0].steps in (10, 11)
    assert steps[-1].moved_to[:, 0] == pytest.approx([0.2, 1, 1.2], abs=1e-3)
    assert (result.violations, steps[-1].moved_to[1].tolist()) == ([], [1, 0])


@pytest.mark.parametrize("maintenance", ["common-direction", "per-robot"])
def test_work_keeps_to_each_speed_the_margin_k_and_the_separation(maintenance):
    class Swirl(swarm.Task):
        def propose(self, positions):
            return positions[::-1] * 3

    values = {"task": {"name": Swirl, "maintenance": maintenance}, "team.separation": 0.3}
    rules = {"repair": {"k": 3, "margin": 0.1}, "max_steps": 35}
    result, steps = play(ring(6), values, rules, speeds_of({0: 0.02, 1: 0.1}))
    limits = np.array([0.02, 0.1, 0.05, 0.05, 0.05, 0.05]) + 1e-9
    working = [step for step in steps if step.states[0]["mode"] == "working"]
    assert result.violations == []
    assert nearest_pass(steps) >= 0.3 - 1e-6
    assert any((step.moved_to != step.truth.positions).any() for step in working)
    for step in steps:
        assert (np.linalg.norm(step.commanded - step.truth.positions, axis=1) <= limits).all()
    assert all(nx.node_connectivity(graph_of(step.moved_to, 0.9)) >= 3 for step in working)


@pytest.mark.parametrize("motion", MOTIONS)
def test_a_line_of_six_folds_up_without_a_collision(motion):
    values = {"protocol.planning": "leader", "repair.motion": motion, "max_steps": 20}
    result, steps = play(line(6), values, {"team.separation": 0.3})
    assert (result.violations, result.repairs[0].completed) == ([], True)
    assert result.closest_approach == pytest.approx(nearest_pass(steps), abs=1e-4)
    assert result.closest_approach >= 0.3 - 1e-6


def test_the_closest_approach_and_the_invariant_see_a_pass_between_steps():
    class Swap(protocols.Program):
        def on_start(self):
            self.move_to((1.0 - self.position[0], self.position[1]))

    team = {"positions": [[0, 0], [1, 0.1]], "speed": 1.0, "separation": 0.2, "stop_at": 1}
    result, _ = play(CALM, {"team": team, "protocol.program": Swap, "max_steps": 2})
    assert result.closest_approach == pytest.approx(0.1)
    assert [(v.step, v.invariant) for v in result.violations] == [(0, "separation")]


@pytest.mark.parametrize("planner", ["opt", "ea-scr", "bt", "cr"])
@pytest.mark.parametrize("margin", [0.05, 0.2], ids=["links fit", "links are in the margin"])
def test_a_repair_goes_on_until_it_has_its_margin(planner, margin):
    values = {"repair.planner": planner, "repair.margin": margin, "team.speed": 0.04}
    result, steps = play(ring(6, faults=CRASH), values)
    assert (steps[0].moved_to == steps[0].truth.positions).all()
    assert (result.violations, result.repair_plans_computed) == ([], 5)
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1 - margin))


def test_a_team_with_links_in_the_margin_still_works():
    class East(swarm.Task):
        def propose(self, positions):
            return positions + np.array([1.0, 0.0])

    _, steps = play(ring(max_steps=10), {"task.name": East, "repair.margin": 0.2})
    assert steps[-1].moved_to == pytest.approx(steps[0].truth.positions + np.array([0.5, 0]))


def test_the_margin_gives_way_where_fixed_robots_leave_no_room_for_it():
    positions = [[0, 0], [0.98, 0], [1.8, 0]]
    values = {"team.positions": positions, "repair.margin": 0.1}
    result, steps = play(line(3), values, speeds_of({0: 0.0, 1: 0.0}))
    assert (result.notes, result.violations) == ([], [])
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1))


@pytest.mark.parametrize("planning", PLANNINGS)
@pytest.mark.parametrize("noise", [0.0, 0.002])
def test_an_impossible_repair_makes_the_team_hold_and_say_why(planning, noise):
    robots = [{"id": name, "speed": 0.0} for name in ("west", "east")]
    values = {"team.ids": ["west", "mid", "east"], "robots": robots, "repair.margin": 0.05}
    more = {"protocol.planning": planning, "team.position_noise": noise}
    result, steps = play(line(3, 0.9), values, more)
    [note] = result.notes
    assert "held from step 0" in note and "fixed robots east and west" in note
    assert events(steps, "repair-blocked") == [(0,)]
    assert (result.outcome, result.violations) == ("max-steps", [])
    assert [(r.completed, r.max_move, r.flown) for r in result.repairs] == [(False, None, 0)]
    assert result.repair_plans_computed <= 3


@pytest.mark.parametrize("planning", PLANNINGS)
@pytest.mark.parametrize("noise", [{}, {"team.position_noise": 0.005, "repair.margin": 0.05}])
@pytest.mark.parametrize("stuck", [["1", "2"], ["1", "3"]])
def test_a_repair_does_not_wait_for_two_stuck_motors(planning, noise, stuck):
    faults = [{"step": 0, "stuck": robot} for robot in stuck] + CRASH
    result, steps = play(ring(faults=faults), {"protocol.planning": planning}, noise)
    assert result.outcome == "max-steps"
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1))


@pytest.mark.parametrize("planner", ["opt", "ea-scr", "own"])
def test_a_repair_that_moves_only_a_stuck_robot_is_planned_again(planner):
    def own(problem):
        return fbr.plan(problem.positions, problem.radius, speeds=[0, 0, 1]).targets

    faults = [{"step": 0, "stuck": "2"}, {"step": 0, "stuck": "0", "duration": 5}]
    values = {"repair.planner": own if planner == "own" else planner, "faults": faults}
    result, steps = play(line(3, 0.7), values)
    assert result.repairs[0].completed
    assert steps[-1].moved_to[2].tolist() == [1.4, 0]


def test_a_team_that_holds_for_a_deaf_robot_finds_nobody_stuck():
    result, _ = play(ring(faults=[*CRASH, {"step": 2, "deaf": "1", "duration": 6}]))
    assert result.repairs[0].completed
    assert result.repair_plans_computed == 7


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"repair.planner": "bt", **speeds_of({0: 0.0})}, r"\[\[robots\]\].*unequal speeds"),
        ({"repair.planner": "ea-scr", "team.separation": 0.1}, "cannot keep a separation"),
        ({"repair.planner": "cr", "repair.k": 3}, "repair.k.*k = 2 only"),
        ({"team.separation": 0.95, "repair.margin": 0.1}, "less repair.margin"),
    ],
)
def test_what_cannot_be_flown_is_refused_before_the_start(values, message):
    with pytest.raises(swarm.ScenarioError, match=message):
        swarm.Episode({**ring(), **values}, backend="local")


@pytest.mark.parametrize("planning", PLANNINGS)
@pytest.mark.parametrize("radio", [{}, {"radio.rounds_per_step": 12, "max_steps": 90}])
def test_a_noisy_team_flies_one_plan_and_leaves_fixed_robots_alone(planning, radio):
    values = {"team.position_noise": 0.005, "repair.margin": 0.05, "protocol.planning": planning}
    result, steps = play(ring(faults=CRASH), values, radio, speeds_of({4: 0.0}))
    assert (result.violations, result.notes[bool(radio) :]) == ([], [])
    assert sum(any(r.new_repair for r in step.reports.values()) for step in steps) == 1
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 0.98))
    assert all((step.commanded[3] == step.truth.positions[3]).all() for step in steps[1:])
    errors = np.concatenate([step.sensed - step.truth.positions for step in steps])
    assert errors.std() == pytest.approx(0.005, rel=0.1)


def test_a_noisy_patrol_never_splits_holds_or_freezes():
    values = {"team.position_noise": 0.05, "repair.margin": 0.06, "max_steps": 100}
    for seed in range(3):
        result, steps = play(SMALL, values, {"seed": seed, "protocol.planning": "leader"})
        assert (result.outcome, result.violations, result.held_steps) == ("max-steps", [], 0)
        assert all((step.moved_to != step.truth.positions).any() for step in steps)
        assert all(nx.is_biconnected(graph_of(step.moved_to, 7)) for step in steps)


def test_noise_with_too_little_margin_is_noted():
    [note] = play(ring(max_steps=1), {"team.position_noise": 0.01})[0].notes
    assert "repair.margin is 0, and team.position_noise calls for 0.075" in note
