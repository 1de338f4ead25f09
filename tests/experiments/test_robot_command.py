"""`swarm robot`, as processes on loopback. No test depends on the machine keeping time."""

import asyncio
import json
import os
import socket
import sys
from asyncio.subprocess import PIPE

import numpy as np
import pytest
import shapely

import swarm
from experiments import InputError
from experiments.robots.bridge import Sensors, as_json
from experiments.robots.team_file import read_team
from swarm.hosts.udp.autopilot import Senses
from swarm.hosts.udp.member import Body, Member
from tests.swarm.test_sockets import free_addresses, until

PROGRAMS = """
import sys, protocols, swarm

class Voter(protocols.Program):
    chief = protocols.use(protocols.Election)

    def on_start(self):
        print("this is no JSON")
        self.state["boots"] = self.disk["boots"] = self.disk.get("boots", 0) + 1

class Explorer(protocols.Program):
    guard = protocols.use(swarm.StayConnected)

    def on_step(self):
        self.move_to((self.position[0], 50, 2))
        heavy = ("ray", "swarm.world", "swarm.checking", "numba")
        self.state.update(loaded=[m for m in heavy if m in sys.modules], reading=self.reading)
"""


class Robot:
    async def start(self, folder, program, robot, line=b""):
        command = ["-c", "from experiments.cli import main; main()", "robot", f"mine.py:{program}"]
        self.process = await asyncio.create_subprocess_exec(
            *(sys.executable, *command, "--id", str(robot), "--team", "team.toml"),
            stdin=PIPE,
            stdout=PIPE,
            cwd=folder,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self.process.stdin.write(line)
        self.process.stdin.close()
        self.last = {"state": {}, "goal": None}
        self.reader = asyncio.create_task(self.read())

    async def read(self):
        async for line in self.process.stdout:
            self.last = json.loads(line)

    async def end(self):
        if self.process.returncode is None:
            self.process.kill()
        await self.process.wait()
        await self.reader


@pytest.fixture
async def start(tmp_path):
    robots = []

    async def one(program, robot, size, line=b""):
        if not robots:
            addresses = json.dumps([f"{host}:{port}" for host, port in free_addresses(size)])
            text = f'key = "a secret that the team shares"\nstep_seconds = 0.1\n{addresses = !s}'
            (tmp_path / "team.toml").write_text(text)
            (tmp_path / "mine.py").write_text(PROGRAMS)
        robots.append(Robot())
        await robots[-1].start(tmp_path, program, robot, line)
        return robots[-1]

    yield one
    for robot in robots:
        await robot.end()


async def test_five_processes_elect_a_leader_and_another_when_it_is_killed(start):
    team = {robot: await start("Voter", robot, 5) for robot in range(5)}

    def agreed():
        leaders = {robot.last["state"].get("chief.leader") for robot in team.values()}
        return len(leaders) == 1 and leaders <= team.keys() and leaders

    [first] = await until(agreed)
    killed = team.pop(first)
    await killed.end()
    [second] = await until(agreed)
    assert second != first
    team[first] = await start("Voter", first, 5)
    await until(agreed)
    assert team[first].last["state"]["boots"] > killed.last["state"]["boots"]
    assert {"time", "goal", "state", "metrics"} < team[first].last.keys()
    team[first].process.terminate()
    assert await team[first].process.wait() == 0


async def test_a_mission_stays_connected_with_neither_ray_nor_the_world_loaded(start):
    lines = [json.dumps({"position": [x, x % 2, 2], "reading": x}).encode() for x in range(3)]
    team = [await start("Explorer", robot, 3, line) for robot, line in enumerate(lines)]
    for x, robot in enumerate(team):
        goal = await until(lambda robot=robot: robot.last["goal"])
        assert goal[0] == pytest.approx(x) and x % 2 < goal[1] < 10 and goal[2] == 2
        assert robot.last["state"]["loaded"] == [] and robot.last["state"]["reading"] == x


async def test_bad_lines_of_input_are_named_and_skipped(tmp_path):
    bad = ["{", "[1, 2]", '{"postion": [1, 2]}', '{"position": [1, 2, 3]}', "[" * 300_000]
    bad += ['{"position": [NaN, 0]}', '{"position": [true, "1"]}', '{"velocity": [1, 2]}']
    bad += ['{"position": [0, 0], "velocity": [1]}', '{"position": [0, 0], "heading": "north"}']
    (tmp_path / "in").write_text("\n".join(['{"position": [1, 2]}', "", *bad]))
    notes = []
    with (tmp_path / "in").open() as lines:
        sensors = Sensors(lines.fileno(), None, notes.append)
        await until(lambda: len(notes) == len(bad))
    assert [int(note.split()[1]) for note in notes] == list(range(3, 3 + len(bad)))
    assert sensors.sensed().position == [1, 2]


def test_any_state_becomes_json():
    state = {1: {3, 2}, (0, 1): b"\xff", "p": np.array([0.5, np.inf]), "z": 1j}
    assert as_json(state) == {"1": [2, 3], "(0, 1)": "ff", "p": [0.5, None], "z": "1j"}


KEY, ADDRESSES = 'key = "a secret that the team shares"\n', 'addresses = ["127.0.0.1:7000"]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ADDRESSES, "needs key"),
        (KEY, "needs addresses"),
        (KEY + 'addresses = ["127.0.0.1"]', "HOST:PORT"),
        (KEY + 'addresses = ["0.0.0.0:7000"]', "not one robot's"),
        (KEY + 'addresses = ["127.0.0.1:7", "127.0.0.1:7"]', "same address"),
        (KEY + 'addresses = ["127.0.0.1:7", "[::1]:7"]', "all IPv4"),
        (KEY + 'addresses = ["192.0.2.1:7", "127.0.0.1:7"]', r"addresses\[1\].* loopback"),
        (KEY + ADDRESSES + "step_second = 1", "did you mean 'step_seconds'"),
        (KEY + ADDRESSES + "step_seconds = 1e-5", "at least 0.001"),
        (KEY + ADDRESSES + "epoch = 2020-01-01", "with its zone"),
        (KEY + ADDRESSES + "failures.probability = 0.1", "emulated world"),
        (KEY + ADDRESSES + "team.size = 9", "team.size"),
        (KEY + ADDRESSES + 'protocol.program = "joint"', "command line"),
        (KEY + ADDRESSES + "radio.radius = -1", "radio.radius"),
    ],
)
def test_a_bad_team_file_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "team.toml").write_text(text)
    with pytest.raises((InputError, swarm.ScenarioError), match=message):
        read_team(tmp_path / "team.toml", "local", print)


def test_a_name_that_debian_takes_for_loopback_is_refused_unless_all_are_local(
    tmp_path, monkeypatch
):
    hosts = {"scout": "127.0.1.1", "rover": "192.0.2.2"}
    monkeypatch.setattr(socket, "gethostbyname", hosts.get)
    path = tmp_path / "team.toml"
    path.write_text(KEY + 'addresses = ["rover:7", "scout:7"]')
    with pytest.raises(InputError, match=r"'scout:7' is 127\.0\.1\.1 here .*/etc/hosts"):
        read_team(path, "local", print)
    path.write_text(KEY + 'addresses = ["scout:7", "scout:8"]')
    assert read_team(path, "local", print).addresses == [("127.0.1.1", 7), ("127.0.1.1", 8)]


async def test_setpoints_take_a_body_with_inertia_round_a_wall(tmp_path):
    """The body here reaches each setpoint at once, and is then blown a little off it."""
    (host, port), wall = free_addresses(1)[0], [[1, -0.5], [1.5, -0.5], [1.5, 2], [1, 2]]
    vehicle = 'preset = "px4"\nmax_acceleration = 40\nradius = 0.2\ntracking_error = 0.3'
    (tmp_path / "team.toml").write_text(
        f'{KEY}addresses = ["{host}:{port}"]\nstep_seconds = 0.05\nworld.walls = [{wall}]\n'
        f"[vehicle]\n{vehicle}"
    )
    (tmp_path / "go.py").write_text(
        "import protocols\nclass Go(protocols.Program):\n"
        "    def on_start(self): self.move_to([3, 0])"
    )
    team = read_team(tmp_path / "team.toml", f"{tmp_path}/go.py:Go", print)
    endings = []

    def sense():
        # As in real time, it has only now flown the setpoint before the last.
        x, y = endings[-2].setpoint["position"] if len(endings) > 1 else (0, 0)
        return Senses([x, y + 0.2 * bool(endings)])

    member = Member(team, 0, tmp_path / "disk", Body(sense, endings.append, print))
    running = asyncio.create_task(member.run())
    await until(
        lambda: endings and endings[-1].setpoint == {"position": (3, 0), "velocity": (0, 0)}
    )
    running.cancel()
    await asyncio.wait([running])
    places, velocities = (
        np.array([e.setpoint[key] for e in endings]) for key in endings[0].setpoint
    )
    assert shapely.Polygon(wall).distance(shapely.LineString(places)) >= 0.5
    assert np.hypot(*np.diff(velocities, axis=0).T).max() <= 40 * 0.05
    assert np.allclose(np.diff(places, axis=0), (velocities[1:] + velocities[:-1]) * 0.025)
    assert endings[-1].goal == [3, 0]
