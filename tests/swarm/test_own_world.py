"""Environments, trajectories, and teams that start in pieces."""

from random import Random

import numpy as np
import pytest

import protocols
import swarm
from experiments.benchmarks.in_turn import InTurn
from tests.swarm.scenes import CALM, events, play, ring


class Echo(protocols.Program):
    def on_step(self):
        self.state["read"] = self.reading
        self.broadcast(self.reading)


class Owner(Echo):
    inner = protocols.use(Echo)


class Field(swarm.Environment):
    def __init__(self):
        self.offset = self.options["offset"]

    def sense(self, robot, position, now):
        return None if robot == 1 else {"x": position[0] + self.offset, "at": (robot, now)}

    def after_step(self, step):
        self.record("luck", self.random.random())
        if step.number == 0:
            yield {"crash": np.int64(0), "duration": 2}
            yield {"mute": self.names[2], "duration": 1}
            yield {"blast": {"centre": (9, 9), "radius": 0.1}}


FIELD = {"world": {"environment": Field, "options": {"offset": 10}}, "protocol.program": Owner}


def test_each_robot_and_its_layers_read_their_own_reading_on_every_host():
    scenario = ring(4, max_steps=5, step_seconds=0.5, **FIELD)
    scenario |= {"team.ids": ["5", "6", "7", "8"], "team.position_noise": 0.01}
    result, steps = play(scenario)
    for step in steps:
        for robot, place in zip(step.truth.ids, step.truth.positions, strict=True):
            right = None if robot == 1 else {"x": place[0] + 10, "at": [robot, step.number / 2]}
            assert step.states[robot] == {"read": right, "inner.read": right}
            assert step.readings.get(robot) == right
    assert (events(steps, "crash"), events(steps, "restart")) == ([(1, "5")], [(3, "5")])
    assert events(steps, "mute") == [(1, "7")] and result.metrics["luck"]["count"] == 5
    with InTurn(scenario, 2).episode as episode:
        list(episode)
        assert (episode.result().digest, episode.result().metrics) == (
            result.digest,
            result.metrics,
        )


def test_a_program_may_keep_its_own_attribute_called_reading():
    class Own(protocols.Program):
        def on_start(self):
            self.reading = "mine"

        def on_step(self):
            self.state["read"] = self.reading

    assert play(ring(4, max_steps=2, **FIELD), {"protocol.program": Own})[1][1].states[2] == {
        "read": "mine"
    }


def environment(**hooks):
    return {"world.environment": type("Odd", (swarm.Environment,), hooks)}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (environment(), "neither sense nor after_step"),
        (environment(sense=lambda self, robot: 0), r"must take \(self, robot, position, now\)"),
        (environment(sense=lambda *_: object()), "sense for robot 0.*cannot be encoded"),
        (environment(after_step=lambda *_: {"crash": 1}), "must return a list"),
        (environment(after_step=lambda *_: [{"crash": 99}]), "there is no robot 99"),
        (environment(after_step=lambda *_: [{"crsh": 1}]), "did you mean 'crash'"),
        (environment(after_step=lambda *_: [{"crash": 1, "step": 9}]), "takes no step"),
        (environment(after_step=lambda *_: 1 / 0), "Odd raised ZeroDivisionError"),
        ({"world.environment": Echo}, "subclass of swarm.Environment"),
    ],
)
def test_a_mistake_in_an_environment_is_named(values, words):
    with pytest.raises((swarm.ScenarioError, swarm.RunError), match=words):
        play(ring(4, max_steps=2), values)


def recorded(*routes):
    trajectories = {"ids": [str(n) for n in range(len(routes))], "waypoints": list(routes)}
    scenario = {**CALM, "team.trajectories": trajectories, "team.stop_at": 0, "max_steps": 12}
    return {**scenario, "protocol.program": Echo, "repair.on_split": "rejoin"}


@pytest.mark.parametrize("axes", [2, 3])
def test_bodies_follow_their_routes_through_a_crash(axes):
    random = Random(axes)
    routes = [
        sorted(
            [random.uniform(0, 8), *(random.uniform(0, 30) for _ in range(axes))] for _ in "abcd"
        )
        for _ in range(5)
    ]
    faults = [{"step": 2, "crash": 3, "duration": 4}]
    result, steps = play(recorded(*routes), {"step_seconds": 0.7, "faults": faults})
    assert (len(steps), result.violations, result.overridden_steps) == (12, [], 0)
    for step in steps:
        for robot, place in zip(step.truth.ids, step.truth.positions, strict=True):
            times, *columns = np.transpose(routes[robot])
            right = [np.interp(0.7 * step.number, times, column) for column in columns]
            assert place == pytest.approx(right, abs=1e-9)


PASSING = ([[0, 0, 0]], [[0, 30, 0], [3, 0, 3], [6, -30, 3]])


def test_robots_hear_each_other_only_in_passing_and_a_wish_to_move_is_noted():
    class Restless(Echo):
        def on_start(self):
            self.move_to([5, 5])

    result, steps = play(recorded(*PASSING), {"protocol.program": Restless})
    assert [step.number for step in steps if step.reports[0].heard] == [3]
    assert [(s.step, s.cause, s.rejoined) for s in result.splits] == [
        (0, "start", True),
        (3, "move", False),
    ]
    assert result.overridden_steps == 12 and "to no effect" in result.notes[-1]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"protocol.program": "local"}, "local needs the motors"),
        ({"repair.on_split": "end"}, 'may start in pieces if repair.on_split is "rejoin"'),
        ({"team.positions": [[0, 0], [1, 1]]}, "takes no positions"),
        ({"team.dimension": 3}, "trajectories are 2D"),
        ({"faults": [{"step": 1, "stuck": 1}]}, "stuck needs a motor"),
        ({"world.walls": [[[9, -5], [10, -5], [10, 5], [9, 5]]]}, "robot 1 through a wall"),
    ],
)
def test_what_cannot_follow_a_recording_is_refused(values, words):
    with pytest.raises(swarm.ScenarioError, match=words):
        play(recorded(*PASSING), values)


def test_a_route_round_a_corner_within_one_step_crosses_no_wall():
    walls = {"world.walls": [[[1, 1], [4, 1], [4, 4], [1, 4]]]}
    result, _ = play(recorded([[0, 0, 0]], [[0, 5, 0], [0.5, 5, 5], [1, 0, 5]]), walls)
    assert result.violations == []


@pytest.mark.parametrize("program", ["joint", "local"])
def test_pieces_that_start_apart_each_repair_themselves(program):
    chain = [[0, 0], [0.9, 0], [1.8, 0]]
    team = {"positions": chain + [[x, 9] for x, _ in chain], "speed": 0.1}
    scenario = ring(team=team, max_steps=40, protocol={"program": program})
    result, steps = play(scenario, {"repair.on_split": "rejoin"})
    assert (result.splits[0].cause, result.violations) == ("start", [])
    assert len(steps[-1].network.links) == 6
