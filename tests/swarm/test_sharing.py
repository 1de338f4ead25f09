"""Work that a process does once, or spares, changes no result."""

import gc
from itertools import combinations, islice

import numpy as np
import pytest

import protocols
import swarm
from swarm.programs.joint.onboard.sharing import _History
from tests.swarm.scenes import SMALL, play

LOSS = {"radio.loss": 0.2, "protocol.retries": 0, "protocol.timeout": 1}
RESTARTS = {"faults": [{"step": 2, "crash": "1", "duration": 4}, {"step": 9, "restart": "5"}]}
SPLIT = {
    "team.positions": [[2 + 5 * rung, 8 + 3 * side] for rung in range(4) for side in range(2)],
    "team.speed": 0.5,
    "repair.on_split": "rejoin",
    "faults": [{"step": 2, "crash": "2"}, {"step": 2, "crash": "3", "duration": 12}],
}


class Unshared(swarm.Monitoring):
    """A user's task, so each robot makes its own plans."""


def histories():
    gc.collect()
    return sum(type(thing) is _History for thing in gc.get_objects())


@pytest.mark.parametrize("planning", ["replicated", "leader"])
@pytest.mark.parametrize(
    ("values", "happened"),
    [
        (LOSS, lambda result: result.false_suspicions),
        (RESTARTS, lambda result: result.failures),
        ({**SPLIT, "radio.loss": 0.1}, lambda result: result.splits[0].rejoined),
    ],
    ids=["loss", "restarts", "rejoining"],
)
def test_shared_and_unshared_plans_give_one_digest(planning, values, happened):
    values = {**values, "protocol.planning": planning, "max_steps": 20}
    shared, _ = play(SMALL, values, {"task.name": "monitoring"})
    unshared, _ = play(SMALL, values, {"task.name": Unshared})
    assert happened(shared)
    assert shared.digest == unshared.digest


def test_histories_are_freed_as_robots_move_on():
    before = histories()
    with swarm.Episode({**SMALL, **RESTARTS, "radio.loss": 0.2}, backend="local") as episode:
        assert len(list(islice(episode, 60))) == 60
        assert 0 < histories() - before <= 2 * SMALL["team.size"]


class Wander(protocols.Program):
    def on_step(self):
        if self.now % 10 == 0:
            self.move_to([self.random.uniform(0, 14) for _ in "xy"])


@pytest.mark.parametrize("seed", range(3))
def test_the_closest_approach_misses_no_flight(seed):
    values = {"protocol.program": Wander, "radio.radius": 30.0, "max_steps": 60, "seed": seed}
    values |= {"faults": [{"step": 2, "crash": "1", "duration": 20}], "task.name": "hold"}
    least = np.inf
    with swarm.Episode({**SMALL, **values}, backend="local") as episode:
        for step in episode:
            start = step.truth.positions
            flights = start + np.linspace(0, 1, 201)[:, None, None] * (step.moved_to - start)
            for one, other in combinations(flights.swapaxes(0, 1), 2):
                least = min(least, np.hypot(*(one - other).T).min())
            assert episode.result().closest_approach == pytest.approx(least, abs=1e-3)
