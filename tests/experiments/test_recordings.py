"""Files of measured links and of recorded motion."""

import gzip
import json
from random import Random

import numpy as np
import pytest

import experiments
import protocols
import swarm
from experiments.benchmarks.recordings import Ns2Stepper
from experiments.replay.network import network_of
from experiments.replay.scenes import scenes_of
from experiments.traces.reader import Trace
from tests.experiments.replays import record

BASE = {"protocol.program": protocols.Program, "repair.on_split": "rejoin"}
BASE["failures.probability"] = 0.0
K7 = """{"node_count": 4, "channels": [11, 12], "start_date": "2018-01-11 10:00:00"}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11T10:00:00.0,0,1,11,-70.0,0.9,100
2018-01-11 10:00:10,1,0,11,,0.8,
2018-01-11 10:00:10,1,2,11,-80,0.5
2018-01-11 10:00:20,0,1,12,-70.0,0.3,100
2018-01-11 10:00:25,,,12,-70.0,0.7,100
2018-01-11 10:01:00,0,2,11,-90.0,0.1,100
2018-01-11 10:01:01,0,1,11,-70.0,1.0,100
2018-01-11 10:01:10,1,0,11,-70.0,0,100
2018-01-11 10:01:20,2,1,,-70.0,0.6,100
"""


@pytest.fixture
def load(tmp_path):
    def load(key, name, content, notes=None, **values):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        values = {**BASE, key: str(tmp_path / name), **values}
        return experiments.load_scenario(None, values, note=notes and notes.append)

    return load


def steps_of(scenario, **values):
    with swarm.Episode(scenario.with_values(values), backend="local") as episode:
        return list(episode)


def chances(step):
    return {(a, b): p for a, own in step.network.chances.items() for b, p in own.items()}


@pytest.mark.parametrize(
    "content", [K7, gzip.compress(K7.encode(), mtime=0)], ids=["plain", "gzip"]
)
def test_a_k7_trace_plays_sweep_by_sweep_and_an_absent_link_is_dead(load, content):
    notes = [""]
    scenario = load("radio.links", "t.k7", content, notes, **{"radio.links_channel": 11})
    first, still, second = steps_of(scenario, step_seconds=30.0, max_steps=3)
    assert chances(first) == chances(still) == {(0, 1): 0.9, (1, 0): 0.8, (1, 2): 0.5}
    assert chances(second) == {(0, 2): 0.1, (0, 1): 1.0, (2, 1): 0.6}
    assert first.names == ["0", "1", "2", "3"]
    assert all(words in " ".join(notes) for words in ("left out line 7", "node 3 has no link"))


def test_without_a_channel_a_link_has_its_mean_with_absent_rows_as_zero(load):
    [step] = steps_of(load("radio.links", "t.k7", K7), max_steps=1)
    assert chances(step) == pytest.approx({(0, 1): 0.6, (1, 0): 0.4, (1, 2): 0.25})


def test_another_channel_cannot_be_asked_of_a_scenario_that_is_loaded(load):
    scenario = load("radio.links", "t.k7", K7, **{"radio.links_channel": 11})
    with pytest.raises(swarm.ScenarioError, match="name of a K7 file"):
        scenario.with_values({"radio.links_channel": 12})


@pytest.mark.parametrize(
    "text",
    [
        "sender,receiver,chance\na,b,0.25\nb,a,1\n",
        "a b 0.25\nb a 1\n",
        "Survey of the yard\n\nPDR (%);To;From;rssi\n25,0;b;a;-80\n100;a;b;-60\n",
        "\ufeffsrc\tdst\tprr\r\na\tb\t25%\r\nb\ta\t100 %\r\n",
    ],
)
def test_a_table_reads_however_it_is_written(load, text):
    [step] = steps_of(load("radio.links", "t.csv", text), max_steps=1)
    assert (step.names, chances(step)) == (["a", "b"], {(0, 1): 0.25, (1, 0): 1.0})


def test_ids_that_look_alike_get_a_note(load):
    notes = [""]
    load("radio.links", "t.csv", "a,b,1\nB,a,1\n7,a,1\na,07,1\n", notes)
    assert "'b' and 'B', '7' and '07' are spelt differently" in notes[-1]


def test_a_tables_row_holds_until_the_link_is_given_again(load):
    text = "time_ms,src,dst,p\n0,1,2,0.5\n0,2,1,0.5\n2000,1,2,0\n"
    steps = steps_of(load("radio.links", "t.csv", text), max_steps=3)
    assert [len(chances(step)) for step in steps] == [2, 2, 1]


@pytest.mark.parametrize(
    ("text", "channel", "words"),
    [
        (K7.replace("0.8,", "80,"), 11, "line 4: the chance is '80'"),
        (K7.replace("10:00:20", "soon"), 11, "line 6: the time is"),
        (K7.replace(",1,2,11,", ",1,2,x,"), 11, "line 5: the channel is 'x'"),
        (K7, 26, "the trace has 11, 12"),
        (K7.replace("}", ""), None, "begins with one line of JSON"),
        ("a,b,0.5\nb,a,0.5\n", 11, "needs a K7 trace"),
        ("a,b,0.5\na,b,0.6\n", None, "line 1 and line 2 give the link"),
        ("a,b,0.5\nb,a\n", None, "line 2 .* the missing chance"),
        ("0,1,2,0.5\n", None, "name the columns in a header"),
        ("", None, "no links"),
        (gzip.compress(K7.encode(), mtime=0)[:-20], 11, "damaged gzip"),
    ],
)
def test_a_row_that_cannot_be_understood_is_named(load, text, channel, words):
    with pytest.raises(experiments.InputError, match=words):
        load("radio.links", "t.txt", text, **{"radio.links_channel": channel})


@pytest.mark.parametrize("seed", range(3))
def test_ns2_commands_play_in_order_of_time_and_cut_each_other_short(load, seed):
    random = Random(seed)
    lines = [f"$node_({n}) set {a}_ {random.uniform(0, 99)}" for n in range(4) for a in "XY"]
    for _ in range(30):
        x, y, speed = random.uniform(0, 99), random.uniform(0, 99), random.choice((0, 3, 9, 40))
        order = f"$node_({random.randrange(4)}) setdest {x} {y} {speed}"
        lines.append(f'$ns_ at {random.uniform(0, 30)} "{order}"')
    random.shuffle(lines)
    text = "\n".join([*lines, '$ns_ at 1.0 "$god_ set-dist 0 1 2"', ""])
    stepper = Ns2Stepper(text)
    for step in steps_of(load("team.trajectories", "t.ns2", text), max_steps=40):
        right = stepper.at(step.time)
        assert step.truth.positions == pytest.approx(np.array([right[n] for n in step.names]))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.movements", "0.0 0 0 4.0 8 0\n0.0 5 5\n"),
        ("t.movements.gz", gzip.compress(b"0.0 0 0 4.0 8 0\n0.0 5 5 9.0 5 5\n", mtime=0)),
        ("t.txt", "#3D\n0.0 0 0 0 4.0 8 0 0\n0.0 5 5 0\n"),
        ("t.csv", "t,id,x,y\n4,0,8,0\n0,0,0,0\n0,1,5,5\n2,0,,\n4,1,5,5\n"),
        ("t.csv", "time_ms;robot;x (cm);y (cm)\n0;0;0;0\n0;1;500;500\n4000;0;800;0\n"),
        (
            "t.csv",
            "id,timestamp,x,y\n0,2026-01-01T00:00:58,0,0\n1,2026-01-01T00:00:59,5,5\n"
            "0,2026-01-01T00:01:02,8,0\n",
        ),
        (
            "t.json",
            json.dumps(
                [
                    {"time": t, "id": robot, "x": x, "y": y}
                    for t, robot, x, y in ((0, 0, 0, 0), (0, 1, 5, 5), (4, 0, 8, 0))
                ]
            ),
        ),
    ],
)
def test_every_format_gives_the_same_flight(load, name, text):
    steps = steps_of(load("team.trajectories", name, text), max_steps=6)
    right = [[[min(2 * second, 8), 0], [5, 5]] for second in range(6)]
    assert np.array([step.truth.positions for step in steps]) == pytest.approx(np.array(right))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("t.csv", "id,x,y\na,0,0\nb,1,1\n", "no column is known to hold the time"),
        ("t.csv", "t,id,x,y\n0,a,0,0\n0,a,1,1\n1,a,1,1\n1,b,1,1\n", "two places at one time"),
        ("t.csv", "t,id,x,y\n1700000000000,a,0,0\n1700000000500,a,1,1\n", "cannot be seconds"),
        ("t.movements", "0.0 0 0 1 4.0 8 0 2\n", "line 1 is not waypoints"),
        ("t.ns2", '$node_(0) set X_ 0\n$ns_ at 1 "$node_(0) setdest 1 2"\n', "line 2 is not a"),
    ],
)
def test_a_doubtful_recording_is_refused(load, name, text, words):
    with pytest.raises(experiments.InputError, match=words):
        load("team.trajectories", name, text)


OWN = """
import protocols, swarm

class Field(swarm.Environment):
    def sense(self, robot, position, now):
        return position[0] + self.random.random()

class Tell(protocols.Program):
    def on_step(self):
        self.broadcast(self.reading)
"""


def test_a_campaign_keeps_its_files_and_reruns_without_them(tmp_path):
    files = {"t.k7": K7, "own.py": OWN, "t.movements": "0.0 0 0 4.0 8 0\n" * 4}
    files["c.toml"] = """
        episodes = 2
        max_steps = 3
        team.trajectories = "t.movements"
        radio.links = "t.k7"
        world.environment = "own.py:Field"
        protocol.program = "own.py:Tell"
        repair.on_split = "rejoin"
        grid."radio.links_channel" = [11, 12]
    """
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    out = tmp_path / "out"
    experiments.sweep(tmp_path / "c.toml", out, workers=1)
    for name in files:
        (tmp_path / name).unlink()
    frame = experiments.load_results(out)
    assert frame.digest.nunique() == 4
    for row in frame.itertuples():
        assert experiments.rerun(out, cell=row.cell, seed=row.seed).digest == row.digest
    experiments.report(out, tmp_path / "report")
    assert "waypoints" not in (tmp_path / "report" / "report.html").read_text()


def test_a_replay_has_the_measured_links_and_the_readings(tmp_path):
    class Count(swarm.Environment):
        def sense(self, robot, position, now):
            return robot + now

    links = [[a, b, 1] for a, b in ("01", "10", "12", "21", "23")] + [["3", "2", 0.5, 2]]
    scenario = {**BASE, "radio.links": links, "max_steps": 4, "world.environment": Count}
    record({**scenario, "faults": [{"step": 3, "crash": 0}]}, tmp_path)
    trace = Trace(tmp_path)
    scenes = list(scenes_of(trace))
    drawn = [network_of(scene, trace.header).links.tolist() for scene in scenes]
    assert drawn == [[[0, 1], [1, 2]]] * 2 + [[[0, 1], [1, 2], [2, 3]], [[1, 2], [2, 3]]]
    assert len(np.unique(scenes[0].places, axis=0)) == 4
    assert [scene.states[2]["reading"] for scene in scenes] == [2, 3, 4, 5]


def test_a_large_teams_replay_has_a_restarted_robot_where_its_route_is(tmp_path):
    routes = [[[0, robot, 0], [4, robot, 8]] for robot in range(101)]
    recorded = {"ids": list(range(101)), "waypoints": routes}
    faults = [{"step": 1, "crash": 5, "duration": 2}]
    record({**BASE, "team.trajectories": recorded, "max_steps": 4, "faults": faults}, tmp_path)
    assert list(scenes_of(Trace(tmp_path)))[3].places[5].tolist() == [5, 6]
