"""An actor's side of its line: a tile, which answers the coordinator's requests."""

import gc
import pickle
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from protocols.runtime.clock import TICKS_PER_ROUND
from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.errors import RunError
from swarm.hosts.connections import Address
from swarm.hosts.neighbours import Neighbours
from swarm.hosts.tile import Tile
from swarm.hosts.tile_channel import TileChannel, TileLinks
from swarm.onboard.robot import Life
from swarm.onboard.settings import RobotSettings
from swarm.world.host import Errand, Receipt, Sensed

_NOBODY = 1 << 62
"""To blame for an error of the whole team, which comes after any robot's in its round."""


class Failure(NamedTuple):
    """The least is the one that a single process would have met first."""

    round: int
    robot: int
    error: RunError


Answer = tuple[dict[int, tuple[int, bytes]], int, bytes, Failure | None]
"""By tile, a letter for the coordinator to pass on, with its first round of arrival; the next round
with work; and what was played, pickled so that it can be read later. A named tuple is slow to
pickle."""


class TileServer:
    """A step is `begin`, `round` and `end` where the coordinator's radio carries the frames, and
    `carry`, `play` and `receipt` where the tiles do."""

    _channel: TileChannel

    def __init__(
        self, robot_settings: RobotSettings, names: Mapping[int, str], neighbours: Neighbours
    ) -> None:
        self._tile = Tile(robot_settings, names)
        self._clock = robot_settings.clock
        self._neighbours = neighbours
        self._has_channel = False
        self._failure: Failure | None = None

    def answer(self, request: bytes) -> bytes:
        """A request names one of the methods below."""
        method, *arguments = pickle.loads(request)
        try:
            return pickle.dumps(getattr(self, method)(*arguments))
        except RunError as error:
            return pickle.dumps(Failure(0, self._tile.culprit, error))
        except (OSError, EOFError) as error:
            self._neighbours.hang_up()
            cause = RunError(f"two actors cannot reach each other: {error!r}")
            return pickle.dumps(Failure(0, _NOBODY, cause))

    def replace(self, crashed: Sequence[int], lives: Mapping[int, Life]) -> None:
        for robot in crashed:
            self._tile.crash(robot)
            if self._has_channel:
                self._channel.transmitters.reset(robot)
        self._tile.boot(lives)

    def jump_clock(self, robot: int, seconds: float) -> None:
        self._tile.jump_clock(robot, seconds)

    def begin(
        self, step: int, sensed: Mapping[int, Sensed], mail: list[Delivery]
    ) -> tuple[list[Send], int]:
        gc.disable()  # For the step, as in the coordinator.
        return self._tile.begin(step, sensed, mail), self._tile.next_round()

    def round(self, number: int, mail: list[Delivery]) -> tuple[list[Send], int]:
        return self._tile.round(number, mail), self._tile.next_round()

    def end(self) -> Reports:
        try:
            return self._tile.end()
        finally:
            gc.enable()

    def carry(
        self,
        errand: Errand,
        new_links: TileLinks | None,
        senses: NDArray[Any],
        mail: list[Delivery],
    ) -> Answer:
        """Play a step's first round. `senses` are of the living, in order."""
        gc.disable()
        if not self._has_channel:
            self._channel, self._has_channel = TileChannel(errand.rules, self._clock), True
        channel, first = self._channel, errand.step * self._clock.rounds_per_step
        if new_links:
            channel.connect(new_links)
        channel.begin_step(errand)
        channel.accept(mail)
        sensed = dict(zip(channel.transmitters.hearers, senses.tolist(), strict=True))
        try:
            self._transmit(first, self._tile.begin(errand.step, sensed, channel.collect(first)))
        except RunError as error:
            self._failure = Failure(first, self._tile.culprit, error)
        return self._answer()

    def play(self, rounds: range, letters: list[bytes], neighbours: Sequence[int]) -> Answer:
        """Nothing arrives sooner than a hop after it is sent, so tiles trade once in each hop."""
        channel, lines = self._channel, self._neighbours
        self._read(letters)
        for first in rounds[:: channel.hop]:
            stop = min(first + channel.hop, rounds.stop)
            # What leaves in the last hop is for a later step.
            told = neighbours if first + channel.hop < channel.end else ()
            self._play_hop(stop, told)
            self._read(list(map(lines.receive, told)))
        return self._answer()

    def receipt(self) -> Receipt:
        return self._channel.receipt(self.end().sealed())

    def tiles_reached(self) -> set[int]:
        return self._channel.tiles_reached()

    def listen(self, tiles: Iterable[int]) -> Mapping[int, Address]:
        return self._neighbours.listen(tiles)

    def meet(self, tiles: Mapping[int, Address | None]) -> None:
        self._neighbours.meet(tiles)

    def _play_hop(self, stop: int, neighbours: Sequence[int]) -> None:
        """In the last round the edge goes first, so that neighbours need not wait for the rest.

        A tile that has failed only keeps up, since another may yet fail in an earlier round.
        """
        tile, channel = self._tile, self._channel
        while not self._failure and (number := self._next_round()) < stop:
            mail = channel.collect(number)
            if neighbours and number == stop - 1:
                outer, mail = channel.split_at_edge(mail)
                self._transmit(number, tile.round(number, outer, channel.edge))
                self._tell(neighbours)
                neighbours = ()
            try:
                self._transmit(number, tile.round(number, mail))
            except RunError as error:
                self._failure = Failure(number, tile.culprit, error)
            if number == stop - 1:
                break
        self._tell(neighbours)

    def _transmit(self, number: int, sends: list[Send]) -> None:
        try:
            self._channel.transmit(number, sends)
        except RunError as error:
            self._failure = Failure(number, _NOBODY, error)

    def _tell(self, neighbours: Sequence[int]) -> None:
        """An empty letter is needed too, since silence would not let a neighbour go on."""
        crossing, send = self._channel.crossing, self._neighbours.send
        for tile in neighbours:
            send(tile, pickle.dumps(crossing.pop(tile)) if tile in crossing else b"")

    def _read(self, letters: list[bytes]) -> None:
        for letter in filter(None, letters):
            self._channel.accept(pickle.loads(letter))

    def _next_round(self) -> int:
        return min(self._tile.next_round(), self._channel.next_round())

    def _answer(self) -> Answer:
        crossing = self._channel.crossing
        letters = {
            tile: (min(arrival[2] for arrival, _ in mail) // TICKS_PER_ROUND, pickle.dumps(mail))
            for tile, mail in crossing.items()
        }
        crossing.clear()
        return letters, self._next_round(), self._channel.take_played(), self._failure
