"""The command on a real two-node Ray cluster, with one CPU on each node."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import swarm
from tests.experiments.campaign_support import COMMAND, FAIR_SHARE, RING, query, rows, swarm_command

GATED = """
import pathlib, time
import ray, swarm

class Gated(swarm.Task):
    "Stops in mid-episode while there is a gate, and says on which node."

    def observe(self, positions, step):
        gate = pathlib.Path(self.settings.options["gate"])
        if self.settings.seed == 99:
            raise ValueError("unlucky")
        if self.settings.seed >= 3 and step == 1 and gate.exists():
            (gate / ray.get_runtime_context().get_node_id()).touch()
            while gate.exists():
                time.sleep(0.05)
"""
GATED_CAMPAIGN = """
episodes = 8
max_steps = 30
team.positions = "ring.csv"
failures.probability = 0.02
task = {{name = "gated.py:Gated", options = {{gate = '{gate}'}}}}
[grid]
"repair.planner" = ["ea-scr", "bt"]
"""
VANISHING = """
import pathlib
import ray, swarm

# The driver loads this first, so no node can find these files.
for name in ("vanishing.py", "ring.csv"):
    pathlib.Path(r"{folder}", name).unlink(missing_ok=True)

class Located(swarm.Task):
    def observe(self, positions, step):
        if ray.is_initialized() and (context := ray.get_runtime_context()).get_actor_id():
            pathlib.Path(r"{folder}", "node-" + context.get_node_id()).touch()
"""


class Cluster:
    def __init__(self, process, environment):
        self._process, self.environment = process, environment
        self._await_ready()

    def add_or_remove_node(self):
        print(file=self._process.stdin, flush=True)
        self._await_ready()

    def command(self, *arguments):
        return swarm_command(*arguments, "--address", self.address, env=self.environment)

    def _await_ready(self):
        line = next(line for line in self._process.stdout if line.startswith("ready "))
        self.address = line.split()[1]
        assert self.address.startswith("127.0.0.1:")


@pytest.fixture(scope="module")
def cluster():
    # Ray puts sockets in its folder, and pytest's paths are too long for those.
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        environment = os.environ | {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_TMPDIR": folder}
        environment |= FAIR_SHARE
        script = [sys.executable, Path(__file__).with_name("two_nodes.py")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(script, env=environment, **pipes) as process:
            yield Cluster(process, environment)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    (folder / "ring.csv").write_text(RING)
    (folder / "gated.py").write_text(GATED)
    (folder / "gated.toml").write_text(GATED_CAMPAIGN.format(gate=folder / "gate"))
    return folder / "gated.toml"


@pytest.fixture(scope="module")
def undisturbed(cluster, campaign):
    out = campaign.with_name("undisturbed")
    done = cluster.command("sweep", campaign, "--out", out)
    assert done.returncode == 0, done.stderr
    assert len({row[5] for row in rows(out)}) >= 8
    return rows(out)


@contextmanager
def held_in_mid_campaign(cluster, campaign, out):
    """A sweep with some episodes stored, and each node in the middle of another."""
    gate = campaign.with_name("gate")
    gate.mkdir()
    arguments = ["sweep", campaign, "--out", out, "--address", cluster.address]
    with subprocess.Popen([*COMMAND, *arguments], env=cluster.environment) as driver:
        try:
            deadline = time.monotonic() + 120
            while len(list(gate.iterdir())) < 2 or not rows(out):
                assert driver.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            assert len(rows(out)) < 16
            yield driver
        except BaseException:
            driver.kill()
            raise
        finally:
            gate.rename(out / "gate")
        driver.wait(120)


def test_a_killed_driver_resumes(cluster, campaign, undisturbed, tmp_path):
    with held_in_mid_campaign(cluster, campaign, tmp_path) as driver:
        second = cluster.command("sweep", campaign, "--out", tmp_path)
        assert (second.returncode, "another sweep" in second.stderr) == (2, True)
        driver.kill()
    kept = query(tmp_path, "SELECT * FROM episodes")
    done = cluster.command("sweep", campaign, "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["sweep"]["ran"] == 16 - len(kept)
    assert set(kept) < set(query(tmp_path, "SELECT * FROM episodes"))
    assert rows(tmp_path) == undisturbed


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_packed_actors_spread_over_nodes_that_lack_the_files(cluster, tmp_path, command):
    (tmp_path / "ring.csv").write_text(RING)
    (tmp_path / "vanishing.py").write_text(VANISHING.format(folder=tmp_path))
    (tmp_path / "s.toml").write_text(
        'max_steps = 3\nteam.positions = "ring.csv"\ntask.name = "vanishing.py:Located"\n'
    )
    packing = {
        "run": ["--robots-per-actor", 3],
        "sweep": ["--set", "robots_per_actor=3", "--set", "episodes=1"],
    }
    done = cluster.command(command, tmp_path / "s.toml", *packing[command], "--out", tmp_path / "o")
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / "ring.csv").exists()
    assert len(list(tmp_path.glob("node-*"))) == 2
    positions = [[float(x) for x in line.split(",")[1:]] for line in RING.splitlines()[1:]]
    team = {"positions": positions, "ids": list("abcdef")}
    digest = swarm.run({"max_steps": 3, "team": team}, backend="local").digest
    assert digest in (done.stdout if command == "run" else rows(tmp_path / "o")[0])


def test_an_error_is_shown_and_sets_the_exit_status(cluster, campaign, tmp_path):
    settings = "--set", "seed=98", "--set", "episodes=2"
    done = cluster.command("sweep", campaign, "--out", tmp_path, *settings)
    assert done.returncode == 1
    assert "ValueError: unlucky" in done.stdout
    assert "2 of 4 episodes ended in an error" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_removed_node_changes_nothing(cluster, campaign, undisturbed, tmp_path):
    with held_in_mid_campaign(cluster, campaign, tmp_path) as driver:
        cluster.add_or_remove_node()
    cluster.add_or_remove_node()
    assert driver.returncode == 0
    assert rows(tmp_path) == undisturbed
