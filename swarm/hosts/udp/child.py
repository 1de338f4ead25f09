"""A robot's process under `--backend udp`. Its frames go by UDP, and its body is on a pipe."""

import asyncio
import ctypes
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from protocols.runtime.frames import Damaged, Send
from swarm.errors import RunError, describe
from swarm.hosts.udp.port import Address, Port
from swarm.hosts.udp.realtime import Mailbox, RealTimeRobot, warm_up_planner
from swarm.onboard.robot import Life

LOOPBACK = ("127.0.0.1", 0)
_PR_SET_PDEATHSIG = 1


class Orders(NamedTuple):
    settings: Any
    robot: int
    name: str
    life: Life
    plans: bool
    key: bytes
    air: Address
    """Where the scenario's radio listens. It is a peer with the id after the last robot's."""
    air_boot: int


async def _play(pipe: Connection) -> None:
    orders: Orders = pipe.recv()
    air, port = orders.settings.team_size, Port(LOOPBACK, orders.key, orders.robot)
    port.add_peer(air, orders.air)
    port.sessions.meet(air, orders.air_boot)

    def send(sends: list[Send]) -> None:
        """Each frame goes with the share of the step at which it was sent."""
        ticks = robot.clock.ticks_per_step
        port.send(
            air, [(to, t % ticks / ticks, frame) for _, frames, t, to in sends for frame in frames]
        )

    def frames_in(_: int, value: Any) -> list[tuple[int, bytes]]:
        sender, is_damaged, frame = value
        return [(sender, Damaged(frame) if is_damaged else frame)]

    robot: RealTimeRobot = RealTimeRobot(
        orders.settings, orders.robot, orders.name, orders.life, send
    )
    if orders.plans:
        warm_up_planner()
    mailbox = Mailbox(port, frames_in)
    pipe.send((port.address, port.sessions.boot))
    while True:
        while isinstance(order := pipe.recv(), float):
            robot.driver.ports.jump(order)
        step, sensed, begins, stretch = order
        report = await robot.play(step, sensed, begins, mailbox, stretch)
        pipe.send((report, robot.lateness, port.sessions.missed))


def _die_with(parent: int) -> None:
    """Even if the parent is killed outright, and even if the program never returns."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.killpg(0, signal.SIGKILL)

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    descriptor, parent = map(int, sys.argv[1:])
    _die_with(parent)
    os.set_inheritable(descriptor, False)
    pipe = Connection(descriptor)
    try:
        asyncio.run(_play(pipe))
    except (EOFError, ConnectionError):
        pass
    except RunError as error:
        pipe.send(error)
    except Exception as error:
        pipe.send(RunError(f"a robot's process raised {describe(error)}"))
