"""What is decided before Ray starts: which Ray, on how much of the machine, and whether at all."""

import os
import socket

import psutil
import pytest
import ray

import swarm
from swarm.hosts.ray.addresses import find_cluster, wants_private
from swarm.hosts.ray.allowance import usable_cpus, usable_memory
from swarm.hosts.ray.internals import loopback_address, loopback_only
from swarm.hosts.ray.throttle import Throttle


@pytest.fixture
def listening():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize(
    ("flag", "variable", "private"),
    [
        (None, "", True),
        (None, "local", True),
        ("local", "127.0.0.1:1", True),
        (None, "127.0.0.1:1", False),
        (None, "auto", False),
        ("auto", "local", False),
    ],
)
def test_the_flag_goes_before_the_variable(monkeypatch, flag, variable, private):
    monkeypatch.setenv("RAY_ADDRESS", variable)
    assert wants_private(flag) == private


def test_the_variable_names_the_cluster_and_what_auto_means(monkeypatch, listening):
    monkeypatch.setenv("RAY_ADDRESS", listening)
    assert find_cluster(None) == find_cluster("auto") == (listening, True)
    monkeypatch.setenv("RAY_ADDRESS", "nonsense")
    by_name = listening.replace("127.0.0.1", "localhost")
    assert find_cluster(by_name) == (by_name, True)


@pytest.mark.parametrize("value", ["http://127.0.0.1:8265", "ray://127.0.0.1:1", "head", "a:b"])
def test_an_address_that_cannot_be_joined_is_refused_with_its_source(monkeypatch, value):
    with pytest.raises(swarm.ScenarioError, match="--address must be HOST:PORT"):
        swarm.run(address=value)
    monkeypatch.setenv("RAY_ADDRESS", value)
    with pytest.raises(swarm.ScenarioError, match=r"RAY_ADDRESS must be .* --address local"):
        swarm.run()
    assert swarm.run({"max_steps": 1}, backend="local").steps == 1


def test_a_stale_variable_is_named(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RAY_ADDRESS", f"127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(swarm.RunError, match=r"no Ray cluster answers .*\(RAY_ADDRESS\)"):
            swarm.run()


@pytest.mark.parametrize("name", ["node.Node.start_api_server", "ray_constants.ENABLE_RAY_CLUSTER"])
def test_a_private_ray_does_not_start_without_a_name_that_we_patch(monkeypatch, name):
    monkeypatch.delattr(f"ray._private.{name}")
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray would have reached outward"))
    with pytest.raises(swarm.RunError, match=f"{name}, so it cannot be kept on loopback"):
        swarm.run(robots_per_actor=16)
    assert "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER" not in os.environ


def test_joining_needs_no_patch_of_the_api_server(monkeypatch):
    monkeypatch.delattr("ray._private.node.Node.start_api_server")
    with pytest.raises(swarm.RunError), loopback_only():
        pass
    with loopback_address():
        assert ray._private.ray_constants.ENABLE_RAY_CLUSTER is False


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """64 cores, of which the process may run on 48, and control groups made of the given files."""
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: range(48), raising=False)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)

    def make(membership, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (files | {"proc/self/cgroup": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        return tmp_path

    return make


V1 = "4:memory:/slurm/job\n2:cpu,cpuacct:/slurm/job\n0::/"


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 48),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/a/b", {"a/cpu.max": "450000 100000", "a/b/cpu.max": "800000 100000"}, 4),
        (V1, {"cpu/slurm/job/cpu.cfs_quota_us": "-1", "cpu/slurm/job/cpu.cfs_period_us": "10"}, 48),
        (V1, {"cpu/slurm/job/cpu.cfs_quota_us": "30", "cpu/slurm/job/cpu.cfs_period_us": "10"}, 3),
        # A container sees the host's name for its group, and the group itself as the root.
        (V1, {"cpu/cpu.cfs_quota_us": "20", "cpu/cpu.cfs_period_us": "10"}, 2),
    ],
)
def test_the_tightest_limit_on_cpus_holds(machine, membership, files, cpus):
    assert usable_cpus(machine(membership, files)) == cpus


def test_slurms_grant_holds_where_nothing_enforces_it(machine, monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert usable_cpus(tmp_path) == 6


def test_the_tightest_limit_on_memory_holds(machine):
    assert usable_memory(machine("0::/a/b", {"a/memory.max": "77", "a/b/memory.max": "max"})) == 77
    assert usable_memory(machine(V1, {"memory/slurm/memory.limit_in_bytes": "55"})) == 55


@pytest.mark.parametrize("room", [1, 5, 40])
def test_the_throttle_stays_near_what_fits_and_ends_when_the_pressure_does(room):
    throttle, slots = Throttle(), 64

    def wave(room):
        crowd = throttle.limit or slots
        for _ in range(crowd - room):
            throttle.cut(crowd)
        for _ in range(min(crowd, room)):
            throttle.count_finished(slots)
        return crowd

    crowds = [wave(room) for _ in range(1000)]
    assert sum(crowd > room for crowd in crowds) < 15
    assert min(crowds) >= room // 2
    assert [wave(slots) for _ in range(20_000)][-1] == slots
