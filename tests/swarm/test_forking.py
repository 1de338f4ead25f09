"""A fork goes on as its original would, whatever its robots hold."""

import math

import numpy as np
import pytest

import protocols
import swarm
from swarm.world import forking

GRID = {"team.positions": [[7 * x, 7 * y] for x in range(3) for y in range(2)], "max_steps": 12}
LATER = [{"step": 6, "crash": "random", "duration": 3}, {"probability": 0.4, "mute": "random"}]

NOTHING_YET = ["nothing yet"]


class Scout(protocols.Program):
    guard = protocols.use(swarm.StayConnected)

    def on_start(self):
        self.move_to(self.position * 1.2)


class Closures(protocols.Program):
    def on_start(self):
        self.table, count = np.zeros((2, 2)), 0
        self.row, self.news = self.table[1], NOTHING_YET

        def tick(robot=self):
            nonlocal count
            count += 1
            robot.row += self.random.random()
            self.broadcast([count, self.table.sum(), self.news is NOTHING_YET])
            self.after(0.7, lambda: tick())

        tick()


class Generating(protocols.Program):
    def on_start(self):
        self.numbers = (self.random.random() for _ in range(99))

    def on_step(self):
        self.broadcast(next(self.numbers))


class Ordering(protocols.Program):
    def on_start(self):
        self.peers = set(range(40))
        for peer in set(range(40)) - {3, 9, 33}:
            self.peers.remove(peer)

    def on_step(self):
        self.broadcast(list(self.peers))


COPIED = {
    "joint": {"radio.loss": 0.1, "failures.probability": 0.01},
    "monitoring": {"team.positions": None, "team.size": 6, "team.spread": 12, "task.cells": 64},
    "local": {"protocol.program": "local", "radio.corruption": 0.2, "radio.delay": 40},
    "guarded": {"protocol.program": Scout, "radio.loss": 0.1, "team.position_noise": 0.01},
    "vehicles": {
        "protocol.program": Scout,
        "vehicle": {"model": "multirotor", "max_speed": 1, "max_acceleration": 1},
        "vehicle.tracking_error": 0.1,
        "clocks": {"offset": 0.4, "drift": 1e-4},
    },
    "walls": {"world.walls": [[[3, 2], [4, 2], [4, 3], [3, 3]]]},
    "closures": {"protocol.program": Closures, "radio.corruption": 0.5, "radio.delay": 1500},
}
PLAYED_AGAIN = {
    "generator": {"protocol.program": Generating},
    "set": {"protocol.program": Ordering},
}


def finished(episode):
    with episode:
        list(episode)
        return episode.result().to_dict() | {"seconds": 0}


def whole(scenario):
    return finished(swarm.Episode(scenario, backend="local"))


@pytest.mark.parametrize("name", [*COPIED, *PLAYED_AGAIN])
def test_a_fork_ends_as_an_episode_that_had_its_faults_from_the_start(name, monkeypatch):
    early, replays = {"step": 2, "crash": "0"}, []
    play_again = forking._played_again
    monkeypatch.setattr(forking, "_played_again", lambda *a: replays.append(1) or play_again(*a))
    scenario = GRID | (COPIED | PLAYED_AGAIN)[name] | {"faults": [early, {"step": 8, "crash": "1"}]}
    with swarm.Episode(scenario, backend="local") as episode:
        for _ in range(4):
            next(episode)
        same, other = episode.fork(), episode.fork(LATER)
        next(other)
        grandchild = other.fork()
        assert finished(same) == finished(episode.fork()) == whole(scenario)
        list(episode)
        assert episode.result().digest == same.result().digest == episode.fork().result().digest
    expected = whole(scenario | {"faults": [early, LATER[0], LATER[1] | {"step": 4}]})
    assert finished(other) == finished(grandchild) == expected != finished(same)
    assert bool(replays) == (name in PLAYED_AGAIN)


def test_a_fork_keeps_the_faults_that_it_is_given_again_and_stops_the_others():
    again = {"probability": 1.0, "restart": "2"}
    scenario = GRID | {"protocol.program": protocols.Program, "faults": [again]}
    with swarm.Episode(scenario, backend="local") as episode:
        next(episode)
        kept, stopped = episode.fork([again]), episode.fork([])
    assert [sum(len(step.events) for step in fork) for fork in (kept, stopped)] == [11, 0]
    assert finished(stopped) == whole(stopped.setup.scenario)


def test_what_cannot_fork_is_refused():
    with swarm.Episode(GRID, backend="local") as episode:
        next(episode)
        with pytest.raises(swarm.ScenarioError, match="step 0 is in the past"):
            episode.fork([{"step": 0, "crash": "1"}])
        with pytest.raises(swarm.ScenarioError, match="no robot 'x'"):
            episode.fork([{"step": 5, "crash": "x"}])
    with pytest.raises(swarm.ScenarioError, match='backend="local"'):
        swarm.Episode(GRID).fork()


def test_robots_last_their_mean_time_between_failures():
    size, hours = 600, 0.05
    scenario = {
        "team.positions": [[x, 0] for x in range(size)],
        "protocol.program": protocols.Program,
        "repair.on_split": "rejoin",
        "team.stop_at": 0,
        "step_seconds": 60,
        "max_steps": 3,
        "failures.mtbf_hours": hours,
        "robots": [{"id": robot, "mtbf_hours": 1e9} for robot in range(100)],
    }
    with swarm.Episode(scenario, backend="local") as episode:
        alive = list(episode)[-1].truth.ids
    assert alive[:100] == tuple(range(100))
    assert len(alive) - 100 == pytest.approx(500 / math.e, abs=33)
    both = swarm.run(scenario | {"failures.probability": 0.5, "max_steps": 1}, backend="local")
    assert "nothing reads failures.probability, since failures.mtbf_hours is set" in both.notes
