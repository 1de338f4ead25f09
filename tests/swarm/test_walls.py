"""The world among walls, judged by Shapely and networkx."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely

import fbr
import protocols
import swarm
from swarm.scenario.preparation import prepare
from swarm.world.steering import Steering


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


SHELVES = [box(x, y, x + 5, y + 1) for x in (2, 9, 16) for y in (3, 7, 11, 15)]
HALL = fbr.Map(SHELVES, boundary=box(0, 0, 23, 19))
SOLID = shapely.MultiPolygon([shapely.Polygon(shelf).buffer(-1e-7) for shelf in SHELVES])
STILL = {"failures.probability": 0, "team.stop_at": 0}


def play(scenario):
    with swarm.Episode(STILL | scenario, backend="local") as episode:
        return list(episode), episode.result()


def graph_in_sight(positions, radius):
    graph = nx.empty_graph(len(positions))
    for i, j in combinations(graph, 2):
        near = np.linalg.norm(positions[i] - positions[j]) <= radius * (1 + 1e-9)
        if near and not SOLID.intersects(shapely.LineString(positions[[i, j], :2])):
            graph.add_edge(i, j)
    return graph


def flights(step):
    for robot, start, end in zip(step.truth.ids, step.truth.positions, step.moved_to, strict=True):
        yield np.array([start, *step.turns.get(robot, ()), end])


def check_flights(steps, speed):
    for path in (path for step in steps for path in flights(step)):
        assert not SOLID.intersects(shapely.LineString(path[:, :2]))
        assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() <= speed * (1 + 1e-8)


class Hello(protocols.Program):
    def on_step(self):
        self.state["heard"] = []
        self.after(0.01 * self.id, lambda: self.broadcast(0))

    def on_message(self, sender, message):
        self.state["heard"].append(sender)


class Goer(protocols.Program):
    def on_start(self):
        self.move_to(self.options.get("goal") if self.id == 0 else None)


class Wanderer(protocols.Program):
    def on_step(self):
        if self.random.random() < 0.2 or not self.now:
            self.move_to([self.random.uniform(-1, 24) for _ in self.position])


def heard(step):
    return {(sender, robot) for robot, state in step.states.items() for sender in state["heard"]}


@pytest.mark.parametrize("channel", ["ideal", "wifi"])
def test_walls_block_the_radio(channel):
    scenario = {"world.map": HALL, "radio": {"radius": 8, "channel": channel}, "max_steps": 1}
    [step], _ = play(scenario | {"protocol.program": Hello})
    graph = graph_in_sight(step.truth.positions, 8)
    assert heard(step) == set(graph.to_directed().edges)
    assert step.network.links == sorted(graph.edges) != fbr.links(step.truth.positions, 8).tolist()


@pytest.mark.parametrize("channel", ["ideal", "wifi"])
@pytest.mark.parametrize("walls, exponent", [(1, 3), (2, 3), (2, 2)])
@pytest.mark.parametrize("share", [0.999, 1.001])
def test_each_wall_shortens_the_range_by_its_loss(channel, walls, exponent, share):
    reach = 10 * 10 ** (-walls * 6 / (10 * exponent))
    [step], _ = play(
        {
            "world.walls": [box(1 + wall / 2, -1, 1.1 + wall / 2, 1) for wall in range(walls)],
            "team.positions": [[0, 0], [reach * share, 0], [1, 8]],
            "radio": {"channel": channel, "wall_loss_db": 6, "path_loss_exponent": exponent},
            "protocol.program": Hello,
            "max_steps": 1,
        }
    )
    assert ((0, 1) in heard(step)) == ((0, 1) in step.network.links) == (share < 1)


def test_edge_loss_grows_with_the_walls_crossed():
    scenario = {"world.walls": [box(1, -1, 2, 1)], "team.positions": [[0, 0], [4.99, 0]]}
    radio = {"wall_loss_db": 9, "edge_loss": 1.0}
    steps, _ = play(scenario | {"radio": radio, "protocol.program": Hello, "max_steps": 20})
    assert sum(len(heard(step)) for step in steps) <= 2


@pytest.mark.parametrize("speed", [0.3, 2.5, 30])
def test_move_to_takes_the_shortest_way_at_full_speed(speed):
    steps, result = play(
        {
            "world.walls": [box(3, -4, 5, 9)],
            "team": {"positions": [[0, 0], [4, -40]], "speed": speed},
            "radio.radius": 100,
            "protocol": {"program": Goer, "options": {"goal": [8, 0]}},
            "max_steps": 42,
        }
    )
    moving = [step for step in steps if (step.moved_to != step.truth.positions).any()]
    assert len(moving) == np.ceil(12 / speed) and moving[-1].moved_to[0].tolist() == [8, 0]
    assert sum(step.flights.lengths[0] for step in steps) == pytest.approx(12)
    assert not result.violations and not result.notes


@pytest.mark.parametrize("more", [{}, {"team.position_noise": 0.3}, {"team.dimension": 3}])
def test_wanderers_never_pass_through_a_wall(more):
    steps, result = play(
        {
            "world.map": HALL,
            "team": {"size": 12, "speed": 1.7},
            "radio.radius": 12,
            "protocol.program": Wanderer,
            "repair.on_split": "rejoin",
            "faults": [
                {"step": 3, "stuck": 1, "duration": 5},
                {"step": 4, "crash": 2, "duration": 3},
            ],
            "max_steps": 30,
        }
        | more
    )
    check_flights(steps, 1.7)
    assert not result.violations and sum(len(step.turns) for step in steps) > 20
    assert HALL.free_each(np.concatenate([step.moved_to for step in steps])).all()
    assert all((step.moved_to[1] == step.truth.positions[1]).all() for step in steps[3:8])
    for step in steps[::5]:
        assert step.connected == nx.is_connected(graph_in_sight(step.moved_to, 12))


def test_the_invariant_catches_a_motor_that_ignores_walls(monkeypatch):
    monkeypatch.setattr(Steering, "fly", lambda self, robots, start, goals, *_: goals)
    scenario = {"world.walls": [box(3, -1, 5, 1)], "team.positions": [[0, 0], [4, 5]]}
    protocol = {"program": Goer, "options": {"goal": [8, 0]}}
    _, result = play(scenario | {"protocol": protocol, "team.speed": 9, "max_steps": 1})
    assert list(map(str, result.violations)) == [
        "step 0: no-wall-crossed: robot 0 flew through a wall, from (0, 0) to (8, 0)"
    ]


def test_closest_approach_follows_the_turns():
    scenario = {"world.walls": [box(3, -4, 5, 9)], "team.positions": [[0, 0], [4, -4.5]]}
    protocol = {"program": Goer, "options": {"goal": [8, 0]}}
    scenario |= {"world.walls": [[[4, -4], [5, 9], [3, 9]]], "team.separation": 1}
    _, result = play(scenario | {"protocol": protocol, "team.speed": 20, "max_steps": 1})
    assert result.closest_approach == pytest.approx(0.5)
    assert [violation.invariant for violation in result.violations] == ["separation"]


@pytest.mark.parametrize(
    "goal, end, why",
    [([3.5, 0], [3, 0], "it is in a wall"), ([6, 2.5], [6, 4], "walls seal it off")],
)
def test_a_goal_that_cannot_be_reached_is_named(goal, end, why):
    steps, result = play(
        {
            "world.walls": [[box(3, -4, 11, 4), box(4, -3, 10, 3)]],
            "team": {"positions": [[0, 0], [0, 5]], "speed": 3},
            "protocol": {"program": Goer, "options": {"goal": goal}},
            "max_steps": 4,
        }
    )
    assert steps[-1].moved_to[0].tolist() == end
    assert f"robot 0 cannot reach ({goal[0]}, {goal[1]}), as {why}" in result.notes[0]
    assert [event.kind for step in steps for event in step.events] == ["unreachable"]


def test_robots_and_their_layers_know_the_map():
    class Layer(protocols.Program):
        def on_start(self):
            self.record("sees", self.map.sees([0, 3.5], [8, 3.5]) if self.map else 2)

    class Owner(Layer):
        inner = protocols.use(Layer)

    for world, value in (({"map": HALL}, 0), ({}, 2)):
        _, result = play({"world": world, "protocol.program": Owner, "max_steps": 1})
        assert result.metrics["sees"]["mean"] == result.metrics["inner.sees"]["mean"] == value


@pytest.mark.parametrize("size, radius", [(2, 1), (3, 0.05), (16, 10), (40, 2), (60, 4)])
def test_random_starts_are_free_and_biconnected(size, radius):
    for seed in range(3):
        scenario = {"world.map": HALL, "team.size": size, "radio.radius": radius, "seed": seed}
        positions = prepare(scenario).positions
        assert nx.is_biconnected(graph_in_sight(positions, radius))
        assert not shapely.intersects_xy(SOLID, *positions.T).any()
        assert (positions >= 0).all() and (positions <= [23, 19]).all()


def test_the_selector_finds_a_cut_vertex_that_only_walls_make():
    scenario = {"world.walls": [box(4, -1, 5, 1)], "team.positions": [[0, 0], [9, 0], [4, 4]]}
    faults = [{"step": 0, "crash": "cut-vertex"}]
    steps, result = play(scenario | {"protocol.program": Hello, "faults": faults})
    assert steps[0].events[0].robots == ("2",) and result.outcome == "disconnected"


def test_a_stored_scenario_carries_its_map():
    scenario = swarm.Scenario.parse({"world": {"map": HALL, "walls": [box(0, 0, 1, 1)]}})
    site = swarm.Scenario.parse(scenario.to_dict()).world.site
    assert site == scenario.world.site == fbr.Map([*SHELVES, box(0, 0, 1, 1)], HALL.boundary)


TWO = {"world.map": HALL, "team.ids": ["a", "b"]}


@pytest.mark.parametrize(
    "scenario, message",
    [
        (
            TWO | {"team.positions": [[1, 1], [3, 3.5]]},
            r"robot b at \(3, 3.5\) starts inside a wall",
        ),
        (TWO | {"team.positions": [[4, 2], [4, 5]]}, "not connected .* walls cut off robot a"),
        ({"world.walls": [[[0, 0], [2, 2], [2, 0], [0, 2]]]}, r"wall 0 crosses .* at \(1, 1\)"),
        ({"world.walls": [box(-1, -1, 99, 99)]}, "too little free space"),
        ({"world.map": "a.map"}, "names a file"),
        ({"world.map": {"name": "a", "data": "AAAA"}}, "stored map 'a' is damaged"),
        ({"world.cell": 2.0}, "cell needs the name of a .map file"),
        ({"world.map": HALL, "task.name": "monitoring"}, "does not steer round walls"),
        ({"world.map": HALL, "repair.on_split": "rejoin"}, "cannot rejoin among walls"),
        ({"world.map": HALL, "team.position_noise": 0.1}, "not its line of sight"),
        ({"world.map": HALL, "repair.planner": "bt"}, "repair.planner with walls"),
    ],
)
def test_what_cannot_work_is_refused(scenario, message):
    with pytest.raises(swarm.ScenarioError, match=message):
        prepare(scenario)


def test_a_wall_loss_without_walls_is_noted():
    assert "the world has no walls" in prepare({"radio.wall_loss_db": 3}).notes[0]


RING = [[1, 2.5], [4.5, 2.5], [8, 2.5], [8, 4.5], [4.5, 4.5], [1, 4.5]]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"repair.motion": "full-speed", "robots": [{"id": 0, "speed": 0}]},
        {"team.separation": 0.5, "repair.margin": 0.1},
        {"radio.wall_loss_db": 20, "protocol.planning": "leader"},
    ],
)
def test_joint_repairs_round_a_shelf(more):
    scenario = {"world.map": HALL, "team.positions": RING, "radio.radius": 4, "max_steps": 30}
    steps, result = play(scenario | {"faults": [{"step": 1, "crash": 1}]} | more)
    check_flights(steps, 0.2)
    assert all(nx.is_connected(graph_in_sight(step.moved_to, 4)) for step in steps)
    assert nx.is_biconnected(graph_in_sight(steps[-1].moved_to, 4)) or "radio.wall_loss_db" in more
    assert [repair.completed for repair in result.repairs] == [True] and not result.violations
    assert sum(1 for step in steps if step.reports[0].new_repair) <= 1


class Scatter(swarm.Task):
    def propose(self, positions):
        return np.array(
            [[1 + 21 * (robot % 2), 1 + 17 * (robot // 2 % 2)] for robot in self.row_ids()]
        )


@pytest.mark.parametrize("maintenance", ["common-direction", "per-robot"])
def test_joint_keeps_a_task_in_sight(maintenance):
    steps, result = play(
        {
            "world.map": HALL,
            "team": {"size": 8, "spread": 3, "speed": 0.7, "separation": 0.05},
            "task": {"name": Scatter, "maintenance": maintenance},
            "radio.radius": 7,
            "max_steps": 12,
        }
    )
    check_flights(steps, 0.7)
    assert all(nx.is_biconnected(graph_in_sight(step.moved_to, 7)) for step in steps)
    assert np.ptp(steps[-1].moved_to, axis=0).max() > 6 and result.overridden_steps
    assert not result.violations
