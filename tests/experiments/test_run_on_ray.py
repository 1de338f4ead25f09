"""The command with its embedded Ray: parity, silence, loopback, and no process left."""

import json
import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from tests.experiments.campaign_support import FAIR_SHARE
from tests.experiments.commands import SWARM, swarm, swarm_json
from tests.experiments.own_network import (
    LOOPBACK,
    OWN_NETWORK,
    STRACE,
    addresses_in,
    can_watch_network,
)

SCENARIO = """
max_steps = 25
team = { size = 6, stop_at = 3, spread = 20.0 }
failures.probability = 0.02
seed = 18
"""
CORES = """
import pathlib
import ray, swarm

class Counted(swarm.Task):
    def observe(self, positions, step):
        pathlib.Path(f"cpus-{ray.cluster_resources()['CPU']:g}").touch()
"""
TWO_RUNS = """
import os, unittest.mock
import swarm
for _ in range(2):
    with unittest.mock.patch.dict(os.environ):
        print(swarm.run({"task.name": "hold", "max_steps": 2}, robots_per_actor=16).steps)
"""


def still_running(folder):
    """Processes started in this folder, as all of a run's are."""
    left = []
    for process in psutil.process_iter():
        try:
            if process.status() != psutil.STATUS_ZOMBIE and process.cwd() == str(folder):
                left.append(process.cmdline())
        except psutil.Error:
            continue
    return left


def test_three_hosts_and_hash_seeds_give_one_digest(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO)
    for package in ("experiments", "protocols"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("raise SystemExit('not ours')")
    local = swarm_json("run", "s.toml", "--backend", "local", cwd=tmp_path, PYTHONHASHSEED="1")
    # A crash in working mode starts a repair, and a crash during it starts another.
    assert [repair["completed"] for repair in local["repairs"]][:2] == [False, True]
    for size, hash_seed in ((1, "2"), (4, "3")):
        home = tmp_path / f"home{size}"
        home.mkdir()
        arguments = ["run", "s.toml", "--robots-per-actor", size, "--json"]
        done = swarm(*arguments, cwd=tmp_path, PYTHONHASHSEED=hash_seed, HOME=str(home))
        assert {**json.loads(done.stdout), "seconds": 0} == {**local, "seconds": 0}
        assert all(re.match(r"step \d+: ", line) for line in done.stderr.splitlines())
        assert still_running(tmp_path) == []


def test_a_program_with_no_token_and_a_long_tmpdir_starts_ray_twice(tmp_path):
    scratch = tmp_path / "a temporary folder with a name as long as those that Slurm gives"
    scratch.mkdir()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("RAY_AUTH")}
    done = subprocess.run(
        [sys.executable, "-c", TWO_RUNS],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path), "TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("2\n2\n", "")
    assert not (tmp_path / ".ray").exists()
    assert len(list(scratch.glob("ray/session_2*"))) == 2


@pytest.fixture
def interruptible():
    """A shell's background jobs ignore Ctrl-C, and their children would inherit that."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_leaves_a_trace_and_no_process(tmp_path, interruptible):
    faults = 'faults=[{step=30, stuck="1", duration=1}]'
    command = [SWARM, "run", "--robots-per-actor=4", "--set=failures.probability=0", "--out=out"]
    with subprocess.Popen(
        [*command, "--set", faults],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    ) as process:
        assert process.stderr.readline().startswith("step 30")
        assert len(still_running(tmp_path)) >= 5
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert len((tmp_path / "out/trace.jsonl").read_text().splitlines()) > 30
    assert still_running(tmp_path) == []


def test_a_failing_run_reaches_loopback_only_and_leaves_no_process(tmp_path):
    if not can_watch_network():
        pytest.skip("needs strace, and the right to make a network namespace")
    bug = "import swarm\nclass Late(swarm.Task):\n    def observe(self, positions, step):\n"
    (tmp_path / "bug.py").write_text(bug + "        assert step < 20, 'out of fuel'\n")
    arguments = ["run", "--set", "task.name=bug.py:Late", "--robots-per-actor", 16]
    done = swarm(*arguments, cwd=tmp_path, prefix=[*OWN_NETWORK, *STRACE])
    assert done.returncode == 1
    assert "robot 0 raised AssertionError: out of fuel (bug.py, line 4)" in done.stderr
    assert set() < addresses_in(tmp_path) <= LOOPBACK
    assert still_running(tmp_path) == []


def test_a_private_sweep_keeps_to_its_one_core_and_leaves_a_jobs_settings_out(tmp_path):
    (tmp_path / "cores.py").write_text(CORES)
    (tmp_path / "c.toml").write_text('episodes = 2\nmax_steps = 1\ntask.name = "cores.py:Counted"')
    job = {"runtime_env": {"working_dir": "gcs://_ray_pkg_0123456789abcdef.zip"}, "metadata": {}}
    done = swarm(
        *("sweep", "c.toml", "--out", "out", "--address", "local"),
        cwd=tmp_path,
        prefix=["taskset", "-c", str(min(os.sched_getaffinity(0)))],
        RAY_ADDRESS="ray://127.0.0.1:1",
        RAY_JOB_CONFIG_JSON_ENV_VAR=json.dumps(job),
        **FAIR_SHARE,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "which Ray deletes" in done.stderr
    assert [path.name for path in tmp_path.glob("cpus-*")] == ["cpus-1"]
