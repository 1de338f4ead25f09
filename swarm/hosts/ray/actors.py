"""The Ray host: robots live in actors, one each or several together."""

import pickle
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import ceil
from typing import Any

import ray

from swarm.errors import RunError, ScenarioError
from swarm.hosts.ray.allowance import usable_memory
from swarm.hosts.ray.pickling import pack
from swarm.hosts.ray.session import connected, is_embedded
from swarm.hosts.ray.supervisor import Supervisor
from swarm.scenario.preparation import Setup

_ACTOR_BYTES = 110 << 20
"""An actor's own memory once it has planned a repair."""


class ActorHost:
    def __init__(self, setup: Setup, robots_per_actor: int) -> None:
        self._names = setup.names
        self._size = robots_per_actor
        self._robot_settings = pack(setup.robot_settings, setup.scenario.user_code())
        self._crashed: dict[int, list[int]] = defaultdict(list)
        self.supervisor = Supervisor(self._describe)

    def boot(self, lives: Mapping[int, Any]) -> None:
        shares = self._by_actor(lives)
        self.supervisor.start(
            {
                actor: (self._robot_settings, {r: self._names[r] for r in self._members(actor)})
                for actor in sorted(shares.keys() - self.supervisor.actors.keys())
            }
        )
        self._ask("boot", {actor: (share,) for actor, share in shares.items()})

    def crash(self, robot: int) -> None:
        actor = robot // self._size
        if len(self._members(actor)) == 1:
            # Asking first shows up an actor that has died by itself.
            self._ask("crash", {actor: (robot,)})
            self.supervisor.kill(actor)
        else:
            # A blast may take thousands, so they go with the actor's next request.
            self._crashed[actor].append(robot)

    def call(self, method: str, time: int, inputs: Mapping[int, Any]) -> dict[int, Any]:
        requests = {actor: (method, time, share) for actor, share in self._by_actor(inputs).items()}
        outputs: dict[int, Any] = {}
        for answer in self._ask("call", requests):
            outputs.update(answer)
        return outputs

    def _members(self, actor: int) -> range:
        return range(actor * self._size, min((actor + 1) * self._size, len(self._names)))

    def _by_actor(self, values: Mapping[int, Any]) -> dict[int, dict[int, Any]]:
        shares: dict[int, dict[int, Any]] = defaultdict(dict)
        for robot, value in values.items():
            shares[robot // self._size][robot] = value
        return shares

    def _ask(self, method: str, requests: Mapping[int, tuple[Any, ...]]) -> list[Any]:
        packed = {
            actor: pickle.dumps((self._crashed.pop(actor, ()), method, arguments))
            for actor, arguments in requests.items()
        }
        answers = list(map(pickle.loads, self.supervisor.carry(packed)))
        for answer in answers:
            if isinstance(answer, RunError):
                raise answer
        return answers

    def _describe(self, actor: int) -> str:
        first, *rest = (self._names[robot] for robot in self._members(actor))
        return f"the actor of robot {first}" + (f" to {rest[-1]}" if rest else "")


@contextmanager
def actor_host(setup: Setup, robots_per_actor: int, address: str | None) -> Iterator[ActorHost]:
    embedded = is_embedded(address)
    if embedded:
        check_memory(setup, robots_per_actor, usable_memory())
    host = ActorHost(setup, robots_per_actor)
    with connected(address, urgent=True):
        if not embedded:
            check_memory(setup, robots_per_actor, ray.cluster_resources()["memory"])
        try:
            yield host
        finally:
            host.supervisor.close()


def check_memory(setup: Setup, robots_per_actor: int, free: float) -> None:
    robots, state = len(setup.names), setup.memory_bytes
    actors = ceil(robots / robots_per_actor)
    room = int((free - state) // _ACTOR_BYTES)
    if actors > room:
        needed = (state + actors * _ACTOR_BYTES) / 2**30
        advice = (
            f"try --robots-per-actor {ceil(robots / min(room, 16))}"
            if room > 0
            else "no --robots-per-actor makes this team fit"
        )
        raise ScenarioError(
            f"{robots:,} robots on {actors:,} actors need about {needed:.1f} GB of memory, "
            f"and {free / 2**30:.1f} GB is free: {advice}"
        )
