"""One member of a real team: no coordinator, and nothing between it and its peers but UDP."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

from protocols.runtime.clock import NO_SKEW
from protocols.runtime.composition import HEADER_BYTES, LAYER_MARK
from protocols.runtime.frames import MAX_FRAME_BYTES, Send
from protocols.runtime.points import unpack_points
from protocols.runtime.values import decode_message
from swarm.errors import ScenarioError
from swarm.hosts.udp.allowances import anybody_plans, with_real_frames
from swarm.hosts.udp.autopilot import Autopilot, Senses
from swarm.hosts.udp.clocks import GREETING_SECONDS, Reading, RobotClock, Skew
from swarm.hosts.udp.disk import DiskFile
from swarm.hosts.udp.port import Address, Port
from swarm.hosts.udp.realtime import LATE_SHARE, Mailbox, RealTimeRobot, warm_up_planner
from swarm.scenario.preparation import configure, program_notes
from swarm.scenario.scenario import Scenario

_GREET_EVERY = 0.1
_MEET_EVERY = 2.0
_SECONDS_BETWEEN_NOTES = 30.0
_NOTED_SKEW_SECONDS = 1.0
_LOCKSTEP_SKEW_STEPS = 0.05
"""The skew that a program which counts in rounds bears, if `clocks.offset` tells it of none."""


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
    setpoint: dict[str, Any]
    """Where to be one step from now, and how fast."""
    state: dict[Any, Any]
    metrics: dict[str, dict[str, float]]
    dropped: dict[str, int]
    """Datagrams since the process started, by cause."""
    skew: dict[str, float] | None
    """The fields of the largest `Skew`, if any peer's is known."""


class Body(NamedTuple):
    sense: Callable[[], Senses]
    act: Callable[[Ending], None]
    note: Callable[[str], None]


class Member:
    def __init__(self, team: Team, robot: int, disk: Path, body: Body) -> None:
        """Raises ScenarioError for settings, an address or a disk that it cannot use."""
        self._team, self._robot, self._body = team, robot, body
        scenario = with_real_frames(team.scenario).resolved()
        settings, definitions = configure(scenario)
        # `clocks` tells programs what to expect. The clock itself is real.
        self._settings = replace(settings, team_size=len(team.addresses), most_skew=NO_SKEW)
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
        try:
            for peer in self._peers:
                port.add_peer(peer, team.addresses[peer])
        except OSError as error:
            port.close()
            raise ScenarioError(f"cannot open a socket for each peer: {error.strerror}") from None
        self._terms = [team.epoch, settings.clock.step_seconds, len(team.addresses)]
        """What the robots' team files must agree on."""
        port.welcome = lambda peer, boot: [self._terms, self._clock.reading_for(peer, boot)]
        port.on_welcome = self._on_welcome
        self._noted: dict[str, float] = {}

    async def run(self) -> None:
        """Until it is cancelled. Raises RunError if the program raises."""
        self._clock = RobotClock(self._team.epoch)
        with closing(self._port), closing(Mailbox(self._port, self._frames_in)) as mailbox:
            await self._live(await self._first_step(mailbox), mailbox)

    async def _live(self, step: int, mailbox: Mailbox) -> None:
        seconds, zero = self._settings.clock.step_seconds, self._clock.zero
        self._playing = robot = RealTimeRobot(
            self._settings, self._robot, str(self._robot), self._disk.life, self._send
        )
        autopilot = Autopilot(self._settings, self._robot, robot.driver.ports.pilot)
        forged, first = 0, step
        while True:
            sensed = autopilot.sensed(self._body.sense())
            report = await robot.play(step, sensed, zero + step * seconds, mailbox)
            self._disk.save(report.packed_disk)
            goal, setpoint = robot.driver.ports.goal, autopilot.setpoint(report.target)
            if goal is None and report.target and self._robot in self._settings.own_wire:
                goal = unpack_points(report.target[: 8 * self._settings.dimension], 1)[0].tolist()
            metrics = report.metrics.to_dict() if report.metrics else {}
            now = self._settings.clock.seconds(step * self._settings.clock.ticks_per_step)
            dropped, skew = dict(self._port.dropped), self._clock.skew()
            shown = skew._asdict() if skew else None
            self._body.act(Ending(now, goal, setpoint, report.state, metrics, dropped, shown))
            self._note_clocks(skew)
            if robot.lateness > LATE_SHARE * seconds:
                self._note("late", f"could not keep time: ran {robot.lateness:.3g} s late")
            if self._port.dropped["forged"] > forged:
                forged = self._port.dropped["forged"]
                self._note("key", "dropped a forged datagram; do all robots have the same key?")
            # Even a robot that only listens must meet newcomers, and compare clocks.
            if (step - first) % ceil(_MEET_EVERY / seconds) == 0:
                self._port.greet()
                self._port.welcome_all()
            step += 1

    async def _first_step(self, mailbox: Mailbox) -> int:
        """Set the clock, and wait for that step."""
        clock, seconds = self._clock, self._settings.clock.step_seconds
        if clock.now < -GREETING_SECONDS - _NOTED_SKEW_SECONDS:
            self._body.note(f"waiting for epoch, {-clock.now:,.0f} s from now by this machine")
        until, greeted = time.monotonic() + GREETING_SECONDS, -_GREET_EVERY
        # The date may be corrected meanwhile, so no wait is long.
        while (now := time.monotonic()) < max(until, clock.zero):
            if now >= greeted + (_GREET_EVERY if now < until else _MEET_EVERY):
                greeted = now
                self._port.greet(everyone=True)
            await mailbox.wait(min(now + _GREET_EVERY, max(until, clock.zero)))
        clock.start(clock.zero)
        # Robots that start the clock together begin with step 0, even if a little late.
        step = 0 if clock.now < GREETING_SECONDS else ceil(clock.now / seconds)
        begins = clock.zero + step * seconds
        while time.monotonic() < begins:
            await mailbox.wait(begins)
        # What came in earlier steps was sent to a robot that was not running.
        while mailbox.frames and mailbox.frames[0][0] < begins - _GREET_EVERY:
            mailbox.frames.popleft()
        return step

    def _on_welcome(self, peer: int, said: Any) -> None:
        match said:
            case [list(terms), told] if reading := Reading.parse(told):
                if terms != self._terms:
                    self._note("team", f"the team file of robot {peer} differs from this robot's")
                elif reading.is_running and self._clock.now < -_NOTED_SKEW_SECONDS:
                    self._note("epoch", f"robot {peer} has started: one of the two dates is wrong")
                boot = self._port.sessions.boots[peer]
                self._clock.hear(peer, boot, reading, may_join=terms == self._terms)
            case _:
                self._port.dropped["malformed"] += 1
                self._note("release", f"robot {peer} runs another release of swarm-fbr")

    def _note_clocks(self, skew: Skew | None) -> None:
        seconds, dates = self._settings.clock.step_seconds, self._clock.date_skew()
        remedy = (
            "restart the robot that is behind, and it joins the other's clock"
            if self._team.epoch is None
            else "correct the date that is wrong, and restart that robot"
        )
        # Not twice the offset: each real robot's steps end by its own clock, so it must wait out
        # the whole gap to its latest peer.
        bearable = max(_LOCKSTEP_SKEW_STEPS * seconds, self._team.scenario.clocks.offset)
        if skew and self._robot in self._settings.own_wire and skew.exceeds(bearable):
            self._note(
                "skew",
                f"the clock of {_apart(skew)}, but this program needs a common clock, to within "
                f"{bearable:.3g} s, so its guarantees may fail: raise clocks.offset, or {remedy}",
            )
        elif skew and skew.exceeds(min(seconds, _NOTED_SKEW_SECONDS)):
            self._note("skew", f"the clock of {_apart(skew)}; if programs compare times, {remedy}")
        elif dates and dates.exceeds(_NOTED_SKEW_SECONDS):
            self._note("date", f"the date of {_apart(dates)}; running programs do not follow it")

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


def _apart(skew: Skew) -> str:
    size, side = abs(skew.seconds), "ahead of" if skew.seconds > 0 else "behind"
    amount = f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
    return f"robot {skew.robot} is {amount} s {side} this robot's"


def _is_message(frame: bytes) -> bool:
    try:
        decode_message(frame[HEADER_BYTES:] if frame.startswith(LAYER_MARK) else frame)
    except (ValueError, TypeError, RecursionError):
        return False
    return True
