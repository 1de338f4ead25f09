"""Running one robot until it is told to stop."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from experiments.errors import InputError
from experiments.robots.bridge import Motors, Sensors
from experiments.robots.team_file import read_team
from swarm.hosts.udp.member import Body, Member, Team

_FIRST_POSITION_SECONDS = 1.0


def run_robot(
    program: str, robot: int, team_file: Path, disk: Path | None, note: Callable[[str], None]
) -> None:
    """Returns on SIGINT or SIGTERM, or when standard output is closed."""
    # Whatever the program prints goes to standard error, so that the output stays JSON.
    sys.stdout.flush()
    output = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    team = read_team(team_file, program, note)
    if not 0 <= robot < len(team.addresses):
        raise InputError(f"--id is from 0 to {len(team.addresses) - 1} in {team_file}, not {robot}")
    sensors = Sensors(0, team.scenario.team.dimension, note)
    dimension = sensors.wait(_FIRST_POSITION_SECONDS)
    team = replace(team, scenario=team.scenario.with_values({"team.dimension": dimension}))
    disk = disk or team_file.with_name(f"{team_file.stem}.{robot}.disk")
    # Windows' usual loop cannot watch a socket.
    with suppress(KeyboardInterrupt), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as run:
        run.run(_serve(team, robot, disk, sensors, output, note))


async def _serve(
    team: Team, robot: int, disk: Path, sensors: Sensors, output: int, note: Callable[[str], None]
) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert task

    def stop(*_: object) -> None:
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(task.cancel)
        # A program that never returns cannot be cancelled, so a second signal ends the process.
        if _:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    motors = Motors(output, note, stop)
    signal.signal(signal.SIGTERM, stop)
    try:
        with suppress(asyncio.CancelledError):
            await Member(team, robot, disk, Body(sensors.sensed, motors.act, note)).run()
    finally:
        motors.flush(0.5)
