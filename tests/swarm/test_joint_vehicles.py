"""`joint` with inertia, judged by networkx along the whole of each step's path."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import shapely

import swarm
from experiments.benchmarks.in_turn import InTurn
from tests.swarm.scenes import graph_of, play, ring

DRONE = {"model": "multirotor", "max_speed": 0.2, "max_acceleration": 0.08, "radius": 0.01}
ROVER = {**DRONE, "model": "rover", "max_turn_rate": 1.0}
WINDY = {"tracking_error": 0.02}
BIAS = {"team.position_bias": {"most": 0.01, "seconds": 10.0}}


def team(vehicle, size=8, **values):
    scenario = ring(size, step_seconds=0.5, max_steps=60, faults=[{"step": 2, "crash": 3}])
    del scenario["team"]["speed"]
    return scenario | {"vehicle": vehicle} | values


def moments(step):
    """Where the bodies are, through the step."""
    start = step.truth.positions
    for t in np.linspace(0, 1, 5):
        yield start + t * (step.moved_to - start) + t * (1 - t) * step.bows


def lasting_links(steps, radius=1.0):
    graphs = [graph_of(places, radius) for step in steps for places in moments(step)]
    return nx.intersection_all(graphs)


def check_limits(steps, vehicle, seconds=0.5):
    """From positions alone."""
    places = np.array([step.moved_to for step in steps])
    velocities = np.diff(places, axis=0) / seconds
    assert np.linalg.norm(velocities, axis=2).max() <= vehicle["max_speed"] * (1 + 1e-9)
    changes = np.linalg.norm(np.diff(velocities, axis=0), axis=2) / seconds
    assert changes.max() <= vehicle["max_acceleration"] * (1 + 1e-9)
    if rate := vehicle.get("max_turn_rate"):
        for track in velocities.swapaxes(0, 1):
            ways = [
                (i, math.atan2(y, x)) for i, (x, y) in enumerate(track) if math.hypot(x, y) > 1e-7
            ]
            for (i, one), (j, other) in pairwise(ways):
                assert abs(math.remainder(other - one, math.tau)) <= rate * seconds * (j - i) + 1e-6


MIXED = [
    {"id": 0, "vehicle": {"model": "rover", "max_turn_rate": 1.0, "max_speed": 0.1}},
    {"id": 5, "vehicle": {"max_acceleration": 0.02}},
    {"id": 6, "speed": 0},
]
REPAIRS = {
    "drones": (DRONE, {}),
    "rovers": (ROVER, {}),
    "wind, bias and noise": (DRONE | WINDY, BIAS | {"team.position_noise": 0.005}),
    "rovers that slip": (ROVER | WINDY, BIAS),
    "mixed, with a base": (DRONE | WINDY, {"robots": MIXED}),
    "a leader, loss and skew": (
        DRONE | WINDY,
        {"protocol.planning": "leader", "radio.loss": 0.1, "clocks.offset": 0.1},
    ),
    "long cycles": (ROVER, {"radio.rounds_per_step": 8, "max_steps": 80}),
    "margin": (DRONE, {"repair.margin": 0.1}),
}


@pytest.mark.parametrize(("vehicle", "values"), REPAIRS.values(), ids=list(REPAIRS))
def test_a_repair_keeps_the_same_links_all_the_way(vehicle, values):
    result, steps = play(team(vehicle, **values))
    assert nx.is_connected(lasting_links(steps[2:]))
    assert nx.is_biconnected(lasting_links(steps[-5:]))
    assert not any(state["flying"] for state in steps[-1].states.values())
    assert (result.violations, result.excused) == ([], {})
    assert (result.collisions, result.strayed_steps) == (0, 0)
    check_limits(steps[2:], vehicle)


@pytest.mark.parametrize("motion", ["synchronised", "full-speed"])
@pytest.mark.parametrize("acceleration", [0.005, 0.08])
def test_a_repair_takes_little_more_than_the_least_time(motion, acceleration):
    vehicle = DRONE | {"max_acceleration": acceleration, "radius": 0.0}
    result, steps = play(team(vehicle, **{"repair.motion": motion}))
    way, top = result.repairs[0].max_move, vehicle["max_speed"]
    is_short = way < top * top / acceleration
    least = 2 * math.sqrt(way / acceleration) if is_short else way / top + top / acceleration
    flown = sum((step.moved_to != step.truth.positions).any() for step in steps)
    assert least <= flown * 0.5 <= 1.1 * least + 0.5
    check_limits(steps[2:], vehicle)


class Roam(swarm.Task):
    """Each robot has somewhere else to go in every step."""

    def propose(self, positions):
        angles = 1000 * positions.sum(axis=1)
        return positions + 0.1 * np.array([1 + np.cos(angles), np.sin(angles)]).T


@pytest.mark.parametrize("vehicle", [DRONE | WINDY, ROVER | WINDY], ids=["drones", "rovers"])
def test_a_team_at_work_is_biconnected_at_every_moment(vehicle):
    values = {"task.name": Roam, "task.maintenance": "per-robot", "faults": [], "max_steps": 40}
    result, steps = play(team(vehicle, 6, **values))
    assert all(nx.is_biconnected(lasting_links([step])) for step in steps)
    assert (steps[-1].moved_to - steps[0].moved_to)[:, 0].mean() > 0.15
    assert (result.violations, result.collisions) == ([], 0)
    check_limits(steps, vehicle)


def test_a_convoy_reaches_its_top_speed():
    class East(swarm.Task):
        def propose(self, positions):
            return positions + np.array([9, 0])

    steps = play(team(DRONE, 4, faults=[], max_steps=25), {"task.name": East})[1]
    assert (steps[-1].moved_to - steps[-11].moved_to)[:, 0] / 5 == pytest.approx(0.2, rel=0.02)


def test_a_stuck_vehicle_is_planned_around():
    faults = [{"step": 2, "crash": 3}, {"step": 2, "stuck": 2}]
    result, steps = play(team(DRONE | WINDY, faults=faults, max_steps=80))
    assert nx.is_biconnected(lasting_links(steps[-5:])) and result.strayed_steps


@pytest.mark.parametrize("vehicle", [DRONE | WINDY, ROVER], ids=["drones", "rovers"])
def test_pieces_rejoin(vehicle):
    faults = [{"step": 2, "crash": 0}, {"step": 2, "crash": 3}]
    values = {"faults": faults, "repair.on_split": "rejoin", "max_steps": 90}
    result, steps = play(team(vehicle, 6, **values))
    assert [split.rejoined for split in result.splits] == [True] and not result.violations
    assert nx.is_biconnected(lasting_links(steps[-3:]))


@pytest.mark.parametrize("vehicle", [DRONE | WINDY, ROVER | WINDY], ids=["drones", "rovers"])
def test_a_repair_among_walls_keeps_its_lines_of_sight(vehicle):
    wall = [[-0.75, 0.2], [-0.3, 0.2], [-0.3, 0.5], [-0.75, 0.5]]
    result, steps = play(team(vehicle, 7, max_steps=110), {"world.walls": [wall]})
    graphs, block = [], shapely.Polygon(wall)
    for places in (places for step in steps[2:] for places in moments(step)):
        assert block.distance(shapely.MultiPoint(places)) >= vehicle["radius"]
        graphs.append(graph := graph_of(places, 1.0))
        hidden = [e for e in graph.edges if block.intersects(shapely.LineString(places[list(e)]))]
        graph.remove_edges_from(hidden)
    assert nx.is_connected(nx.intersection_all(graphs)) and nx.is_biconnected(graphs[-1])
    assert (result.violations, result.wall_collisions) == ([], 0)
    check_limits(steps[2:], vehicle)


def test_robots_that_share_no_process_fly_the_same():
    scenario = team(DRONE | WINDY, 7, robots=MIXED, max_steps=12, clocks={"offset": 0.1}, **BIAS)
    with InTurn(scenario, 1).episode as episode:
        assert any(step.states[2]["flying"] for step in list(episode))
        assert episode.result().digest == play(scenario)[0].digest


def test_points_with_a_bias_repair_within_a_margin():
    result, steps = play(ring(faults=[{"step": 2, "crash": 3}]), BIAS, {"repair.margin": 0.02})
    assert nx.is_biconnected(graph_of(steps[-1].moved_to, 1.0)) and not result.violations
    assert len(result.repairs) == 1 and result.notes == []


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"robots": [{"id": 1, "vehicle": {"model": "point"}}]}, "robot 1 is a point among"),
        ({"protocol.confirm": False}, "needs protocol.confirm"),
        ({"vehicle.tracking_error": 0.3}, "leave 0.4 of radio.radius"),
        (
            {"world.walls": [[[5, 5], [6, 5], [6, 6]]], "radio.wall_loss_db": 3},
            "no radio.wall_loss",
        ),
    ],
)
def test_what_cannot_work_is_refused(values, reason):
    with pytest.raises(swarm.ScenarioError, match=reason):
        play(team(DRONE), values)
