"""One robot's program, played by the wall clock on asyncio."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic
from typing import Any

from protocols.runtime.clock import Clock
from protocols.runtime.driver import FINE_ROUNDS, Driver
from protocols.runtime.frames import Send
from protocols.runtime.reports import Report
from swarm.errors import RunError, describe
from swarm.hosts.udp.port import Port
from swarm.onboard.robot import Life, switch_on
from swarm.onboard.settings import RobotSettings

LATE_SHARE = 0.25
"""A step counts as late if anything in it was handled more than this share of a step too late."""


class Mailbox:
    """Frames that have arrived, each with its time and sender."""

    def __init__(self, port: Port, read: Callable[[int, Any], Iterable[tuple[int, bytes]]]) -> None:
        """`read` turns a value from a peer into frames, with the robots that sent them."""
        self.frames: deque[tuple[float, int, bytes]] = deque()
        self._port, self._read = port, read
        self._loop = asyncio.get_running_loop()
        self._stirred = asyncio.Event()
        self._loop.add_reader(port.socket, self._collect)

    def close(self) -> None:
        self._loop.remove_reader(self._port.socket)

    async def wait(self, until: float) -> None:
        """Until that time of `monotonic`, or less if a datagram comes."""
        self._stirred.clear()
        alarm = self._loop.call_later(until - monotonic(), self._stirred.set)
        try:
            await self._stirred.wait()
        finally:
            alarm.cancel()

    def _collect(self) -> None:
        for peer, value in self._port.receive():
            self.frames.extend((monotonic(), *each) for each in self._read(peer, value))
        self._stirred.set()


class RealTimeRobot:
    def __init__(
        self,
        settings: RobotSettings,
        robot: int,
        name: str,
        life: Life,
        send: Callable[[list[Send]], None],
    ) -> None:
        self._name = name
        # Only a program with a wire format of its own counts in rounds.
        if robot not in settings.own_wire:
            settings = replace(settings, clock=Clock(settings.clock.step_seconds, FINE_ROUNDS))
        self.clock = settings.clock
        with self._blamed():
            self.driver = Driver(switch_on(settings, robot, name, life), self.clock, send)
        self.lateness = 0.0
        """The most seconds by which an event of the last step was overdue when it was done."""

    async def play(
        self, step: int, sensed: Any, begins: float, mailbox: Mailbox, stretch: int = 1
    ) -> Report:
        """One step, which begins at that time of `monotonic`, and lasts `stretch` times its own."""
        driver, clock, frames = self.driver, self.clock, mailbox.frames
        first = step * clock.ticks_per_step

        def tick_at(time: float) -> int:
            return first + int(max(time - begins, 0) / stretch * clock.ticks_per_second)

        def time_of(tick: int) -> float:
            return begins + stretch * clock.seconds(tick - first)

        while monotonic() < begins:
            await mailbox.wait(begins)
        with self._blamed():
            driver.begin(step, sensed)
        self.lateness = monotonic() - begins
        while True:
            due = time_of(driver.next_event)
            await mailbox.wait(0 if frames else due)
            now = tick_at(monotonic())
            with self._blamed():
                while frames and (tick := tick_at(frames[0][0])) < driver.step_ends:
                    arrived, sender, frame = frames.popleft()
                    due = min(due, max(arrived, begins))
                    driver.receive(sender, frame, tick)
                driver.advance(now)
                self.lateness = max(self.lateness, monotonic() - due)
                if now >= driver.step_ends:
                    return driver.end()

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except RunError:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"robot {self._name} raised {describe(error)}") from error


def warm_up_planner() -> None:
    """The first plan loads the solvers, which takes longer than a step may."""
    import fbr

    horseshoe = [[0.0, 0.0], [0.0, 0.9], [0.6, 1.5], [1.5, 1.5], [2.1, 0.9], [2.1, 0.0]]
    fbr.plan(horseshoe, 1.0)
