"""The robots of one process: the whole of the in-process host, and what each actor holds."""

from collections import defaultdict
from collections.abc import Container, Mapping
from typing import Any

from protocols import Program
from protocols.runtime.agenda import Agenda, Inboxes
from protocols.runtime.allowance import Allowance
from protocols.runtime.composition import HEADER_BYTES, LAYER_BYTE
from protocols.runtime.frames import Delivery, Send
from protocols.runtime.kernel import Kernel
from protocols.runtime.reports import Reports
from protocols.runtime.samples import Samples
from protocols.runtime.values import copier, decode_message
from swarm.errors import RunError, describe
from swarm.onboard.robot import Life, switch_on
from swarm.onboard.settings import RobotSettings
from swarm.world.host import Sensed

_CROWDED = 300
"""With more arrivals in a round, going robot by robot is faster, as each stays in the cache."""


class Tile:
    """A `Host`. It runs only robots with mail or a timer due, and skips mail for any others."""

    def __init__(self, robot_settings: RobotSettings, names: Mapping[int, str]) -> None:
        self._robot_settings = robot_settings
        self._clock = robot_settings.clock
        self._names = names
        self._allowance = Allowance(robot_settings.team_size)
        self._samples = Samples()
        self._agenda = Agenda()
        self._kernels: dict[int, Kernel] = {}
        size = robot_settings.team_size
        self._listeners: defaultdict[bytes, list[Program | None]] = defaultdict(
            lambda: [None] * size
        )
        """By header and then by robot. These three tables spare `_deliver` a visit to a kernel."""
        self._programs: list[Any] = [None] * size
        self._ports: list[Any] = [None] * size
        self._living: list[int] = []
        self._failure: RunError | None = None
        self.culprit = 0
        """The robot whose error was raised last."""

    def boot(self, lives: Mapping[int, Life]) -> None:
        shared = self._allowance, self._samples, self._agenda
        for robot, life in lives.items():
            try:
                kernel = switch_on(self._robot_settings, robot, self._names[robot], life, *shared)
            except (Exception, SystemExit) as error:
                raise self._fail(robot, error) from error
            self.crash(robot)
            self._kernels[robot], self._ports[robot] = kernel, kernel.ports

    def crash(self, robot: int) -> None:
        if kernel := self._kernels.pop(robot, None):
            kernel.ports.timers.clear()
        self._unlist(robot)

    def jump_clock(self, robot: int, seconds: float) -> None:
        self._ports[robot].jump(seconds)
        self._unlist(robot)

    def begin(self, step: int, sensed: Mapping[int, Sensed], mail: list[Delivery]) -> list[Send]:
        if self._failure:
            raise RunError("this episode was stopped in the middle of a step, and cannot go on")
        self._living, first = list(sensed), step * self._clock.rounds_per_step
        self._agenda.begin_step((step + 1) * self._clock.ticks_per_step)
        kernels, programs = self._kernels, self._programs
        inboxes: Inboxes = {}
        _sort_into(inboxes, mail)
        try:
            for robot, senses in sensed.items():
                kernel = kernels[robot]
                kernel.begin(step, senses)
                kernel.round(first, inboxes.get(robot, ()))
                if programs[robot] is None:
                    self._list(robot, kernel)
        except (Exception, SystemExit) as error:
            raise self._fail(robot, error) from error
        return self._agenda.take_sends()

    def next_round(self) -> int:
        return self._agenda.next_round()

    def round(
        self, number: int, mail: list[Delivery], only: Container[int] | None = None
    ) -> list[Send]:
        """With `only`, just these robots and their mail are played, and the rest must follow."""
        kernels, inboxes = self._kernels, self._agenda.woken_in(number)
        if len(mail) > _CROWDED or not self._listeners:
            _sort_into(inboxes, mail)
        elif mail:
            self._deliver(mail, inboxes)
        for robot in sorted(inboxes):
            if robot in kernels and (only is None or robot in only):
                try:
                    kernels[robot].round(number, inboxes.pop(robot))
                except (Exception, SystemExit) as error:
                    self._fail(robot, error)
        if only is None:
            self._agenda.close_round(number)
            if self._failure:
                raise self._failure
        return self._agenda.take_sends()

    def end(self) -> Reports:
        kernels, reports = self._kernels, []
        try:
            for robot in self._living:
                reports.append(kernels[robot].end())
        except (Exception, SystemExit) as error:
            raise self._fail(robot, error) from error
        team = Reports.of(self._living, reports, self._samples)
        self._samples.clear()
        return team

    def _list(self, robot: int, kernel: Kernel) -> None:
        """`_deliver` tells true time, so a robot with a wrong clock hears through its kernel."""
        self._programs[robot] = kernel.program
        if not (kernel.ports.offset or kernel.ports.drift):
            for header, listener in kernel.listeners.items():
                self._listeners[header][robot] = listener

    def _unlist(self, robot: int) -> None:
        self._programs[robot] = None
        for listeners in self._listeners.values():
            listeners[robot] = None

    def _deliver(self, mail: list[Delivery], inboxes: Inboxes) -> None:
        """Hand over intact messages in order of time, each decoded once for all its receivers.

        Anything else waits for the robot's kernel, and so does all that the robot hears after it.
        """
        programs, all_ports = self._programs, self._ports
        foreign, per_second = self._robot_settings.own_wire, self._clock.ticks_per_second
        for arrival, receivers in mail:
            sender, frames, tick = arrival
            frame = frames[0]
            if len(frames) > 1 or type(frame) is not bytes or sender in foreign:
                _sort_into(inboxes, [(arrival, receivers)])
                continue
            header = b""
            if frame[0] == LAYER_BYTE:
                header, frame = frame[:HEADER_BYTES], frame[HEADER_BYTES:]
            listeners, seconds = self._listeners[header], tick / per_second
            message = decode_message(frame)
            copy = copier(message, frame)
            for robot in receivers:
                if (listener := listeners[robot]) is None:
                    inboxes.setdefault(robot, []).append(arrival)
                    continue
                ports = all_ports[robot]
                try:
                    if robot not in inboxes:
                        ports.now = tick
                        ports.seconds = programs[robot].now = seconds
                    elif inboxes[robot]:
                        inboxes[robot].append(arrival)
                        continue
                    else:
                        self._kernels[robot].advance(tick)
                    ports.heard += 1
                    listener.on_message(sender, message if copy is None else copy())
                except (Exception, SystemExit) as error:
                    self._fail(robot, error)

    def _fail(self, robot: int, error: BaseException) -> RunError:
        """Only earlier robots finish the round, so the error raised is alike in every packing."""
        for later in [other for other in self._kernels if other >= robot]:
            self.crash(later)
        self.culprit = robot
        self._failure = RunError(f"robot {self._names[robot]} raised {describe(error)}")
        self._failure.__cause__ = error
        return self._failure


def _sort_into(inboxes: Inboxes, mail: list[Delivery]) -> None:
    for arrival, receivers in mail:
        for robot in receivers:
            if robot in inboxes:
                inboxes[robot].append(arrival)
            else:
                inboxes[robot] = [arrival]
