"""An actor's side of its line: a tile, and on a plain radio the tile's own part of the channel."""

import gc
import pickle
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.errors import RunError
from swarm.hosts.tile import Tile
from swarm.onboard.robot import Life
from swarm.onboard.settings import RobotSettings
from swarm.world.host import Sensed

Hearers = Mapping[int, Sequence[int]]
Answer = tuple[list[Delivery], int, bytes]
"""What crosses the tile's edge, its next round with work, and all that it sent, pickled."""


class Failure(NamedTuple):
    robot: int
    error: RunError


class TileChannel:
    """Carries a tile's frames to its own robots. Nothing in it outlasts a step but the links."""

    def __init__(self, hearers: Hearers) -> None:
        """`hearers` has a row for each living robot of the tile."""
        self._inside = dict(hearers)
        self._beyond: dict[int, Sequence[int]] = {}
        own = set(hearers)
        for sender, row in hearers.items():
            if not own.issuperset(row):
                self._inside[sender] = [robot for robot in row if robot in own]
                self._beyond[sender] = [robot for robot in row if robot not in own]
        self._due: dict[int, list[Delivery]] = {}
        """By round. Every hop takes as long, so the keys are in order."""
        self._hop = self._end = 0

    def begin_step(self, hop: int, end: int) -> None:
        self._hop, self._end = hop, end

    def transmit(self, number: int, sends: list[Send]) -> list[Delivery]:
        """Returns what crosses the edge. The coordinator's radio carries what arrives next step."""
        hop, inside, beyond = self._hop, self._inside, self._beyond
        if (due := number + hop // TICKS_PER_ROUND) >= self._end:
            return []
        kept: list[Delivery] = []
        crossing: list[Delivery] = []
        for sender, frames, tick, to in sends:
            arrival, near = (sender, frames, tick + hop), inside[sender]
            if to is None:
                if near:
                    kept.append((arrival, near))
                if sender in beyond:
                    crossing.append((arrival, beyond[sender]))
            elif to in near:
                kept.append((arrival, (to,)))
            elif to in beyond.get(sender, ()):
                crossing.append((arrival, (to,)))
        if kept:
            self._due[due] = kept
        return crossing

    def next_round(self) -> int:
        return next(iter(self._due), self._end)

    def collect(self, number: int, crossing: list[Delivery]) -> list[Delivery]:
        """In the order that one channel for the whole team gives."""
        return sorted(self._due.pop(number, []) + crossing, key=_time_and_sender)


def _time_and_sender(delivery: Delivery) -> tuple[int, int]:
    sender, _, tick = delivery[0]
    return tick, sender


class TileServer:
    def __init__(self, robot_settings: RobotSettings, names: Mapping[int, str]) -> None:
        self._tile = Tile(robot_settings, names)
        self._per_step = robot_settings.clock.rounds_per_step
        self._channel: TileChannel | None = None

    def answer(self, request: bytes) -> bytes:
        """A request names one of the methods below."""
        method, *arguments = pickle.loads(request)
        try:
            return pickle.dumps(getattr(self, method)(*arguments))
        except RunError as error:
            return pickle.dumps(Failure(self._tile.culprit, error))

    def replace(self, crashed: Sequence[int], lives: Mapping[int, Life]) -> None:
        for robot in crashed:
            self._tile.crash(robot)
        self._tile.boot(lives)

    def begin(
        self,
        step: int,
        sensed: Mapping[int, Sensed],
        mail: list[Delivery],
        hop: int | None,
        new_hearers: Hearers | None,
    ) -> Answer:
        """Without a `hop`, the coordinator's radio carries every frame."""
        gc.disable()  # For the step, as in the coordinator.
        first = step * self._per_step
        if hop is None:
            self._channel = None
        else:
            if new_hearers is not None:
                self._channel = TileChannel(new_hearers)
            assert self._channel
            self._channel.begin_step(hop, first + self._per_step)
        return self._answer(first, self._tile.begin(step, sensed, mail))

    def round(self, number: int, mail: list[Delivery]) -> Answer:
        if self._channel:
            mail = self._channel.collect(number, mail)
        return self._answer(number, self._tile.round(number, mail))

    def end(self) -> Reports:
        try:
            return self._tile.end()
        finally:
            gc.enable()

    def _answer(self, number: int, sends: list[Send]) -> Answer:
        channel, wake = self._channel, self._tile.next_round()
        packed = pickle.dumps(sends) if sends else b""
        if not channel:
            return [], wake, packed
        return channel.transmit(number, sends), min(wake, channel.next_round()), packed
