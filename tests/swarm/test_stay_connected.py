"""`StayConnected` on whole missions. networkx and Shapely judge the true positions."""

import math

import networkx as nx
import numpy as np
import pytest

import protocols
import swarm
from experiments.benchmarks import mission_cases as cases
from experiments.benchmarks.missions import mission_check
from swarm.programs.guard.onboard.negotiation import Negotiation

KITE = np.array([[0, 0], [0, 0.6], [0, -0.6], [0.5, 0]])


def mission(name, robots=12, seed=0, axes=2, **keys):
    points = cases.start(robots, seed, axes)
    keys = {"max_steps": 200, "team.speed": 0.1, **keys}
    return cases.scenario(points, cases.goals(name, points, seed), seed, **keys)


def arrives(scenario, near=1e-6):
    flown = cases.fly(scenario, near)
    assert flown.arrival and not flown.fragile
    assert not flown.result.violations and not flown.result.excused
    return flown


def play(scenario):
    with swarm.Episode(scenario, backend="local") as episode:
        return list(episode), episode.result()


class Unguarded(protocols.Program):
    def on_start(self):
        self.move_to(self.options["goal"])


class LateErrand(cases.Errand):
    def on_start(self):
        self.after(15, super().on_start)


@pytest.mark.parametrize("name", cases.MISSIONS[:-1])
def test_a_mission_is_flown_without_a_cut(name):
    flown = arrives(mission(name))
    assert flown.arrival <= 1.3 * flown.unguarded + 3
    # A link that was given up on purpose is not taken for a failure.
    assert "guard.planned_move" not in flown.result.metrics


def test_the_ring_needs_the_layer_and_a_look_further():
    assert cases.fly(mission("ring", 18, **{"protocol.program": Unguarded})).fragile
    assert arrives(mission("ring", 18)).result.metrics["guard.links_granted"]["sum"] > 0


@pytest.mark.parametrize(
    "keys",
    [
        {"radio.loss": 0.2},
        {"radio.channel": "wifi"},
        {"radio.loss": 0.1, "radio.rounds_per_step": 20},
        {"team.separation": 0.15},
        {"team.position_noise": 0.005},
        {"axes": 3},
    ],
    ids=str,
)
def test_a_grid_forms_under_other_conditions(keys):
    arrives(mission("grid", robots=9, seed=1, **keys), near=0.02)


def test_lost_messages_alone_never_cost_a_route():
    """With one call, a robot often misses a hello or a report, and then only waits."""
    keys = {"radio.loss": 0.3, "protocol.retries": 1, "protocol.timeout": 12, "max_steps": 70}
    keys["protocol.program"] = LateErrand
    for seed in range(2):
        scenario = mission("ring", robots=8, seed=seed, **keys)
        assert not cases.fly(scenario).fragile


def test_slow_and_fixed_robots_hold_the_others_back():
    scenario = mission("convoy", robots=8, max_steps=40)
    scenario["robots"][0]["speed"], scenario["robots"][1]["speed"] = 0, 0.02
    flown = cases.fly(scenario)
    assert not flown.fragile and not flown.result.violations
    assert flown.result.metrics["guard.held"]["max"] >= 5


def test_robots_that_meet_head_on_pass_each_other():
    ends = KITE[[3, 2, 1, 0]]
    flown = arrives(cases.scenario(KITE, ends, 0, **{"team.separation": 0.25, "max_steps": 150}))
    assert flown.result.closest_approach >= 0.25 - 1e-9


def test_a_knot_is_undone():
    """Robot 4 must let go of the east before it can reach its new neighbours in the west."""
    row = [[x, y] for x in (-1.6, -0.8, 0, 0.8, 1.6) for y in (0.9, 1.4)]
    points = np.array([[1.6, 0.2], [1.0, 0.2], [-1.6, 0.2], [-1.0, 0.2], [1.3, -0.6], *row])
    ends = points.copy()
    ends[4] = [-1.3, -0.6]
    flown = arrives(cases.scenario(points, ends, 0, **{"team.speed": 0.1, "max_steps": 120}))
    assert "guard.untangling_move" in flown.result.metrics


def test_impossible_wishes_end_at_rest_with_a_note():
    ends = KITE.copy()
    ends[0] = [-2, 0]
    steps, result = play(cases.scenario(KITE, ends, 0, max_steps=80))
    assert all((step.moved_to == steps[-1].moved_to).all() for step in steps[30:])
    assert steps[-1].moved_to[0] == pytest.approx([-0.8, 0], abs=0.01)
    assert (steps[-1].moved_to[1:] == KITE[1:]).all()
    assert steps[-1].states[0] == {
        "guard.held": True,
        "guard.wish": [-2, 0],
        "guard.kept": [1, 2],
        "guard.held_by": "the team needs its links",
        "guard.waits_for": [1, 2],
    }
    assert result.metrics["guard.wish_flown"]["min"] == pytest.approx(0.4, abs=0.01)
    assert result.notes == [
        "StayConnected ended holding back robot 0, with 40% of the wished way flown; a team at the "
        "wished places would not be biconnected. Robot 0 waits for robots 1, 2, as the team needs "
        "its links. With guard.take_turns = true, robots make way for each other"
    ]


@pytest.mark.parametrize("keys", [{}, {"radio.loss": 0.2}], ids=str)
def test_it_repairs_first_and_then_flies_on(keys):
    turns = 2 * np.pi * np.arange(8) / 8
    ring = 1.1 * np.column_stack([np.cos(turns), np.sin(turns)])
    faults = [{"step": 10, "crash": 0}]
    flown = cases.fly(
        cases.scenario(ring, np.add(ring, [2, 0]), 0, faults=faults, max_steps=70, **keys)
    )
    assert flown.fragile == list(range(10, 10 + len(flown.fragile))) and len(flown.fragile) < 25
    assert not flown.split and not flown.result.violations
    assert flown.result.metrics["guard.wish_flown"]["mean"] > 0.8


def test_a_robot_that_restarts_in_a_mission_rejoins_it():
    faults = [{"step": 6, "crash": 3, "duration": 4}]
    flown = cases.fly(mission("convoy", robots=8, faults=faults))
    assert flown.arrival and not flown.split and not flown.result.violations


@pytest.mark.parametrize("fault", ["mute", "deaf"])
def test_the_team_waits_out_a_short_outage(fault):
    arrives(mission("convoy", robots=8, seed=2, faults=[{"step": 9, fault: 2, "duration": 8}]))


def test_the_invariant_catches_a_link_given_up_without_a_second_route(monkeypatch):
    monkeypatch.setattr(Negotiation, "_is_spare", lambda *_: True)
    ends = np.array([[-2, 0], *KITE[1:]])
    result = swarm.run(cases.scenario(KITE, ends, 0, max_steps=30), backend="local")
    assert "stays-biconnected" in str(result.violations[0])


def test_random_wishes_faults_and_settings_break_no_guarantee():
    assert list(mission_check(range(49, 51)))[-1].met


def test_a_convoy_starts_at_once_and_surveys_nobody():
    lattice = 0.6 * np.indices((12, 12)).reshape(2, -1).T
    scenario = cases.scenario(lattice, np.add(lattice, [5, 2]), 0, max_steps=6)
    metrics = swarm.run(scenario, backend="local").metrics
    assert set(metrics) == {"guard.held", "guard.wish_flown"}
    assert metrics["guard.wish_flown"]["min"] == pytest.approx(1)


@pytest.mark.parametrize("name", ["door", "aisles"])
def test_a_team_passes_walls_in_sight_of_each_other(name):
    points, ends, walls = cases.among_walls(name, 14, 0)
    keys = {"world.walls": walls, "team.speed": 0.1, "max_steps": 150}
    arrives(cases.scenario(points, ends, 0, **keys))


def test_a_team_that_takes_both_ways_round_a_shelf_comes_loose():
    points = np.array([[x, y] for x in (-0.3, -0.7) for y in (0.4, -0.4)])
    shelf = [[[0, -0.3], [2.5, -0.3], [2.5, 0.3], [0, 0.3]]]
    keys = {"world.walls": shelf, "team.speed": 0.15, "max_steps": 200}
    arrives(cases.scenario(points, np.add(points, [4, 0]), 0, **keys))


def test_a_wish_goes_the_shortest_way_and_stops_at_a_wall():
    points = np.array([[0, 0], [0, 0.1], [0.1, 0]])
    wall = [[[1, -1], [2, -1], [2, 3], [1, 3]]]
    ends = np.array([[3, 0], [3, 0.1], [1.9, 0]])
    steps, result = play(cases.scenario(points, ends, 0, max_steps=100, **{"world.walls": wall}))
    way = sum(math.dist(step.truth.positions[0], step.moved_to[0]) for step in steps)
    assert way == pytest.approx(1 + 2 * math.sqrt(2), rel=0.05)
    assert all(nx.is_biconnected(cases.graph(s.moved_to, cases.solid(wall))) for s in steps)
    assert steps[-1].moved_to[2] == pytest.approx([2, 0], abs=0.02)
    assert "walls keep robot 2 from the wished place; the nearest was taken" in result.notes


def test_it_runs_with_no_scenario():
    robot = protocols.Bench(cases.Errand, position=(0, 0), options={"goal": [0.5, 0]})
    robot.advance(20.0)
    assert robot.program.position.tolist() == [0.5, 0] and not robot.program.guard.held


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"protocol.options": {"guard": {"grase": 1}}}, "has no option 'grase'"),
        ({"protocol.options": {"guard": {"grace": -1}}}, "guard.grace is a number of beats"),
        ({"protocol.options": {"guard": {"timeout": 1}}}, "from protocol.timeout"),
        ({"protocol.options": {"guard": {"take_turns": 1}}}, "guard.take_turns is true or false"),
        ({"robots": [{"id": 0, "program": Unguarded}]}, "cannot share a team"),
    ],
)
def test_what_it_cannot_honour_is_refused(keys, reason):
    with pytest.raises(swarm.ScenarioError, match=reason):
        swarm.run(mission("grid") | keys, backend="local")
