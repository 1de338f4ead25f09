"""`swarm robot` processes on loopback, with bodies and a radio that are simulated here."""

import asyncio
import json
import os
import socket
import sys
import time
from asyncio.subprocess import PIPE, Process
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime, timedelta
from itertools import permutations
from math import dist
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

from experiments.benchmarks import guard_errands
from experiments.errors import InputError

RADIUS, STEP, LOSS, CLOCKS_APART = 30.0, 0.2, 0.1, 3.37
_TICK, _MOST_ACCELERATION, _STIFFNESS, _DAMPING = 0.02, 4.0, 6.0, 5.0
_START_SECONDS = 60.0


class Drone:
    """A mass whose autopilot chases the printed setpoint."""

    def __init__(self, place: list[float]) -> None:
        self.position, self.velocity = np.array(place), np.zeros(2)
        self._aim, self._pace, self._due = self.position.copy(), np.zeros(2), 0.0
        self._thrust = np.zeros(2)
        self.has_started = False
        self.worst_error = self.worst_skew = 0.0

    def hear(self, line: dict[str, Any]) -> None:
        pace = np.array(line["setpoint"]["velocity"])
        self._aim, self._thrust = np.array(line["setpoint"]["position"]), (pace - self._pace) / STEP
        self._pace, self._due, self.has_started = pace, time.monotonic() + STEP, True
        self.worst_skew = max(self.worst_skew, abs((line["skew"] or {}).get("seconds", 0.0)))

    def fly(self, now: float, seconds: float) -> None:
        left = max(self._due - now, -STEP)
        thrust = self._thrust * (left > 0)
        error = self._aim - self._pace * left + thrust * left**2 / 2 - self.position
        push = thrust + _STIFFNESS * error + _DAMPING * (self._pace - thrust * left - self.velocity)
        push *= _MOST_ACCELERATION / max(float(np.linalg.norm(push)), _MOST_ACCELERATION)
        self.velocity += push * seconds
        self.position += self.velocity * seconds
        self.worst_error = max(self.worst_error, float(np.linalg.norm(error)))


class _Air:
    """Each robot knows each peer by a socket of ours, which passes on only what is in range."""

    def __init__(self, drones: list[Drone], stack: AsyncExitStack) -> None:
        self._drones, self._random = drones, Random(0)
        robots, loop = range(len(drones)), asyncio.get_running_loop()
        self._sockets = {pair: stack.enter_context(_bound()) for pair in permutations(robots, 2)}
        spare = [_bound() for _ in robots]
        self._own = [each.getsockname() for each in spare]
        for each in spare:
            each.close()
        for pair, each in self._sockets.items():
            loop.add_reader(each, self._pass_on, *pair)
            stack.callback(loop.remove_reader, each)

    def addresses(self, robot: int) -> list[str]:
        ports = [
            own[1] if peer == robot else self._sockets[robot, peer].getsockname()[1]
            for peer, own in enumerate(self._own)
        ]
        return [f"127.0.0.1:{port}" for port in ports]

    def _pass_on(self, sender: int, to: int) -> None:
        with suppress(BlockingIOError, ConnectionError):
            while True:
                datagram = self._sockets[sender, to].recv(1 << 16)
                apart = dist(self._drones[sender].position, self._drones[to].position)
                if apart <= RADIUS and self._random.random() >= LOSS:
                    self._sockets[to, sender].sendto(datagram, self._own[to])


def _bound() -> socket.socket:
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.bind(("127.0.0.1", 0))
    opened.setblocking(False)
    return opened


async def fly(
    program: str, drones: list[Drone], options: dict[str, float], seconds: float
) -> list[list[list[float]]]:
    """The true positions at each tick, for that long after the last process has started."""
    async with AsyncExitStack() as stack:
        folder, air = Path(stack.enter_context(TemporaryDirectory())), _Air(drones, stack)
        processes, date = [], datetime.now(UTC)
        for robot, drone in enumerate(drones):
            team = {
                "key": "the guard's outside judge",
                "addresses": air.addresses(robot),
                # To a robot, this is the same as a date that is wrong.
                "epoch": date - timedelta(seconds=CLOCKS_APART * robot),
                "step_seconds": STEP,
                "radio": {"radius": RADIUS},
                "vehicle": {"preset": "px4"},
                "protocol": {"options": options},
            }
            (path := folder / f"team{robot}.toml").write_text(tomli_w.dumps(team))
            processes.append(process := await _start(program, robot, path))
            stack.push_async_callback(_end, process, asyncio.create_task(_read(process, drone)))
        track: list[list[list[float]]] = []
        last = time.monotonic()
        until = last + _START_SECONDS
        while last < until:
            is_ready = all(drone.has_started for drone in drones)
            if is_ready:
                until = until if track else last + seconds
                track.append([drone.position.tolist() for drone in drones])
            for robot, (process, drone) in enumerate(zip(processes, drones, strict=True)):
                if process.returncode is not None:
                    notes = (folder / f"team{robot}.log").read_text()
                    raise InputError(f"robot {robot} has ended: {notes}")
                line = {"position": drone.position.tolist(), "velocity": drone.velocity.tolist()}
                assert process.stdin
                process.stdin.write(json.dumps(line | {"reading": is_ready or "wait"}).encode())
                process.stdin.write(b"\n")
            await asyncio.sleep(_TICK)
            while last + _TICK <= time.monotonic():
                last += _TICK
                for drone in drones:
                    drone.fly(last, _TICK)
        if not track:
            raise InputError(f"the robots did not start within {_START_SECONDS:g} s")
        return track


async def _start(program: str, robot: int, team: Path) -> Process:
    with team.with_suffix(".log").open("w") as log:
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-c", "from experiments.cli import main; main()", "robot"),
            *(f"{guard_errands.__file__}:{program}", "--id", str(robot), "--team", str(team)),
            stdin=PIPE,
            stdout=PIPE,
            stderr=log,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )


async def _read(process: Process, drone: Drone) -> None:
    assert process.stdout
    async for line in process.stdout:
        drone.hear(json.loads(line))


async def _end(process: Process, reader: asyncio.Task[None]) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.wait()
    await reader
