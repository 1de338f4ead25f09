"""Members of a real team, on sockets of loopback. No test depends on the machine keeping time."""

import asyncio
import random
import socket
import subprocess
import sys
from contextlib import ExitStack, asynccontextmanager, closing, suppress
from pathlib import Path

import pytest

import swarm
from protocols import Program, Reliable, use
from protocols.runtime.values import restore
from swarm.hosts.udp.autopilot import Senses
from swarm.hosts.udp.datagrams import DATA, Dropped, Sessions
from swarm.hosts.udp.disk import DiskFile
from swarm.hosts.udp.member import Body, Member, Team
from swarm.hosts.udp.port import Port

KEY = b"a secret that the team shares"
ANYWHERE = ("127.0.0.1", 0)


def free_addresses(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(bound()) for _ in range(count)]
        return [each.getsockname() for each in sockets]


def bound(address=ANYWHERE):
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.bind(address)
    opened.setblocking(False)
    return opened


async def until(condition):
    async with asyncio.timeout(60):
        while not (found := condition()):
            await asyncio.sleep(0.01)
    return found


class Tapped:
    """Two ports, each of which knows the other only by the address of a relay that keeps copies."""

    def __init__(self, stack):
        self.stack, self.relay = stack, stack.enter_context(bound())
        self.ports, self.copies, self.got = [self.port(0), self.port(1)], [], []

    def port(self, robot, address=ANYWHERE):
        port = self.stack.enter_context(closing(Port(address, KEY, robot)))
        port.add_peer(1 - robot, self.relay.getsockname())
        return port

    def restart(self, robot):
        self.ports[robot].close()
        self.ports[robot] = self.port(robot, self.ports[robot].address)

    def carry(self):
        with suppress(BlockingIOError):
            while True:
                datagram, source = self.relay.recvfrom(1 << 16)
                is_forward = source == self.ports[0].address
                self.copies += [datagram] * is_forward
                self.relay.sendto(datagram, self.ports[is_forward].address)
        list(self.ports[0].receive())
        self.got += [value for _, value in self.ports[1].receive()]

    async def deliver(self, value):
        def tries():
            self.ports[0].send(1, [value])
            self.carry()
            return value in self.got

        await until(tries)

    async def dropped(self, datagrams, cause, sender=None):
        counts = self.ports[1].dropped
        expected, got = counts[cause] + len(datagrams), list(self.got)
        for datagram in datagrams:
            (sender or self.relay).sendto(datagram, self.ports[1].address)
            self.carry()
        await until(lambda: self.carry() or counts[cause] >= expected)
        assert (counts[cause], self.got) == (expected, got)


@pytest.fixture
def link():
    with ExitStack() as stack:
        yield Tapped(stack)


@pytest.mark.parametrize("restarted", [(), (0,), (1,), (0, 1)])
async def test_a_copy_is_dropped_whichever_end_has_restarted(link, restarted):
    await link.deliver("open the door")
    copies = [copy for copy in link.copies if b"open the door" in copy]
    for robot in restarted:
        link.restart(robot)
    await link.dropped(copies, "replayed")
    await link.deliver("still in touch")
    await link.dropped(copies, "replayed")


async def test_altered_foreign_and_broken_datagrams_are_dropped_and_counted(link):
    await link.deliver("hello")
    own, boot = link.ports[0].sessions, link.ports[1].sessions.boot
    [sound] = own.seal(1, boot, DATA, b"\x01", 1200)
    flipped = [sound[:i] + bytes([sound[i] ^ 1]) + sound[i + 1 :] for i in range(1, len(sound))]
    await link.dropped(flipped, "forged")
    await link.dropped(list(Sessions(b"other", 0).seal(1, boot, DATA, b"\x01", 1200)), "forged")
    await link.dropped(list(own.seal(2, boot, DATA, b"\x01", 1200)), "forged")
    await link.dropped([b"", sound[:20], b"\x02" + sound[1:]], "malformed")
    for body in (b"\xc1", b"\x92\x01", b"\xdd\xff\xff\xff\xff", b"\x91" * 1100):
        await link.dropped(list(own.seal(1, boot, DATA, body, 1200)), "malformed")
    with bound() as stranger:
        await link.dropped([sound], "outsider", stranger)


DEAD_PEERS = """
from swarm.hosts.udp.port import Port
robot, living = Port(("192.0.2.1", 7000), b"key", 0), Port(("192.0.2.1", 7001), b"key", 1)
living.add_peer(0, robot.address)
for peer in range(1, 100):
    robot.add_peer(peer, living.address if peer == 1 else (f"192.0.2.{peer}", 7000))
    robot.sessions.meet(peer, living.sessions.boot)
for _ in range(100):
    for dead in range(2, 100):
        robot.send(dead, [bytes(1000)])
robot.send(1, ["alive"])
import select
select.select([living.socket], [], [], 5)
print([value for _, value in living.receive()])
"""


def test_peers_that_are_switched_off_do_not_starve_the_living():
    """In a network of its own, whose one cable leads nowhere, so that ARP is never answered."""
    cable = (
        "ip link set lo up && ip link add name near type veth peer name far && "
        "ip address add 192.0.2.1/24 dev near && ip link set near up && ip link set far up"
    )
    apart = ["unshare", "--net", "sh", "-c"]
    if sys.platform != "linux" or subprocess.run([*apart, cable], capture_output=True).returncode:
        pytest.skip("needs root and iproute2, for a network namespace")
    command = [*apart, f'{cable} && exec "$@"', "sh", sys.executable, "-c", DEAD_PEERS]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.stdout == "['alive']\n", done.stderr


def test_fragments_may_come_in_any_order_and_each_counts_once():
    sender, receiver = Sessions(KEY, 0), Sessions(KEY, 1)
    shuffle = random.Random(1)
    messages = [shuffle.randbytes(size) for size in (1, 1148, 1149, 5000, 1 << 17)]
    datagrams = [d for m in messages for d in sender.seal(1, receiver.boot, DATA, m, 1200)]
    assert max(map(len, datagrams)) == 1200
    arrived, repeats = [], 0
    for datagram in shuffle.sample(datagrams * 2, 2 * len(datagrams)):
        try:
            arrived.append(receiver.open(0, datagram).body)
        except Dropped:
            repeats += 1
    assert sorted(filter(None, arrived), key=len) == messages and repeats == len(datagrams)


class Courier(Program):
    mail = use(Reliable, timeout=1000, retry=0.05, fragment_bytes=100_000)

    def on_start(self):
        self.state.update(boots=self.disk.get("boots", 0) + 1, started=self.now, got=[])
        self.disk["boots"] = self.state["boots"]
        self.mail.subscribe(lambda sender, message: self.state["got"].append(len(message)))
        if self.id == 1:
            self.mail.deliver(0, bytes(100_000))


@asynccontextmanager
async def running(team, robot, folder, note=lambda note: None):
    endings = []
    body = Body(lambda: Senses([0.0, 0.0]), endings.append, note)
    task = asyncio.create_task(Member(team, robot, folder / f"{robot}.disk", body).run())
    try:
        await until(lambda: endings or task.done())
        yield endings
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_a_member_that_starts_late_joins_the_clock_and_keeps_its_disk(tmp_path):
    values = {"protocol.program": Courier, "team.size": 2, "step_seconds": 0.05}
    team = Team(KEY, free_addresses(2), swarm.Scenario.parse(values))
    async with running(team, 0, tmp_path) as first:
        await until(lambda: first[-1].time > 0.6)
        for lives in (1, 2):
            joined = first[-1].time
            async with running(team, 1, tmp_path) as second:
                await until(lambda lives=lives: len(first[-1].state["got"]) >= lives)
                await until(lambda joined=joined: second[-1].state["started"] > joined)
                assert second[-1].state["boots"] >= lives
        assert set(first[-1].state["got"]) == {100_000} and first[-1].state["boots"] == 1
        with pytest.raises(swarm.ScenarioError, match="cannot listen on 127"):
            Member(team, 0, tmp_path / "other.disk", Body(None, None, print))


def test_a_disk_of_version_1_opens_and_any_other_file_is_left_alone(tmp_path):
    stored, path = (Path(__file__).parent / "robot-v1.disk").read_bytes(), tmp_path / "disk"
    path.write_bytes(stored)
    life = DiskFile(path, 3).life
    assert (life.restarts, restore(life.disk)) == (1, {"term": 7})
    cases = {
        "not a robot's disk": b"my thesis",
        "damaged": stored[:-1],
        "later release": stored[:10] + b"\x02" + stored[11:],
        "disk of robot 3": stored,
    }
    for message, data in cases.items():
        path.write_bytes(data)
        with pytest.raises(swarm.ScenarioError, match=message):
            DiskFile(path, 4)
        assert path.read_bytes() == data
