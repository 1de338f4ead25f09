"""The host of `--backend udp`: a process for each robot, with the scenario's radio between them.

Within a step, robots and radio follow the wall clock. Between steps, robots wait for the world to
move them and to strike its faults.
"""

import os
import pickle
import secrets
import selectors
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from math import ceil
from time import monotonic, sleep
from typing import Any

import cloudpickle
import psutil

from protocols.runtime.frames import Damaged, Delivery, Send
from protocols.runtime.reports import Report, Reports
from swarm.errors import ScenarioError
from swarm.hosts.pickling import pack_with
from swarm.hosts.udp.allowances import BYTES_PER_PROCESS, anybody_plans, with_real_frames
from swarm.hosts.udp.child import LOOPBACK, Orders
from swarm.hosts.udp.departures import Departures
from swarm.hosts.udp.pace import Pace
from swarm.hosts.udp.port import Port
from swarm.hosts.udp.processes import Children
from swarm.onboard.robot import Life
from swarm.scenario.preparation import Setup, prepare
from swarm.scenario.scenario import Scenario, ScenarioLike
from swarm.world.host import Sensed
from swarm.world.radio.channels import open_radio
from swarm.world.records import Result

MAX_ROBOTS = 200
_POLL_SECONDS = 0.001
_SLACK_SHARE = 0.02
"""A step that can begin this nearly on time keeps to the schedule. Otherwise the clock waits."""


def prepare_for_sockets(given: ScenarioLike) -> Setup:
    """Programs are set up for a real network. The radio between them stays the scenario's."""
    scenario = Scenario.parse(given)
    count = scenario.team.count
    if os.name != "posix":
        raise ScenarioError("--backend udp needs Linux or macOS")
    most = min(MAX_ROBOTS, psutil.virtual_memory().available // BYTES_PER_PROCESS)
    if count > most:
        raise ScenarioError(
            f"--backend udp starts a process for each robot, and takes at most {most} here, not "
            f"{count:,}: use another backend"
        )
    setup, radio = prepare(with_real_frames(scenario)), scenario.radio
    own = {"radio.loss": radio.loss, "radio.jitter": radio.jitter}
    return replace(setup, scenario=setup.scenario.with_values(own))


@contextmanager
def udp_host(setup: Setup) -> Iterator["UdpHost"]:
    _warm_up_radio(setup)
    key = secrets.token_bytes(32)
    with (
        closing(Port(LOOPBACK, key, len(setup.names))) as port,
        selectors.PollSelector() as selector,
        closing(Children()) as children,
    ):
        yield UdpHost(setup, key, port, selector, children)


def _warm_up_radio(setup: Setup) -> None:
    """A compiled channel takes longer than a step to load, which it does for its first frame."""
    if setup.scenario.radio.wifi:
        radio, rounds = open_radio(setup), setup.robot_settings.clock.rounds_per_step
        radio.begin_step(setup.scenario.link_rule().among(setup.positions), [])
        radio.transmit([(0, (b"\0",), 0, None)])
        radio.collect(radio.next_round(rounds - 1))
        radio.end_step()


class UdpHost:
    def __init__(
        self,
        setup: Setup,
        key: bytes,
        port: Port,
        selector: selectors.BaseSelector,
        children: Children,
    ) -> None:
        self._setup, self._key, self._port, self._children = setup, key, port, children
        self._selector = selector
        selector.register(port.socket, selectors.EVENT_READ)
        self._clock = clock = setup.robot_settings.clock
        self._round_seconds = clock.step_seconds / clock.rounds_per_step
        self._first = self._round = 0
        """The step's first round, and the last that was played."""
        self._begins = 0.0
        self._departures = Departures(clock, _POLL_SECONDS if setup.scenario.radio.wifi else None)
        self._booting: set[int] = set()
        self._reports: dict[int, Report] = {}
        self._lateness = 0.0
        self._pace = Pace(clock.step_seconds)
        self._missed: dict[tuple[int, int], int] = {}

    def boot(self, lives: Mapping[int, Life]) -> None:
        setup, port = self._setup, self._port
        plans, air = anybody_plans(setup.definitions), (port.address, port.sessions.boot)
        for robot in lives:
            self._children.start(robot, setup.names[robot])
        for robot, life in lives.items():
            child, name = self._children[robot], setup.names[robot]
            orders = Orders(setup.robot_settings, robot, name, life, plans, self._key, *air)
            child.send(pack_with(orders, setup.scenario.user_code(), cloudpickle))
            self._selector.register(child.pipe, selectors.EVENT_READ, robot)
            self._booting.add(robot)
        self._listen(None, lambda: not self._booting)

    def crash(self, robot: int) -> None:
        self._selector.unregister(self._children[robot].pipe)
        self._children.pop(robot).kill()
        self._port.remove_peer(robot)

    def jump_clock(self, robot: int, seconds: float) -> None:
        self._children[robot].send(pickle.dumps(float(seconds)))

    def begin(self, step: int, sensed: Mapping[int, Sensed], mail: list[Delivery]) -> list[Send]:
        rounds, stretch = self._clock.rounds_per_step, self._pace.stretch
        seconds, now = self._round_seconds * rounds, monotonic()
        self._round_seconds = stretch * self._clock.step_seconds / rounds
        on_schedule = self._begins + seconds
        self._begins = on_schedule if now - on_schedule < _SLACK_SHARE * seconds else now
        self._first, self._reports, self._lateness = step * rounds, {}, 0.0
        for robot, senses in sensed.items():
            self._children[robot].send(pickle.dumps((step, senses, self._begins, stretch)))
        return self.round(self._first, mail)

    def next_round(self) -> int:
        """Frames may come at any time, and a channel cannot be run back, so it goes in hops."""
        if self._round == self._last:
            return self._last + 1
        soon = ceil((monotonic() + _POLL_SECONDS - self._begins) / self._round_seconds) - 1
        due = min(self._first + soon, self._departures.next_round(self._last))
        return max(due, self._round + 1)

    def round(self, number: int, mail: list[Delivery]) -> list[Send]:
        self._round = number
        starts = self._begins + (number - self._first) * self._round_seconds
        self._listen(starts, lambda: False)
        self._deliver(mail)
        self._lateness = max(self._lateness, monotonic() - starts - self._round_seconds)
        if number < self._last:
            self._listen(starts + self._round_seconds, lambda: False)
        else:
            self._listen(None, lambda: len(self._reports) == len(self._children))
            self._collect()
            while not self._port.is_drained:
                self._collect()
        return self._departures.take(number)

    def end(self) -> Reports:
        self._pace.after_step(self._lateness)
        living = sorted(self._reports)
        return Reports.of(living, [self._reports[robot] for robot in living])

    def amended(self, result: Result) -> Result:
        """With no digest, as real time does not repeat, and with notes on how the machine did."""
        notes = self._pace.notes()
        if missed := self._port.sessions.missed + sum(self._missed.values()):
            notes.append(
                f"the machine's own sockets lost {missed:,} datagrams, which `traffic` leaves out"
            )
        return replace(result, digest=None, notes=[*notes, *result.notes])

    @property
    def _last(self) -> int:
        return self._first + self._clock.rounds_per_step - 1

    def _deliver(self, mail: list[Delivery]) -> None:
        values: dict[int, list[Any]] = {}
        for (sender, frames, _), receivers in mail:
            copies = [(sender, type(frame) is Damaged, bytes(frame)) for frame in frames]
            for robot in receivers:
                values.setdefault(robot, []).extend(copies)
        for robot, its_values in values.items():
            if robot in self._children:
                self._port.send(robot, its_values)

    def _listen(self, until: float | None, is_done: Callable[[], bool]) -> None:
        """Take in frames and answers until that time, if any, or until it is done."""
        while not is_done():
            wait = None if until is None else until - monotonic()
            # A selector waits whole milliseconds, and a round may be much shorter.
            is_short = wait is not None and wait < _POLL_SECONDS
            if wait is not None and is_short:
                sleep(max(wait, 0))
            for ready, _ in self._selector.select(0 if is_short else wait):
                if ready.data is None:
                    self._collect()
                else:
                    self._hear_from(ready.data)
            if is_short:
                return

    def _collect(self) -> None:
        for robot, (to, share, frame) in self._port.receive():
            self._departures.add(robot, to, share, frame)

    def _hear_from(self, robot: int) -> None:
        answer, sessions = self._children[robot].receive(), self._port.sessions
        if robot in self._booting:
            self._booting.remove(robot)
            self._port.add_peer(robot, answer[0])
            sessions.meet(robot, answer[1])
        else:
            self._reports[robot], lateness, self._missed[robot, sessions.boots[robot]] = answer
            self._lateness = max(self._lateness, lateness)
