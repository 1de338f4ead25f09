"""Real actors, on one embedded Ray that this module shares."""

import asyncio
import ipaddress
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
import ray
from ray.exceptions import RayError

import protocols
import swarm
from swarm.hosts.ray.session import connected
from tests.swarm.scenes import SMALL, play, ring
from tests.swarm.test_tiles import BUSY, ROUGH, WALLED, eager_stretches, everything, wanderers  # noqa: F401


@pytest.fixture(scope="module", autouse=True)
def embedded_ray():
    with connected(urgent=True):
        yield


def actor_processes():
    found = []
    for process in psutil.Process().children(recursive=True):
        try:
            if "ray::RobotActor" in " ".join(process.cmdline()):
                found.append(process)
        except psutil.Error:
            continue
    return found


def settles_at(count):
    deadline = time.monotonic() + 30
    while len(actor_processes()) != count and time.monotonic() < deadline:
        time.sleep(0.05)
    return len(actor_processes()) == count


def test_the_private_ray_refuses_a_client_that_has_no_token():
    if tuple(map(int, ray.__version__.split(".")[:2])) < (2, 52):
        pytest.skip("this release has no tokens")
    ask = "import ray, sys; ray._raylet.GcsClient(address=sys.argv[1]).get_all_node_info(timeout=9)"
    done = subprocess.run(
        [sys.executable, "-c", ask, ray.get_runtime_context().gcs_address],
        env=os.environ | {"RAY_AUTH_MODE": "disabled"},
        capture_output=True,
        text=True,
    )
    assert "AuthenticationError" in done.stderr


def test_a_crash_kills_the_actor_and_a_restart_makes_a_new_one():
    scenario = ring(3, faults=[{"step": 3, "crash": "1", "duration": 2}], max_steps=8)
    with swarm.Episode(scenario) as episode:
        next(episode)
        before = actor_processes()
        assert len(before) == 3
        for step in episode:
            if step.number == 3:
                assert settles_at(2)
        after = actor_processes()
        assert (len(after), len(set(before) & set(after))) == (3, 2)
        assert episode.result().digest == play(scenario)[0].digest
    assert settles_at(0)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_an_actor_that_dies_unplanned_fails_the_run(ending):
    assert settles_at(0)
    with swarm.Episode(ring(3, max_steps=200), robots_per_actor=2) as episode:
        next(episode)
        actor_processes()[1].send_signal(ending)
        with pytest.raises(swarm.RunError, match=r"actor of robot \d.* died unplanned") as failure:
            list(episode)
        assert isinstance(failure.value.__cause__, RayError)
        assert episode.result().failures == 0


def test_a_death_ends_the_wait_for_an_actor_that_will_never_answer():
    class Doomed(protocols.Program):
        def on_step(self):
            if self.id == 1:
                os._exit(1)
            time.sleep(600)

    with pytest.raises(swarm.RunError, match="actor of robot 1 died unplanned"):
        swarm.run({**ring(2), "protocol.program": Doomed})


def test_rounds_larger_than_a_sockets_buffers_arrive_whole():
    class Wordy(protocols.Flood):
        def start(self):
            for _ in range(40 * (self.cycle == 2)):
                self.tell_neighbours(protocols.Kind.USER, bytes(100_000))

    scenario = {**ring(4, max_steps=4), "protocol.dissemination": Wordy}
    assert swarm.run(scenario, robots_per_actor=2).digest == play(scenario)[0].digest


def test_a_paused_episode_leaves_the_cores_idle_and_goes_on():
    def cpu_seconds():
        return sum(sum(process.cpu_times()[:2]) for process in actor_processes())

    scenario = ring(4, max_steps=5)
    assert settles_at(0)
    with swarm.Episode(scenario, robots_per_actor=4) as episode:
        next(episode)
        assert len(actor_processes()) == 1
        before = cpu_seconds()
        time.sleep(0.5)
        assert cpu_seconds() - before < 0.1
        list(episode)
        assert episode.result().digest == play(scenario)[0].digest


def test_an_exception_in_an_actor_keeps_its_cause():
    class Fragile(protocols.Flood):
        def start(self):
            if (self.node.id, self.cycle) == (3, 2):
                raise LookupError(f"in process {os.getpid()}")

    with pytest.raises(swarm.RunError, match="robot 3 raised LookupError") as failure:
        swarm.run({**ring(), "protocol.dissemination": Fragile}, robots_per_actor=8)
    assert f"process {os.getpid()} " not in str(failure.value)


class Shy(protocols.Flood):
    def relay(self, sender, frames):
        self.after(self.node.random.random() < 0.5, lambda: self.send(frames))


async def test_async_episodes_with_a_users_class_and_every_fault_match_the_local_host():
    faults = [
        {"step": 1, "crash": "leader", "duration": 3},
        {"step": 2, "partition": "random", "duration": 2},
        {"step": 3, "stuck": "random", "duration": 2},
    ]
    radio = {"loss": 0.1, "jitter": 1, "corruption": 0.01, "duplication": 0.05}
    scenario = {**SMALL, "faults": faults, "radio": radio, "max_steps": 8}
    scenario |= {"protocol.dissemination": Shy, "protocol.planning": "leader"}
    results = await asyncio.gather(*(swarm.run_async(scenario, robots_per_actor=n) for n in (5, 8)))
    assert {result.digest for result in results} == {play(scenario)[0].digest}


class Diarist(protocols.Program):
    def on_start(self):
        self.disk["boots"] = self.disk.get("boots", 0) + 1
        self.record("boots", self.disk["boots"])

    def on_step(self):
        self.after(self.random.random(), lambda: self.broadcast(self.disk["boots"]))

    def on_message(self, sender, boots):
        self.record("heard", boots)


def test_a_users_program_keeps_its_disk_in_an_actor_of_its_own_and_in_a_shared_one():
    faults = [{"step": step, "crash": robot, "duration": 1} for step, robot in enumerate("020", 1)]
    scenario = {**ring(3, max_steps=6, faults=faults), "protocol.program": Diarist}
    # Robots 1 and 2 share an actor, and robot 0 has one that dies with it.
    result, local = swarm.run(scenario, robots_per_actor=2), play(scenario)[0]
    assert (result.digest, result.metrics) == (local.digest, local.metrics)
    assert result.metrics["boots"]["sum"] == (1 + 2 + 3) + 1 + (1 + 2)


@pytest.mark.usefixtures("eager_stretches")
@pytest.mark.parametrize(("radio", "size"), [({}, 6), (ROUGH, 9)])
def test_tiles_on_actors_agree_with_one_process_among_walls_with_layers_and_restarts(radio, size):
    scenario = wanderers(1, **WALLED, **BUSY, **radio)
    alone = everything(swarm.Episode(scenario, backend="local"))
    assert everything(swarm.Episode(scenario, robots_per_actor=size)) == alone


@pytest.mark.usefixtures("eager_stretches")
def test_neighbours_trade_long_messages_and_a_death_among_them_is_named():
    class Wordy(protocols.Program):
        def on_start(self):
            self.after(0.001, self.on_start)
            if self.id == 1 and self.now > 2.0105:
                os._exit(1)
            for _ in range(40 * (0.0045 < self.now < 0.0065)):
                self.broadcast(self.random.randbytes(100_000))

    faults = [{"step": 1, "crash": "0", "duration": 1}]
    scenario = {**ring(3, faults=faults), "protocol.program": Wordy, "repair.on_split": "rejoin"}
    with swarm.Episode(scenario) as episode:
        next(episode), next(episode)
        assert episode.result().digest == play(scenario | {"max_steps": 2})[0].digest
        with pytest.raises(swarm.RunError, match="actor of robot 1 died unplanned"):
            next(episode)


def test_everything_listens_on_loopback_only():
    with swarm.Episode(ring(), robots_per_actor=8):
        addresses = [
            ipaddress.ip_address(connection.laddr.ip)
            for process in (psutil.Process(), *psutil.Process().children(recursive=True))
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE
            for connection in process.net_connections("inet")
            if connection.status == psutil.CONN_LISTEN
        ]
    assert len(addresses) >= 4
    assert all((getattr(a, "ipv4_mapped", None) or a).is_loopback for a in addresses)


def test_actors_leave_the_same_packet_log_as_one_process(tmp_path):
    scenario = ring(max_steps=3, faults=[{"step": 1, "crash": "2"}])
    swarm.run(scenario, backend="local", out=tmp_path / "here", packets=True)
    swarm.run(scenario, robots_per_actor=4, out=tmp_path / "there", packets=True)
    here, there = ((tmp_path / name / "packets.csv").read_text() for name in ("here", "there"))
    assert here == there and here.count("delivered") > 100
