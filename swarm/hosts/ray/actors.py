"""The Ray host: robots live in actors, one each or several together."""

import pickle
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import ceil
from typing import Any

import ray
from ray.exceptions import RayError

from swarm.errors import RunError, ScenarioError
from swarm.hosts.ray.actor_calls import ActorCalls
from swarm.hosts.ray.allowance import usable_memory
from swarm.hosts.ray.pickling import pack
from swarm.hosts.ray.robot_actor import OPTIONS, RobotActor
from swarm.hosts.ray.session import connected, is_embedded
from swarm.scenario.preparation import Setup

_ACTOR_BYTES = 110 << 20
"""An actor's own memory once it has planned a repair."""


class ActorHost:
    def __init__(self, setup: Setup, robots_per_actor: int) -> None:
        self._names = setup.names
        self._size = robots_per_actor
        self._robot_settings = pack(setup.robot_settings, setup.scenario.user_code())
        self._actor_class: Any = ray.remote(RobotActor).options(**OPTIONS)
        self._crashed: dict[int, list[int]] = defaultdict(list)
        self.calls = ActorCalls()

    def boot(self, lives: Mapping[int, Any]) -> None:
        crews = self._by_crew(lives)
        for crew in sorted(crews.keys() - self.calls.actors.keys()):
            names = {robot: self._names[robot] for robot in self._members(crew)}
            self.calls.add(crew, self._actor_class.remote(self._robot_settings, names))
        self._ask("boot", {crew: (share,) for crew, share in crews.items()})

    def crash(self, robot: int) -> None:
        crew = robot // self._size
        if len(self._members(crew)) == 1:
            # Asking first shows up an actor that has died by itself.
            self._ask("crash", {crew: (robot,)})
            self.calls.kill(crew)
        else:
            # A blast may take thousands, so they go with the crew's next request.
            self._crashed[crew].append(robot)

    def call(self, method: str, time: int, inputs: Mapping[int, Any]) -> dict[int, Any]:
        requests = {crew: (method, time, share) for crew, share in self._by_crew(inputs).items()}
        outputs: dict[int, Any] = {}
        for answer in self._ask("call", requests):
            outputs.update(answer)
        return outputs

    def _members(self, crew: int) -> range:
        return range(crew * self._size, min((crew + 1) * self._size, len(self._names)))

    def _by_crew(self, values: Mapping[int, Any]) -> dict[int, dict[int, Any]]:
        crews: dict[int, dict[int, Any]] = defaultdict(dict)
        for robot, value in values.items():
            crews[robot // self._size][robot] = value
        return crews

    def _ask(self, method: str, requests: Mapping[int, tuple[Any, ...]]) -> list[Any]:
        packed = {
            crew: pickle.dumps((self._crashed.pop(crew, ()), method, arguments))
            for crew, arguments in requests.items()
        }
        try:
            answers = list(map(pickle.loads, self.calls.carry(packed)))
        except RayError as error:
            raise RunError(f"{self._culprit(error)} died unplanned: {error}") from error
        for answer in answers:
            if isinstance(answer, RunError):
                raise answer
        return answers

    def _culprit(self, error: RayError) -> str:
        for crew, actor in self.calls.actors.items():
            if actor._actor_id.hex() == getattr(error, "actor_id", None):
                first, *rest = (self._names[robot] for robot in self._members(crew))
                return f"the actor of robot {first}" + (f" to {rest[-1]}" if rest else "")
        return "an actor"


@contextmanager
def actor_host(setup: Setup, robots_per_actor: int, address: str | None) -> Iterator[ActorHost]:
    embedded = is_embedded(address)
    if embedded:
        check_memory(setup, robots_per_actor, usable_memory())
    host = ActorHost(setup, robots_per_actor)
    with connected(address):
        if not embedded:
            check_memory(setup, robots_per_actor, ray.cluster_resources()["memory"])
        try:
            yield host
        finally:
            host.calls.close()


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
