"""Metrics, observers, splits and the table of steps, for any program."""

import tracemalloc

import numpy as np
import pytest

import protocols
import swarm
from protocols import Program
from protocols.runtime.metrics import Metrics
from tests.swarm.scenes import CALM, events, play, ring


class Dice(Program):
    def on_step(self):
        self.state["roll"] = self.random.gauss(0, 1)
        self.record("=roll", self.state["roll"])


def summary(samples):
    values = len(samples), sum(samples), np.mean(samples), min(samples), max(samples)
    return pytest.approx(dict(zip(("count", "sum", "mean", "min", "max"), values, strict=True)))


def test_metrics_of_robots_and_observers_match_their_samples():
    class Rolls:
        steps = 0

        def __call__(self, step):
            self.steps += 1
            rolls = np.array([state["roll"] for state in step.states.values()])
            assert step.metrics["=roll"] == summary(rolls)
            return {"seen": rolls, "best": rolls.max(), "never": None}

        def finish(self):
            return {"steps": self.steps}

    faults = [{"step": 2, "crash": "1", "duration": 3}]
    values = {"protocol.program": Dice, "observers": [Rolls]}
    result, steps = play(ring(max_steps=9, faults=faults), values)
    rolls = [[state["roll"] for state in step.states.values()] for step in steps]
    everything = summary([roll for row in rolls for roll in row])
    best = summary(list(map(max, rolls)))
    assert result.metrics == {
        "=roll": everything,
        "seen": everything,
        "best": best,
        "steps": summary([9]),
    }


@pytest.mark.parametrize(
    ("answer", "message"),
    [(3, "must return a dictionary"), ({"x": "1"}, "finite number"), ({1: 1}, "name is text")],
)
def test_an_observers_mistake_is_named(answer, message):
    with pytest.raises(swarm.RunError, match=f"observer <lambda> .*{message}"):
        play(ring(observers=[lambda step: answer]))


def test_new_names_in_every_step_meet_the_limit():
    def inventive(step):
        return {f"{step.number} {n}": 1 for n in range(400)}

    with pytest.raises(swarm.RunError, match="limit of 1,000 names"):
        play(ring(observers=[inventive]))


def test_memory_does_not_grow_with_the_samples():
    metrics = Metrics()
    tracemalloc.start()
    for sample in range(20_000):
        metrics.record("x", sample)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000


def test_one_line_gives_the_steps_as_a_table():
    scenario = {**ring(max_steps=3, faults=[{"step": 2, "crash": "0"}]), "protocol.program": Dice}
    table = swarm.Episode(scenario, backend="local").to_frame()
    last = play(scenario)[1][-1]
    assert table.groupby("step").size().tolist() == [8, 8, 7]
    assert table[["x", "y"]].to_numpy()[-7:].tolist() == last.truth.positions.tolist()
    assert table["state.roll"].tolist()[-7:] == [state["roll"] for state in last.states.values()]
    assert table["metrics.=roll.mean"].equals(table["state.roll"])


def test_each_split_of_any_program_is_recorded_with_its_length():
    class ToAndFro(Program):
        def on_step(self):
            if self.id:
                self.move_to([4 if self.now % 6 < 3 else 1, 0])

    team = {"positions": [[0, 0], [1, 0]], "speed": 1.0, "stop_at": 0}
    values = {"team": team, "radio.radius": 2.5, "protocol.program": ToAndFro, "max_steps": 10}
    result, steps = play(CALM, values, {"repair.on_split": "rejoin"})
    assert [(s.step, s.steps, s.rejoined) for s in result.splits] == [(1, 3, True), (7, 2, False)]
    assert sum(step.split for step in steps) == 5 and events(steps, "rejoined") == [(4,)]
    assert (result.outcome, result.disconnection_step) == ("max-steps", None)
    assert play(CALM, values)[0].disconnection_step == 1


def test_the_closest_approach_of_a_large_team_that_flies_far_in_one_step():
    start, goals = np.random.default_rng(0).random((2, 600, 3)) * 30

    class Leap(protocols.Program):
        def on_start(self):
            self.move_to(goals[self.id])

    team = {"positions": start, "speed": 100.0}
    scenario = {"team": team, "protocol.program": Leap, "max_steps": 1}
    result, _ = play(scenario, {"failures.probability": 0.0})
    i, j = np.triu_indices(600, 1)
    gap, change = start[i] - start[j], (goals - start)[i] - (goals - start)[j]
    share = (-(gap * change).sum(1) / (change * change).sum(1)).clip(0, 1)
    least = np.linalg.norm(gap + share[:, None] * change, axis=1).min()
    assert result.closest_approach == pytest.approx(least)
