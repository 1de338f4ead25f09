"""Switching a robot on."""

from copy import deepcopy
from math import inf
from typing import NamedTuple

from protocols import Program
from protocols.program import FrameProgram
from protocols.runtime.agenda import Agenda
from protocols.runtime.allowance import Allowance
from protocols.runtime.kernel import Kernel
from protocols.runtime.pilot import pilot_for
from protocols.runtime.points import Points
from protocols.runtime.ports import Ports
from protocols.runtime.samples import Samples
from protocols.runtime.values import restore
from swarm.onboard.settings import RobotSettings
from swarm.plugins import resolve
from swarm.registry import PROGRAMS
from swarm.streams import stream


class Life(NamedTuple):
    restarts: int = 0
    disk: bytes = b""


def switch_on(
    robot_settings: RobotSettings,
    robot: int,
    name: str,
    life: Life,
    allowance: Allowance | None = None,
    samples: Samples | None = None,
    agenda: Agenda | None = None,
) -> Kernel:
    role = robot_settings.role(robot)
    kind: type[Program] = resolve(role.program, PROGRAMS)
    ports = Ports(
        robot,
        robot_settings.team_size,
        robot_settings.dimension,
        robot_settings.clock,
        allowance,
        samples,
        agenda,
        robot_settings.skew(robot),
    )

    def build(position: Points) -> Program:
        given = {
            "id": robot,
            "name": name,
            "team_size": robot_settings.team_size,
            "position": position,
            "now": ports.seconds,
            "step_seconds": robot_settings.clock.step_seconds,
            "radius": robot_settings.radius,
            "speed": role.speed,
            "random": stream(robot_settings.seed, "robot", robot, life.restarts),
            "options": deepcopy(role.options),
            "state": {},
            "disk": restore(life.disk),
        }
        if robot_settings.site:
            given["map"] = robot_settings.site
        arguments = (ports,) if issubclass(kind, FrameProgram) else ()
        return kind._wired(ports, given, *arguments)

    # Among walls a point's motor is given the goal itself, and finds the way there.
    reach = inf if robot_settings.site and role.speed else role.speed
    axes, clock = robot_settings.dimension, robot_settings.clock
    pilot = pilot_for(role.limits, ports, axes, clock.step_seconds, reach, robot_settings.site)
    return Kernel(ports, clock, pilot, build, robot_settings.own_wire)
