"""One member of a real team: no coordinator, and nothing between it and its peers but UDP."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from math import ceil, isfinite
from pathlib import Path
from typing import Any, NamedTuple

from protocols.runtime.composition import HEADER_BYTES, LAYER_MARK
from protocols.runtime.frames import MAX_FRAME_BYTES, Send
from protocols.runtime.points import unpack_points
from protocols.runtime.values import decode_message
from swarm.errors import ScenarioError
from swarm.hosts.udp.allowances import anybody_plans, with_real_frames
from swarm.hosts.udp.disk import DiskFile
from swarm.hosts.udp.port import Address, Port
from swarm.hosts.udp.realtime import LATE_SHARE, Mailbox, RealTimeRobot, warm_up_planner
from swarm.onboard.robot import Life
from swarm.scenario.preparation import configure, program_notes
from swarm.scenario.scenario import Scenario

_GREETING_SECONDS = 0.5
"""How long a robot listens for a running team before it starts the team's clock itself."""
_GREET_EVERY = 0.1
_MEET_EVERY = 2.0
_SECONDS_BETWEEN_NOTES = 30.0


@dataclass(frozen=True)
class Team:
    key: bytes
    addresses: Sequence[Address]
    scenario: Scenario
    """The program and its settings."""
    epoch: float | None = None
    """The Unix time at which `now` is 0. By default, when the first robot started."""


class Ending(NamedTuple):
    """How a step ended."""

    time: float
    """When it began."""
    goal: list[float] | None
    state: dict[Any, Any]
    metrics: dict[str, dict[str, float]]
    dropped: dict[str, int]
    """Datagrams since the process started, by cause."""


class Body(NamedTuple):
    sense: Callable[[], bytes]
    """The packed position, followed by the reading if there is one."""
    act: Callable[[Ending], None]
    note: Callable[[str], None]


class Member:
    def __init__(self, team: Team, robot: int, disk: Path, body: Body) -> None:
        """Raises ScenarioError for settings, an address or a disk that it cannot use."""
        self._team, self._robot, self._body = team, robot, body
        scenario = with_real_frames(team.scenario).resolved()
        settings, definitions = configure(scenario)
        self._settings = replace(settings, team_size=len(team.addresses))
        for note in program_notes(scenario, definitions):
            body.note(note)
        if anybody_plans(definitions):
            warm_up_planner()
        host, number = team.addresses[robot]
        try:
            self._port = port = Port((host, number), team.key, robot)
        except OSError as error:
            raise ScenarioError(
                f"cannot listen on {host}:{number}, the address of robot {robot}: {error.strerror}"
            ) from None
        try:
            # Only after binding, which shows that no other process is this robot.
            self._disk = DiskFile(disk, robot)
        except ScenarioError:
            port.close()
            raise
        self._peers = [peer for peer in range(len(team.addresses)) if peer != robot]
        for peer in self._peers:
            port.add_peer(peer, team.addresses[peer])
        port.on_welcome = self._on_welcome
        self._epoch = 0.0
        self._noted: dict[str, float] = {}

    async def run(self) -> None:
        """Until it is cancelled. Raises RunError if the program raises."""
        with closing(self._port), closing(Mailbox(self._port, self._frames_in)) as mailbox:
            epoch = self._team.epoch
            self._set_epoch(time.time() + _GREETING_SECONDS if epoch is None else epoch)
            until = time.monotonic() + _GREETING_SECONDS
            while self._port.greet() and time.monotonic() < until:
                await mailbox.wait(min(until, time.monotonic() + _GREET_EVERY))
            life = self._disk.life
            while True:
                await self._live(life, mailbox)
                self._body.note("met robots that started earlier: restarting on their clock")
                life = self._disk.life = Life(life.restarts + 1, self._disk.life.disk)

    async def _live(self, life: Life, mailbox: Mailbox) -> None:
        """Until the team's clock turns out to have started earlier."""
        seconds = self._settings.clock.step_seconds
        step, zero, epoch = await self._first_step(mailbox)
        self._playing = robot = RealTimeRobot(
            self._settings, self._robot, str(self._robot), life, self._send
        )
        forged = 0
        while epoch == self._epoch:
            report = await robot.play(step, self._body.sense(), zero + step * seconds, mailbox)
            self._disk.save(report.packed_disk)
            goal = robot.driver.ports.goal
            if goal is None and report.target:
                goal = unpack_points(report.target, 1)[0].tolist()
            metrics = report.metrics.to_dict() if report.metrics else {}
            now = self._settings.clock.seconds(step * self._settings.clock.ticks_per_step)
            self._body.act(Ending(now, goal, report.state, metrics, dict(self._port.dropped)))
            if robot.lateness > LATE_SHARE * seconds:
                self._note("late", f"could not keep time: ran {robot.lateness:.3g} s late")
            if self._port.dropped["forged"] > forged:
                forged = self._port.dropped["forged"]
                self._note("key", "dropped a forged datagram; do all robots have the same key?")
            # Even a robot that only listens must meet newcomers, and agree with them on the time.
            if step % ceil(_MEET_EVERY / seconds) == 0:
                self._port.greet()
                self._port.welcome_all()
            step += 1

    async def _first_step(self, mailbox: Mailbox) -> tuple[int, float, float]:
        """Wait for it. Returns it, the `monotonic` time of step 0, and the epoch of both."""
        seconds, epoch = self._settings.clock.step_seconds, None
        while epoch != self._epoch:
            epoch = self._epoch
            age = time.time() - epoch
            # Robots that start the clock together begin with step 0, even if a little late.
            step = 0 if age < _GREETING_SECONDS else ceil(age / seconds)
            zero = time.monotonic() - age
            while epoch == self._epoch and time.monotonic() < zero + step * seconds:
                await mailbox.wait(zero + step * seconds)
        # What came in earlier steps was sent to a robot that was not running.
        while mailbox.frames and mailbox.frames[0][0] < zero + step * seconds - _GREET_EVERY:
            mailbox.frames.popleft()
        return step, zero, epoch

    def _set_epoch(self, epoch: float) -> None:
        self._epoch = epoch
        self._port.welcome = [epoch, self._settings.clock.step_seconds, self._settings.team_size]

    def _on_welcome(self, peer: int, said: Any) -> None:
        match said:
            case [float(epoch), *rest] if isfinite(epoch):
                if rest != self._port.welcome[1:] or (
                    self._team.epoch is not None and epoch != self._epoch
                ):
                    self._note("team", f"the team file of robot {peer} differs from this robot's")
                elif epoch < self._epoch:
                    self._set_epoch(epoch)
                    self._port.welcome_all()
            case _:
                self._port.dropped["malformed"] += 1

    def _frames_in(self, peer: int, frame: Any) -> Iterator[tuple[int, bytes]]:
        is_frame = type(frame) is bytes and len(frame) <= MAX_FRAME_BYTES
        if is_frame and (self._robot in self._settings.own_wire or _is_message(frame)):
            yield peer, frame
        else:
            self._port.dropped["malformed"] += 1

    def _send(self, sends: list[Send]) -> None:
        # What a message promises, such as a vote, must be on disk before the message leaves.
        self._disk.save(self._playing.driver.packed_disk())
        frames_for: dict[int, list[bytes]] = {}
        for _, frames, _, to in sends:
            for peer in self._peers if to is None else (to,):
                frames_for.setdefault(peer, []).extend(frames)
        for peer, its_frames in frames_for.items():
            self._port.send(peer, its_frames)

    def _note(self, topic: str, text: str) -> None:
        now = time.monotonic()
        if now >= self._noted.get(topic, now):
            self._noted[topic] = now + _SECONDS_BETWEEN_NOTES
            self._body.note(text)


def _is_message(frame: bytes) -> bool:
    try:
        decode_message(frame[HEADER_BYTES:] if frame.startswith(LAYER_MARK) else frame)
    except (ValueError, TypeError, RecursionError):
        return False
    return True
