"""`--backend udp`, with real processes. No test depends on the machine keeping time."""

import csv
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import experiments
import swarm
from protocols import Program
from protocols.runtime.clock import TICKS_PER_ROUND, Clock
from swarm.hosts.udp.departures import Departures
from swarm.hosts.udp.pace import Pace
from tests.swarm.scenes import CALM, ring

LINE = {**CALM, "team.positions": [[0, 0], [8, 0], [16, 0]], "team.stop_at": 0}
QUICK = {**LINE, "step_seconds": 0.05, "repair.on_split": "rejoin"}


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_processes_play_under_the_scenarios_radio_and_faults(tmp_path):
    class Field(swarm.Environment):
        def sense(self, robot, position, now):
            return robot * 10

    class Talker(Program):
        def on_start(self):
            self.disk["boots"] = self.disk.get("boots", 0) + 1
            self.state.update(pid=os.getpid(), boots=self.disk["boots"], heard=set())
            self.move_to((self.position[0], 1))

        def on_step(self):
            self.broadcast(self.reading)
            if self.id == 0 and 0.09 < self.now < 0.11:
                time.sleep(self.step_seconds)

        def on_message(self, sender, message):
            self.state["heard"].add(message)

    faults = [{"step": 4, "crash": "2", "duration": 2}]
    values = {"protocol.program": Talker, "world.environment": Field, "radio.loss": 0.3}
    steps, alive = [], []

    def watch(step):
        steps.append(step)
        alive.append(is_running(steps[0].states[2]["pid"]))

    scenario = {**QUICK, **values, "faults": faults, "max_steps": 20}
    result = swarm.run(scenario, backend="udp", on_step=watch, out=tmp_path, packets=True)
    last = steps[-1].states
    assert alive[:6] == [True] * 4 + [False] * 2
    assert [last[robot]["boots"] for robot in range(3)] == [1, 1, 2]
    assert [last[robot]["heard"] for robot in range(3)] == [{10}, {0, 20}, {10}]
    assert steps[-1].moved_to[:, 1].tolist() == [1, 1, 1]
    assert not any(is_running(state["pid"]) for state in last.values())
    assert result.digest is None and result.frames == 3 * 20 - 2
    assert "could not keep time" in result.notes[0]
    with (tmp_path / "packets.csv").open() as rows:
        lost = sum(row["fate"] == "loss" for row in csv.DictReader(rows))
    assert lost == result.traffic["dropped"]["loss"]["message"]["frames"] > 0
    assert experiments.view(tmp_path).stat().st_size > 10_000


def test_processes_keep_clocks_of_their_own():
    class Watch(Program):
        def on_step(self):
            self.state.setdefault("steps", []).append(self.now)

    jump = {"step": 2, "clock_jump": {"robot": 1, "seconds": -60}}
    clocks = {"clocks": {"offset": 3600.0, "drift": 0.1}, "faults": [jump]}
    scenario = {**QUICK, **clocks, "protocol.program": Watch, "max_steps": 5}
    real, emulated = [], []
    swarm.run(scenario, backend="udp", on_step=real.append)
    swarm.run(scenario, backend="local", on_step=emulated.append)
    for robot, state in emulated[-1].states.items():
        assert real[-1].states[robot]["steps"] == pytest.approx(state["steps"], abs=1e-6)


@pytest.mark.parametrize("program", ["joint", "local"])
def test_a_built_in_program_repairs_a_crash(program):
    values = {"protocol.program": program, "faults": [{"step": 8, "crash": "3"}]}
    scenario = ring(5, step_seconds=0.2, max_steps=400, **values)
    with swarm.Episode(scenario, backend="udp") as episode:
        for step in episode:
            if step.number > 8 and not step.repairing:
                break
        result = episode.result()
    assert [repair.completed for repair in result.repairs] == [True]
    assert not result.violations or "could not keep time" in result.notes[0]


def test_an_error_in_a_robot_fails_the_run_and_leaves_no_process():
    class Broken(Program):
        def on_step(self):
            raise KeyError(os.getpid())

    scenario = {**QUICK, "team.positions": [[0, 0], [1, 0]], "protocol.program": Broken}
    before = set(psutil.Process().children())
    with pytest.raises(swarm.RunError, match=r"robot \d raised KeyError"):
        swarm.run(scenario, backend="udp")
    assert set(psutil.Process().children()) <= before


STUCK = """
import os, signal, protocols, swarm
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
class Stuck(protocols.Program):
    def on_step(self):
        os.write(2, b"%d\\n" % os.getpid())
        sum(range(10**11))  # Holds the interpreter's lock, so no thread of its own can end it.
team = {"team.positions": [[0, 0], [1, 0]], "team.stop_at": 0}
swarm.run({**team, "protocol.program": Stuck}, backend="udp")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a thread watches the parent")
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_no_process_outlives_a_run_that_is_killed(how):
    with subprocess.Popen([sys.executable, "-c", STUCK], stderr=subprocess.PIPE) as parent:
        try:
            robots = [psutil.Process(int(parent.stderr.readline())) for _ in range(2)]
            parent.send_signal(how)
            deadline = time.monotonic() + 60
            while any(is_running(robot.pid) for robot in robots) and time.monotonic() < deadline:
                time.sleep(0.02)
            left = [robot for robot in robots if is_running(robot.pid)]
            for robot in left:
                robot.kill()
        finally:
            parent.kill()
    assert not left


def test_frames_that_reach_the_host_together_leave_apart_and_within_their_step():
    departures = Departures(Clock(1.0, 10_000), period_seconds=0.001)
    for robot, share in enumerate((0.10025, 0.10075, 0.5)):
        departures.add(robot, None, share, b"")
    left, number = [], 12_000
    while number < 19_999:
        left += [(robot, tick / TICKS_PER_ROUND) for robot, _, tick, _ in departures.take(number)]
        number = departures.next_round(19_999)
    assert left == [(0, pytest.approx(12_002.5)), (1, pytest.approx(12_007.5)), (2, 15_000)]
    departures.add(0, None, 0.9985, b"")
    assert [tick for _, _, tick, _ in departures.take(19_999)] == [20_000 * TICKS_PER_ROUND - 1]


def test_the_clock_slows_only_while_the_machine_stays_behind_and_says_so():
    pace, stretches = Pace(0.1), []
    for lateness in [0.001, 0.5, 0.001, 0.04, 0.04, 0.04] + [0.001] * 5:
        pace.after_step(lateness)
        stretches.append(pace.stretch)
    assert stretches == [1] * 4 + [2] * 6 + [1]
    [note] = pace.notes()
    assert "3 of 11 steps ran late" in note and "2 times slower for 6" in note


def test_what_cannot_work_is_refused_before_a_process_starts():
    with pytest.raises(swarm.ScenarioError, match="a process for each robot"):
        swarm.Episode({"team.size": 5000, "protocol.program": Program}, backend="udp")
    with pytest.raises(swarm.ScenarioError, match="need --backend ray"):
        swarm.Episode(LINE, backend="udp", robots_per_actor=2)
