"""An actor's side of its line: a tile, which answers the coordinator's requests."""

import gc
import pickle
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from protocols.runtime.frames import Delivery, Send
from protocols.runtime.reports import Reports
from swarm.errors import RunError
from swarm.hosts.connections import Address
from swarm.hosts.lossy_channel import LossyChannel
from swarm.hosts.neighbours import Neighbours
from swarm.hosts.tile import Tile
from swarm.hosts.tile_channel import Shares, TileChannel, TileLinks
from swarm.onboard.robot import Life
from swarm.onboard.settings import RobotSettings
from swarm.world.host import Loss, Sensed

_NOBODY = 1 << 62
"""To blame for an error of the whole team, which comes after any robot's in its round."""


class Failure(NamedTuple):
    """The least is the one that a single process would have met first."""

    round: int
    robot: int
    error: RunError


Answer = tuple[dict[int, list[Delivery]], int, bytes, Failure | None]
"""What the coordinator is to pass on, by tile; the next round with work; and what was sent in each
round with work, pickled so that it can be read later. A named tuple is slow to pickle."""


class TileServer:
    def __init__(
        self, robot_settings: RobotSettings, names: Mapping[int, str], neighbours: Neighbours
    ) -> None:
        self._tile = Tile(robot_settings, names)
        self._per_step = robot_settings.clock.rounds_per_step
        self._neighbours = neighbours
        self._channel: TileChannel | None = None
        self._crossing: Shares = defaultdict(list)
        self._played: dict[int, list[Send]] = {}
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
        self._tile.boot(lives)

    def jump_clock(self, robot: int, seconds: float) -> None:
        self._tile.jump_clock(robot, seconds)

    def begin(
        self,
        step: int,
        sensed: Mapping[int, Sensed],
        mail: list[Delivery],
        hop: int | None,
        new_links: TileLinks | None,
        loss: Loss | None,
        neighbours: Sequence[int],
    ) -> Answer:
        """Without a `hop`, the coordinator's radio carries every frame.

        With `loss`, tiles trade with their `neighbours` after this round as after every other.
        """
        gc.disable()  # For the step, as in the coordinator.
        first = step * self._per_step
        if hop is None:
            self._channel = None
        else:
            if new_links is not None:
                self._channel = (LossyChannel if loss else TileChannel)(new_links)
            assert self._channel
            self._channel.begin_step(hop, first + self._per_step)
        try:
            self._keep(first, self._tile.begin(step, sensed, mail))
        except RunError as error:
            self._failure = Failure(first, self._tile.culprit, error)
        if loss and isinstance(channel := self._channel, LossyChannel):
            channel.follow(loss)
            self._tell(channel, neighbours)
            channel.read(list(map(self._neighbours.receive, neighbours)))
        return self._answer()

    def round(self, number: int, mail: list[Delivery]) -> Answer:
        """On a plain radio, `mail` may be for later rounds too."""
        if self._channel:
            self._channel.accept(mail)
            mail = self._channel.collect(number)
        self._keep(number, self._tile.round(number, mail))
        return self._answer()

    def stretch(self, rounds: range, mail: list[Delivery], neighbours: Sequence[int]) -> Answer:
        """Play these rounds, and trade what crosses the edge in each with the neighbours."""
        channel, lines = self._channel, self._neighbours
        assert channel
        channel.accept(mail)
        for number in rounds:
            self._play_edge_first(channel, number, neighbours)
            channel.read(list(map(lines.receive, neighbours)))
        return self._answer()

    def end(self) -> Reports:
        try:
            return self._tile.end()
        finally:
            gc.enable()

    def tiles_reached(self) -> set[int]:
        assert self._channel
        return self._channel.tiles_reached()

    def listen(self, tiles: Iterable[int]) -> Mapping[int, Address]:
        return self._neighbours.listen(tiles)

    def meet(self, tiles: Mapping[int, Address | None]) -> None:
        self._neighbours.meet(tiles)

    def _play_edge_first(
        self, channel: TileChannel, number: int, neighbours: Sequence[int]
    ) -> None:
        """Then the neighbours can go on to the next round while this tile is still in this one.

        A tile that has failed only keeps up, since another may yet fail in an earlier round.
        """
        tile, mail = self._tile, channel.collect(number)
        if self._failure or not (mail or tile.next_round() == number):
            self._tell(channel, neighbours)
            return
        outer, inner = channel.split_at_edge(mail)
        sends = tile.round(number, outer, channel.edge)
        channel.transmit(number, sends, self._crossing)
        self._tell(channel, neighbours)
        try:
            rest = tile.round(number, inner)
        except RunError as error:
            self._failure = Failure(number, tile.culprit, error)
            return
        channel.transmit(number, rest, self._crossing)
        self._played[number] = sends = sorted(sends + rest, key=itemgetter(0))
        try:
            channel.check_limit(number, sends)
        except RunError as error:
            self._failure = Failure(number, _NOBODY, error)

    def _tell(self, channel: TileChannel, neighbours: Sequence[int]) -> None:
        """Each is told in every round, since silence would not let it go on."""
        crossing, send = self._crossing, self._neighbours.send
        for tile in neighbours:
            send(tile, channel.letter(crossing.pop(tile, [])))

    def _keep(self, number: int, sends: list[Send]) -> None:
        self._played[number] = sends
        if self._channel:
            self._channel.transmit(number, sends, self._crossing)

    def _answer(self) -> Answer:
        wake = self._tile.next_round()
        if self._channel:
            wake = min(wake, self._channel.next_round())
        answer = dict(self._crossing), wake, pickle.dumps(self._played), self._failure
        self._crossing.clear()
        self._played.clear()
        return answer
