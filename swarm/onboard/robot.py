"""Switching a robot on."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any, NamedTuple

from protocols import Program
from protocols.kernel import Kernel
from protocols.plans import Points
from protocols.ports import Ports
from protocols.program import FrameProgram
from protocols.values import restore
from swarm.errors import RunError, describe
from swarm.onboard.programs import PROGRAMS
from swarm.onboard.settings import Blueprint
from swarm.plugins import resolve
from swarm.streams import stream


class Life(NamedTuple):
    restarts: int = 0
    disk: bytes = b""


def switch_on(blueprint: Blueprint, robot: int, name: str, life: Life) -> Kernel:
    role = blueprint.role(robot)
    kind: type[Program] = resolve(role.program, PROGRAMS)
    ports = Ports(robot, blueprint.team_size, blueprint.dimension, blueprint.clock)

    def build(position: Points) -> Program:
        given = {
            "id": robot,
            "name": name,
            "team_size": blueprint.team_size,
            "position": position,
            "now": blueprint.clock.seconds(ports.now),
            "step_seconds": blueprint.clock.step_seconds,
            "radius": blueprint.radius,
            "speed": role.speed,
            "random": stream(blueprint.seed, "robot", robot, life.restarts),
            "options": deepcopy(role.options),
            "state": {},
            "disk": restore(life.disk),
        }
        arguments = (ports, blueprint) if issubclass(kind, FrameProgram) else ()
        return kind._wired(ports, given, *arguments)

    return Kernel(ports, blueprint.clock, role.speed, build)


class Crew:
    """Robots that share a process, and nothing else. It is also the in-process host."""

    def __init__(self, blueprint: Blueprint, names: Mapping[int, str]) -> None:
        self._blueprint = blueprint
        self._names = names
        self._robots: dict[int, Kernel] = {}

    def boot(self, lives: Mapping[int, Life]) -> None:
        for robot, life in lives.items():
            try:
                self._robots[robot] = switch_on(self._blueprint, robot, self._names[robot], life)
            except (Exception, SystemExit) as error:
                raise self._failure(robot, error) from error

    def crash(self, robot: int) -> None:
        del self._robots[robot]

    def call(self, method: str, time: int, inputs: Mapping[int, Any]) -> dict[int, Any]:
        """Call one method of each robot named in `inputs`, in that order."""
        robots, run, outputs = self._robots, getattr(Kernel, method), {}
        try:
            for robot, given in inputs.items():
                outputs[robot] = run(robots[robot], time, given)
        except (Exception, SystemExit) as error:
            raise self._failure(robot, error) from error
        return outputs

    def _failure(self, robot: int, error: BaseException) -> RunError:
        return RunError(f"robot {self._names[robot]} raised {describe(error)}")
