"""Ray places, starts and watches the actors. Requests travel on a direct line to each."""

import secrets
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any, NoReturn

import ray
from ray.exceptions import GetTimeoutError, RayError

from swarm.errors import RunError
from swarm.hosts.connections import Line, dial
from swarm.hosts.ray.robot_actor import OPTIONS, RobotActor

_VERDICT_SECONDS = 60
"""How long Ray may take to say why a line broke."""


class Supervisor:
    def __init__(self, describe: Callable[[int], str]) -> None:
        """`describe` gives the words for an actor, by its number."""
        self._describe = describe
        self._actor_class: Any = ray.remote(RobotActor).options(**OPTIONS)
        self._key = secrets.token_bytes(32)
        self.actors: dict[int, Any] = {}
        self._lines: dict[int, Line] = {}
        self._serving: dict[int, Any] = {}
        self._first_lost: int | None = None

    def start(self, arguments: Mapping[int, tuple[Any, ...]]) -> None:
        """Start these actors side by side."""
        for number, given in arguments.items():
            self.actors[number] = self._actor_class.remote(*given)
        listening = {number: self.actors[number].listen.remote() for number in arguments}
        for number, answer in listening.items():
            try:
                address = ray.get(answer)
            except RayError as error:
                raise self._died(number, error) from error
            serving = self._serving[number] = self.actors[number].serve.remote(self._key)
            try:
                self._lines[number] = dial(address, self._key)
            except OSError as error:
                self._explain(number, f"at {address[0]}, port {address[1]}: {error}", seconds=5)
            serving.future().add_done_callback(partial(self._on_end, number, serving))

    def carry(self, requests: Mapping[int, bytes]) -> list[bytes]:
        """The actors work side by side. Their answers are in the order of the requests."""
        lines, answers = self._lines, []
        try:
            for number, request in requests.items():
                lines[number].send(request)
            for number in requests:
                answers.append(lines[number].receive())
        except (EOFError, OSError) as error:
            lost = number if self._first_lost is None else self._first_lost
            self._explain(lost, f"any more: {error!r}", _VERDICT_SECONDS)
        return answers

    def kill(self, number: int) -> None:
        self._serving.pop(number, None)
        ray.kill(self.actors.pop(number))
        if line := self._lines.pop(number, None):
            line.close()

    def close(self) -> None:
        for number in list(self.actors):
            self.kill(number)

    def _on_end(self, number: int, serving: Any, _: Future[None]) -> None:
        """On a thread of Ray's. A lost machine closes no line, so the wait must be ended here."""
        if self._serving.get(number) is serving and self._first_lost is None:
            self._first_lost = number
            for line in list(self._lines.values()):
                line.interrupt()

    def _explain(self, number: int, trouble: str, seconds: float) -> NoReturn:
        """Ray's error is the cause, by which a campaign knows to play the episode again."""
        try:
            ray.get(self._serving[number], timeout=seconds)
        except GetTimeoutError as error:
            raise RunError(f"{self._describe(number)} cannot be reached {trouble}") from error
        except RayError as error:
            raise self._died(number, error) from error
        raise AssertionError("an actor serves until it fails")

    def _died(self, number: int, error: RayError) -> RunError:
        return RunError(f"{self._describe(number)} died unplanned: {error}")
