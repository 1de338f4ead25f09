"""The robots of one process: the whole of the in-process host, and what each actor holds."""

from collections.abc import Collection, Mapping
from heapq import heappop, heappush

from protocols.runtime.allowance import Allowance
from protocols.runtime.frames import Arrival, Delivery, Send
from protocols.runtime.kernel import Kernel, Output
from protocols.runtime.reports import Reports
from protocols.runtime.samples import Samples
from swarm.errors import RunError, describe
from swarm.onboard.robot import Life, switch_on
from swarm.onboard.settings import RobotSettings
from swarm.world.host import Coverage, Sensed


class Alarms:
    """Whom to wake in which round, at a cost that does not grow with the team."""

    def __init__(self, end: int) -> None:
        self._end = end
        self._robots_in: dict[int, set[int]] = {}
        self._rounds: list[int] = []

    def move(self, robot: int, before: int | None, number: int | None) -> None:
        robots_in = self._robots_in
        if before in robots_in:
            robots_in[before].discard(robot)
        if number in robots_in:
            robots_in[number].add(robot)
        elif number is not None and number < self._end:
            robots_in[number] = {robot}
            heappush(self._rounds, number)

    def next_round(self) -> int:
        rounds = self._rounds
        while rounds and not self._robots_in[rounds[0]]:
            del self._robots_in[heappop(rounds)]
        return rounds[0] if rounds else self._end

    def ringing(self, number: int) -> Collection[int]:
        return self._robots_in.get(number, ())


class Tile:
    """A `Host`. It runs only robots with mail or a timer due, and skips mail for any others."""

    def __init__(self, robot_settings: RobotSettings, names: Mapping[int, str]) -> None:
        self._robot_settings = robot_settings
        self._names = names
        self._allowance = Allowance(robot_settings.team_size)
        self._samples = Samples()
        self._robots: list[Kernel | None] = [None] * robot_settings.team_size
        self._living: list[int] = []
        self._step = 0
        self._alarms = Alarms(0)
        self.culprit = 0
        """The robot whose error was raised last."""

    def boot(self, lives: Mapping[int, Life]) -> None:
        try:
            for robot, life in lives.items():
                self._robots[robot] = switch_on(
                    self._robot_settings,
                    robot,
                    self._names[robot],
                    life,
                    self._allowance,
                    self._samples,
                )
        except (Exception, SystemExit) as error:
            raise self._failure(robot, error) from error

    def crash(self, robot: int) -> None:
        self._robots[robot] = None

    def begin(
        self,
        step: int,
        sensed: Mapping[int, Sensed],
        mail: list[Delivery],
        coverage: Coverage | None = None,
    ) -> list[Send]:
        self._step, self._living = step, list(sensed)
        self._alarms = alarms = Alarms((step + 1) * self._robot_settings.clock.rounds_per_step)
        robots, inboxes = self._robots, _inboxes(mail)
        sends: list[Send] = []
        try:
            for robot, senses in sensed.items():
                kernel = robots[robot]
                assert kernel
                own, kernel.alarm = kernel.begin(step, (senses, inboxes.get(robot, ())))
                sends += own
                alarms.move(robot, None, kernel.alarm)
        except (Exception, SystemExit) as error:
            raise self._failure(robot, error) from error
        return sends

    def next_round(self) -> int:
        return self._alarms.next_round()

    def round(self, number: int, mail: list[Delivery]) -> list[Send]:
        robots, alarms, inboxes = self._robots, self._alarms, _inboxes(mail)
        ringing = alarms.ringing(number)
        for robot in ringing:
            if robot not in inboxes:
                inboxes[robot] = []
        sends: list[Send] = []
        try:
            for robot in sorted(inboxes):
                if (kernel := robots[robot]) is None:
                    continue
                if robot in ringing:
                    output: Output | None = kernel.round(number, inboxes[robot])
                else:
                    output = kernel.hear(number, inboxes[robot])
                if output is not None:
                    own, wake = output
                    sends += own
                    if wake != kernel.alarm:
                        alarms.move(robot, kernel.alarm, wake)
                        kernel.alarm = wake
        except (Exception, SystemExit) as error:
            raise self._failure(robot, error) from error
        return sends

    def end(self) -> Reports:
        robots, step, reports = self._robots, self._step, []
        try:
            for robot in self._living:
                kernel = robots[robot]
                assert kernel
                reports.append(kernel.end(step, None))
        except (Exception, SystemExit) as error:
            raise self._failure(robot, error) from error
        team = Reports.of(self._living, reports, self._samples)
        self._samples.clear()
        return team

    def _failure(self, robot: int, error: BaseException) -> RunError:
        self.culprit = robot
        return RunError(f"robot {self._names[robot]} raised {describe(error)}")


def _inboxes(mail: list[Delivery]) -> dict[int, list[Arrival]]:
    inboxes: dict[int, list[Arrival]] = {}
    for arrival, receivers in mail:
        for robot in receivers:
            if robot in inboxes:
                inboxes[robot].append(arrival)
            else:
                inboxes[robot] = [arrival]
    return inboxes
