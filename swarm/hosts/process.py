"""The robots of one process: the in-process host, and what each Ray actor holds."""

from collections.abc import Mapping
from typing import Any

from protocols.runtime.allowance import Allowance
from protocols.runtime.kernel import Kernel
from swarm.errors import RunError, describe
from swarm.onboard.robot import Life, switch_on
from swarm.onboard.settings import RobotSettings


class ProcessHost:
    def __init__(self, robot_settings: RobotSettings, names: Mapping[int, str]) -> None:
        self._robot_settings = robot_settings
        self._names = names
        self._allowance = Allowance(robot_settings.team_size)
        self._robots: dict[int, Kernel] = {}

    def boot(self, lives: Mapping[int, Life]) -> None:
        for robot, life in lives.items():
            try:
                self._robots[robot] = switch_on(
                    self._robot_settings, robot, self._names[robot], life, self._allowance
                )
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
