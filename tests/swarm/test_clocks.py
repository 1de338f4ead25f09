"""Robots' own clocks, judged against the true time that the world records."""

import numpy as np
import pytest

import protocols
import swarm
from experiments.benchmarks.in_turn import InTurn
from swarm.hosts import carrying, tiled
from tests.swarm.scenes import events, play, ring
from tests.swarm.test_tiles import Wanderer, everything, wanderers

HOURS = {"clocks": {"offset": 7200.0, "drift": 0.05}}


class Diarist(protocols.Program):
    """The world tells it the true time at which each step begins."""

    def on_start(self):
        self.state.update(started=self.now, steps=[], rang=[], seen=[])
        self.after(2.2, lambda: self.state["rang"].append((self.now, self.uptime, self.reading)))
        self.move_to(self.position + np.array([100, 0]))

    def on_step(self):
        self.state["steps"].append((self.now, self.uptime, self.reading))
        self.state["seen"].append(self.position)
        self.broadcast(self.now)


class TrueTime(swarm.Environment):
    def sense(self, robot, position, now):
        return now


def diaries(**values):
    given = {"protocol.program": Diarist, "world.environment": TrueTime, "step_seconds": 0.5}
    return play(ring(6, max_steps=30), given, {"repair.on_split": "rejoin"}, values)


def test_now_timers_and_steps_follow_each_robots_own_clock():
    scenario = ring(6, max_steps=30, step_seconds=0.5, **HOURS, **{"protocol.program": Diarist})
    with swarm.Episode(scenario, backend="local") as episode:
        episode.messages_kept = 1000
        steps = list(episode)
    rates, starts = [], []
    for robot, state in steps[-1].states.items():
        own = np.array([now for now, _, _ in state["steps"]])
        true = [frame.seconds for step in steps for frame in step.messages.sent[robot]]
        rate, offset = np.polyfit(true, own, 1)
        assert own == pytest.approx(offset + rate * np.array(true), abs=1e-6)
        assert offset == pytest.approx(state["started"], abs=1e-6)
        assert own == pytest.approx(np.ceil(offset / 0.5) * 0.5 + 0.5 * np.arange(len(own)))
        assert state["rang"][0][:2] == pytest.approx((offset + 2.2, 2.2), abs=1e-6)
        # It flies in every true step, and knows where it was when the present one began.
        for time, seen in zip(true, state["seen"], strict=True):
            assert seen.tolist() == steps[int(time / 0.5)].sensed[robot].tolist()
        rates.append(rate)
        starts.append(offset)
    assert steps[-1].moved_to - steps[0].sensed == pytest.approx(np.tile([1.5, 0], (6, 1)))
    assert 0.95 <= min(rates) < 0.99 and 1.01 < max(rates) <= 1.05
    assert -7200 <= min(starts) < -1000 and 1000 < max(starts) <= 7200


@pytest.mark.parametrize("seconds", [-3600.3, 3600.3])
@pytest.mark.parametrize("clocks", [{}, HOURS])
def test_a_jump_changes_what_the_clock_reads_and_nothing_else(clocks, seconds):
    jump = {"step": 2, "clock_jump": {"robot": 3, "seconds": seconds}, "duration": 10}
    _, steps = diaries(**clocks, faults=[jump])
    usual, jumped = diaries(**clocks)[1][-1].states[3], steps[-1].states[3]
    for name in ("steps", "rang"):
        expected = [(now + seconds * (1 <= true < 6), up, true) for now, up, true in usual[name]]
        assert np.array(jumped[name]) == pytest.approx(np.array(expected), abs=1e-6)
    assert events(steps, "clock_jump") == [(2, "3"), (12, "3")]


def test_a_clock_runs_on_while_its_robot_is_down_and_sets_the_steps_of_its_next_life():
    jump = {"step": 1, "clock_jump": {"robot": 3, "seconds": -100.2}}
    state = diaries(faults=[jump, {"step": 4, "crash": 3, "duration": 6}])[1][-1].states[3]
    assert state["started"] == pytest.approx(5 - 100.2)
    assert state["steps"][0] == pytest.approx((-95, 0.2, 5))


def test_an_environment_can_make_a_clock_jump():
    class Setter(TrueTime):
        def after_step(self, step):
            return [{"clock_jump": {"robot": 1, "seconds": 60}}] * (step.number == 0)

    state = diaries(**{"world.environment": Setter})[1][-1].states[1]
    assert [now for now, _, _ in state["steps"][:3]] == [0, 60.5, 61]


class Timely(Wanderer):
    def on_message(self, sender, message):
        self.story += round(1e6 * self.now)
        super().on_message(sender, message)


@pytest.mark.parametrize(
    "values",
    [
        {},
        HOURS,
        {**HOURS, "radio.rounds_per_step": 25, "radio.loss": 0.2, "radio.streams": "per-link"},
        {**HOURS, "radio.channel": "wifi", "max_steps": 4},
    ],
)
def test_packings_agree(monkeypatch, values):
    if "radio.rounds_per_step" in values:
        monkeypatch.setattr(tiled, "LARGE_TILE", 1)
        monkeypatch.setattr(carrying, "SHORTEST_STRETCH", 1)
    scenario = wanderers(3, **values, **{"protocol.program": Timely})
    scenario["faults"] += [
        {"probability": 1.0, "clock_jump": {"robot": "random", "seconds": -7.3}, "duration": 2},
        {"step": 1, "clock_jump": {"robot": "4", "seconds": 0.4}},
    ]
    alone = everything(swarm.Episode(scenario, backend="local"))
    assert alone[1]["metrics"]["story"]["count"] > 100
    for size in (1, 7):
        assert everything(InTurn(scenario, size).episode) == alone


def test_a_bench_has_a_clock_of_its_own():
    robot = protocols.Bench(Diarist, step_seconds=0.1, clock_offset=3600, clock_drift=0.25)
    robot.advance(1)
    robot.jump_clock(-3600)
    robot.advance(1)
    assert [time for time, _, _ in robot.sent[:-1]] == pytest.approx(0.08 * np.arange(25))
    assert [now for _, _, now in robot.sent[12:14]] == pytest.approx([3601.2, 1.3])
    assert robot.state["rang"][0][:2] == pytest.approx((2.2, 2.2))
    robot.restart()
    assert (robot.program.now, robot.program.uptime) == pytest.approx((2.5, 0))
    with pytest.raises(ValueError, match="clock_drift must be"):
        protocols.Bench(Diarist, clock_drift=-1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"clocks.offset": -1}, "clocks.offset = -1"),
        ({"clocks.drift": 1}, "clocks.drift = 1"),
        ({"faults": [{"step": 1, "clock_jump": {"robot": 1, "seconds": 0}}]}, "does nothing"),
        ({"faults": [{"step": 1, "clock_jump": {"robot": 99, "seconds": 1}}]}, "no robot '99'"),
    ],
)
def test_bad_clocks_are_refused(values, message):
    with pytest.raises(swarm.ScenarioError, match=message):
        swarm.Scenario.parse(values)
