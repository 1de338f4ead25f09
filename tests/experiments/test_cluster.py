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
from zipfile import ZipFile

import pytest

import swarm
from tests.experiments.campaign_support import COMMAND, FAIR_SHARE, RING, query, rows
from tests.experiments.own_network import (
    LOOPBACK,
    OWN_NETWORK,
    STRACE,
    addresses_in,
    can_watch_network,
)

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
JOB_TASK = """
import os, pathlib
import ray, swarm

class InJob(swarm.Task):
    def observe(self, positions, step):
        if ray.is_initialized() and pathlib.Path("shipped.txt").exists():
            pathlib.Path(os.environ["MARKS"], ray.get_runtime_context().gcs_address).touch()
"""
DEMAND = """
import sys, time
import experiments, ray
from ray.autoscaler.v2.sdk import get_cluster_status

def watch(status):
    assert status.running <= 2 and time.monotonic() < deadline
    if status.running == 2:
        demands = get_cluster_status(sys.argv[1]).resource_demands.ray_task_actor_demand
        shapes = [shape for demand in demands for shape in demand.bundles_by_count]
        if sum(shape.bundle.get("CPU", 0) * shape.count for shape in shapes) == 2:
            sys.exit("two more CPUs are wanted")

deadline = time.monotonic() + 120
campaign = {"episodes": 9, "max_steps": 10**6, "robots_per_actor": 16, "failures.probability": 0}
experiments.sweep(campaign, "out", address=sys.argv[1], on_progress=watch)
"""
ATTACH_FIRST = """
import sys
from experiments.cli import main
from swarm.hosts.ray.session import connected

with connected(sys.argv[-1]):
    print("attached", flush=True)
    sys.stdin.readline()
    main()
"""


class Cluster:
    def __init__(self, process, environment, has_own_network):
        self._process, self.environment = process, environment
        self._await_ready()
        self.enter = ["nsenter", f"--net=/proc/{process.pid}/ns/net"] if has_own_network else []

    def add_or_remove_node(self):
        print(file=self._process.stdin, flush=True)
        self._await_ready()

    def start_on_head(self, *arguments, **options):
        """Both nodes have one address, so a driver could attach to the one that is to be lost."""
        self.add_or_remove_node()
        command = [sys.executable, "-c", ATTACH_FIRST, *arguments, "--address", self.address]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        driver = subprocess.Popen([*self.enter, *command], env=self.environment, **pipes, **options)
        attached = "attached\n" in iter(driver.stdout.readline, "")
        self.add_or_remove_node()
        assert attached
        print(file=driver.stdin, flush=True)
        return driver

    def command(self, *arguments):
        return self.run(*COMMAND, *arguments, "--address", self.address)

    def run(self, *command, cwd=None, **variables):
        command, env = [*self.enter, *map(str, command)], self.environment | variables
        return subprocess.run(
            command, cwd=cwd, env=env, capture_output=True, text=True, timeout=240
        )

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
        prefix = OWN_NETWORK if can_watch_network() else []
        script = [*prefix, sys.executable, Path(__file__).with_name("two_nodes.py")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(script, env=environment, **pipes) as process:
            yield Cluster(process, environment, bool(prefix))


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
def held_in_mid_campaign(cluster, campaign, out, on_head=False, **options):
    """A sweep with some episodes stored, and each node in the middle of another."""
    gate = campaign.with_name("gate")
    gate.mkdir()
    arguments = ["sweep", campaign, "--out", out]
    command = [*cluster.enter, *COMMAND, *arguments, "--address", cluster.address]
    with (
        cluster.start_on_head(*arguments, **options)
        if on_head
        else subprocess.Popen(command, env=cluster.environment)
    ) as driver:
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


def job_variables(cluster, working_dir, **env_vars):
    """What Ray Jobs gives a job's command, which is a URI in place of --working-dir."""
    runtime_env = {"working_dir": working_dir.as_uri(), "env_vars": env_vars}
    config = {"runtime_env": runtime_env, "metadata": {"job_submission_id": "raysubmit_1"}}
    return {"RAY_ADDRESS": cluster.address, "RAY_JOB_CONFIG_JSON_ENV_VAR": json.dumps(config)}


@pytest.mark.parametrize(
    "arguments",
    [("run", "--robots-per-actor=16"), ("sweep", "--set=episodes=1")],
    ids=["run", "sweep"],
)
def test_a_job_uses_its_cluster_and_its_working_directory(cluster, tmp_path, arguments):
    (tmp_path / "job.py").write_text(JOB_TASK)
    (tmp_path / "s.toml").write_text('max_steps = 1\ntask.name = "job.py:InJob"')
    with ZipFile(tmp_path / "job.zip", "w") as archive:
        archive.writestr("job/shipped.txt", "")
    variables = job_variables(cluster, tmp_path / "job.zip", MARKS=str(tmp_path))
    done = cluster.run(*COMMAND, *arguments, "s.toml", "--out=out", cwd=tmp_path, **variables)
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / cluster.address).exists()


def test_workers_that_cannot_be_set_up_stop_the_sweep_and_store_no_error(cluster, tmp_path):
    variables = job_variables(cluster, tmp_path / "missing.zip")
    done = cluster.run(*COMMAND, "sweep", "paper-table", "--out", tmp_path, **variables)
    assert done.returncode == 1
    assert "error: the cluster's workers cannot start an episode" in done.stderr
    assert rows(tmp_path) == []


def test_auto_finds_the_cluster_and_reaches_loopback_only(cluster, tmp_path):
    if not cluster.enter:
        pytest.skip("needs strace, and the right to make a network namespace")
    arguments = "run", "--set=max_steps=1", "--robots-per-actor=16", "--address=auto"
    done = cluster.run(*STRACE, *COMMAND, *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert f"htons({cluster.address.split(':')[1]})" in (tmp_path / "calls").read_text("latin-1")
    assert addresses_in(tmp_path) <= LOOPBACK


def test_an_autoscaler_sees_the_demand_of_a_sweep_with_actors(cluster, tmp_path):
    done = cluster.run(sys.executable, "-c", DEMAND, cluster.address, cwd=tmp_path)
    assert done.stderr.strip() == "two more CPUs are wanted"


def test_two_preemptions_change_nothing(cluster, campaign, undisturbed, tmp_path):
    with (
        (tmp_path / "notes").open("w") as notes,
        held_in_mid_campaign(cluster, campaign, tmp_path, on_head=True, stderr=notes) as driver,
    ):
        cluster.add_or_remove_node()
        cluster.add_or_remove_node()
        deadline = time.monotonic() + 120
        while len(list(campaign.with_name("gate").iterdir())) < 3:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        cluster.add_or_remove_node()
    cluster.add_or_remove_node()
    assert driver.returncode == 0
    assert rows(tmp_path) == undisturbed
    assert "at a time" not in (tmp_path / "notes").read_text()


def test_a_run_fails_cleanly_when_a_node_of_its_actors_is_removed(cluster):
    arguments = "run", "--set=failures.probability=0", "--robots-per-actor=8"
    faults = '--set=faults=[{step=2, stuck="1", duration=1}]'
    with cluster.start_on_head(*arguments, faults, stderr=subprocess.PIPE) as driver:
        assert any(line.startswith("step 2") for line in iter(driver.stderr.readline, ""))
        cluster.add_or_remove_node()
        said = driver.communicate(timeout=120)[1]
    assert (driver.returncode, "died unplanned" in said, "Traceback" in said) == (1, True, False)
