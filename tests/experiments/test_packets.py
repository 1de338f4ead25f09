"""packets.csv, read back with the csv module and added up."""

import csv
from collections import Counter
from random import Random

import pytest

import swarm
from experiments.outputs.spreadsheet import unguard
from protocols import Program
from tests.swarm.scenes import ring

RULES = {"loss": 0.1, "burst": {"enter": 0.1, "leave": 0.5}, "edge_loss": 0.2}
RULES |= {"duplication": 0.1, "corruption": 0.1, "max_frame_bytes": 100}
CHANNELS = {
    "ideal": {"delay": 3, "jitter": 4, "bytes_per_round": 40, "rounds_per_step": 10},
    "wifi": {"fading_db": 4.0, "queue_frames": 4},
}
FAULTS = [
    {"step": 1, "crash": "1", "duration": 2},
    {"step": 2, "mute": "3", "duration": 2},
    {"step": 3, "deaf": "4", "duration": 2},
    {"step": 4, "partition": ["0", "1"], "duration": 1},
    {"step": 0, "jam": {"centre": "5", "radius": 0.5}, "duration": 2},
    {"step": 6, "restart": "2"},
]


class Chatter(Program):
    def on_step(self):
        for _ in range(4):
            self.after(self.random.random() * self.step_seconds, self.talk)

    def talk(self):
        self.broadcast(self.random.randbytes(self.random.choice([20, 220])))
        self.send((self.id + self.random.choice([1, 3])) % self.team_size, "hi")


def read(folder):
    with (folder / "packets.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_adds_up(rows, result):
    frames, sizes = Counter(row["fate"] for row in rows), Counter()
    for row in rows:
        sizes[row["fate"]] += int(row["bytes"])
    tallies = {"delivered": result.traffic["delivered"], **result.traffic["dropped"]}
    for unit, counts in (("frames", frames), ("bytes", sizes)):
        assert counts == Counter({f: sum(k[unit] for k in t.values()) for f, t in tallies.items()})
    damaged = sum(row["text"] == "damaged" for row in rows)
    assert damaged == sum(kind["frames"] for kind in result.traffic["corrupted"].values())


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("seed", range(8))
def test_rows_add_up_to_the_traffic_and_change_nothing(channel, seed, tmp_path):
    random, share = Random(seed), (1, 0, 0.4)[min(seed, 2)]
    radio = {k: v for k, v in (RULES | CHANNELS[channel]).items() if random.random() < share}
    scenario = ring(
        **{f"radio.{key}": value for key, value in {**radio, "channel": channel}.items()},
        **{"protocol.program": Chatter, "repair.on_split": "rejoin"},
        seed=seed,
        step_seconds=0.004,
        max_steps=8,
        faults=FAULTS,
    )
    with swarm.Episode(scenario, backend="local", out=tmp_path, packets=True) as episode:
        heard = Counter()
        for step in episode:
            heard.update({(step.number, robot): r.heard for robot, r in step.reports.items()})
        result = episode.result()
    rows = read(tmp_path)
    assert_adds_up(rows, result)
    times = [float(row["time"]) for row in rows]
    assert times == sorted(times)
    assert heard == Counter(
        (round(float(row["time"]) * 1e9) // 4_000_000, int(row["receiver"]))
        for row in rows
        if row["fate"] == "delivered"
    )
    plain = swarm.run(scenario, backend="local")
    assert (plain.digest, plain.traffic) == (result.digest, result.traffic)
    if not seed:
        own = {"ideal": {"budget", "oversize"}, "wifi": {"queue", "collision", "fading"}}[channel]
        assert {row["fate"] for row in rows} >= own | {"crash", "unfinished", "jam", "loss"}


class Blurt(Program):
    class definition(swarm.Definition):
        def describe(self, frame):
            return '=cmd(),"x"\n' if len(frame) == 1 else None

    def on_start(self):
        if self.id == 0:
            self.after(0.25, lambda: self.broadcast({"a": 1}))
            self.after(0.5, lambda: self.send(1, 7))


def test_a_row_has_names_times_and_text_that_no_spreadsheet_runs(tmp_path):
    team = {"positions": [[0, 0], [1, 0]], "ids": ["+a", "@b"], "stop_at": 0}
    scenario = {"team": team, "protocol.program": Blurt, "failures.probability": 0, "max_steps": 1}
    swarm.run(scenario, backend="local", out=tmp_path, packets=True)
    rows = [list(row.values()) for row in read(tmp_path)]
    assert rows[0] == ["0.251000000", "'+a", "'@b", "4", "delivered", "{'a': 1}"]
    assert rows[1][5][0] == "'" and unguard(rows[1][5]) == '=cmd(),"x"\n'


def test_the_command_writes_the_log_and_overwrites_none(swarm_cli, tmp_path):
    run = ("run", "--backend", "local", "--set", "max_steps=1", "--set", "team.size=9")
    assert "--out" in swarm_cli(*run, "--packets", status=2).err
    swarm_cli(*run, "--out", "first", "--packets")
    rows = read(tmp_path / "first")
    assert list(rows[0]) == ["time", "sender", "receiver", "bytes", "fate", "text"]
    assert rows[0]["text"] == f"beacon by {rows[0]['sender']}, cycle 0"
    (tmp_path / "first" / "trace.jsonl").unlink()
    assert "already holds" in swarm_cli(*run, "--out", "first", "--packets", status=2).err
    assert read(tmp_path / "first") == rows
    swarm_cli(*run, "--out", "second")
    assert not (tmp_path / "second" / "packets.csv").exists()
