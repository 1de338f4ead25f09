"""Ray places, starts and watches the actors. Requests travel on a direct line to each."""

import secrets
from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, NoReturn

import ray
from ray.exceptions import GetTimeoutError, RayError

from swarm.errors import RunError
from swarm.hosts.connections import Line, dial
from swarm.hosts.ray.losses import ActorLost
from swarm.hosts.ray.robot_actor import OPTIONS, RobotActor

_VERDICT_SECONDS = 60
"""How long Ray may take to say why a line broke."""


class Supervisor:
    """The `Servers` of a `TiledHost`. An actor has its tile's number."""

    def __init__(
        self, robot_settings: bytes, names: Sequence[str], tiles: Sequence[Sequence[int]]
    ) -> None:
        self._robot_settings = robot_settings
        self._names = [{robot: names[robot] for robot in robots} for robots in tiles]
        self._actor_class: Any = ray.remote(RobotActor).options(**OPTIONS)
        self._key = secrets.token_bytes(32)
        self._actors: dict[int, Any] = {}
        self._nodes: dict[int, str] = {}
        self._lines: dict[int, Line] = {}
        self._serving: dict[int, Any] = {}
        self._first_lost: int | None = None

    def start(self, tiles: Iterable[int]) -> None:
        listening = {}
        for tile in tiles:
            if tile not in self._actors:
                actor = self._actor_class.remote(self._robot_settings, self._names[tile])
                self._actors[tile], listening[tile] = actor, actor.listen.remote()
        for tile, answer in listening.items():
            try:
                address, self._nodes[tile] = ray.get(answer)
            except RayError as error:
                raise self._died(tile, error) from error
            serving = self._serving[tile] = self._actors[tile].serve.remote(self._key)
            try:
                self._lines[tile] = dial(address, self._key)
            except OSError as error:
                self._explain(tile, f"at {address[0]}, port {address[1]}: {error}", seconds=5)
            serving.future().add_done_callback(partial(self._on_end, tile, serving))

    def send(self, tile: int, request: bytes) -> None:
        try:
            self._lines[tile].send(request)
        except OSError as error:
            self._explain_break(tile, error)

    def receive(self, tile: int) -> bytes:
        try:
            return self._lines[tile].receive()
        except (EOFError, OSError) as error:
            self._explain_break(tile, error)

    def kill(self, tile: int) -> None:
        self._serving.pop(tile, None)
        self._nodes.pop(tile, None)
        ray.kill(self._actors.pop(tile))
        if line := self._lines.pop(tile, None):
            line.close()

    def close(self) -> None:
        for tile in list(self._actors):
            self.kill(tile)

    def _on_end(self, tile: int, serving: Any, _: Future[None]) -> None:
        """On a thread of Ray's. A lost machine closes no line, so the wait must be ended here."""
        if self._serving.get(tile) is serving and self._first_lost is None:
            self._first_lost = tile
            for line in list(self._lines.values()):
                line.interrupt()

    def _explain_break(self, tile: int, error: Exception) -> NoReturn:
        lost = tile if self._first_lost is None else self._first_lost
        self._explain(lost, f"any more: {error!r}", _VERDICT_SECONDS)

    def _explain(self, tile: int, trouble: str, seconds: float) -> NoReturn:
        """Ray's error is the cause, by which a campaign knows to play the episode again."""
        try:
            ray.get(self._serving[tile], timeout=seconds)
        except GetTimeoutError as error:
            raise RunError(f"{self._describe(tile)} cannot be reached {trouble}") from error
        except RayError as error:
            raise self._died(tile, error) from error
        raise AssertionError("an actor serves until it fails")

    def _died(self, tile: int, error: RayError) -> RunError:
        lost = ActorLost(f"{self._describe(tile)} died unplanned: {error}")
        lost.node = self._nodes.get(tile)
        return lost

    def _describe(self, tile: int) -> str:
        first, *others = self._names[tile].values()
        return f"the actor of robot {first}" + (f" and {len(others):,} more" if others else "")
