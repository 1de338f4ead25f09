"""Where robots run. A host only carries calls, and never changes the result."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

from swarm.errors import ScenarioError
from swarm.hosts.process import ProcessHost
from swarm.scenario.fields import is_count
from swarm.scenario.preparation import Setup


class Host(Protocol):
    def boot(self, lives: Mapping[int, Any]) -> None: ...

    def crash(self, robot: int) -> None: ...

    def call(self, method: str, time: int, inputs: Mapping[int, Any]) -> dict[int, Any]:
        """Call a method of each robot in `inputs`, which is in order of id; answer in order."""


def open_host(
    setup: Setup, backend: str, robots_per_actor: int, address: str | None
) -> AbstractContextManager[Host]:
    if not is_count(robots_per_actor):
        raise ScenarioError(f"--robots-per-actor must be 1 or more, not {robots_per_actor!r}")
    if backend == "local":
        if address or robots_per_actor != 1:
            raise ScenarioError("--address and --robots-per-actor need --backend ray")
        return nullcontext(ProcessHost(setup.robot_settings, dict(enumerate(setup.names))))
    if backend != "ray":
        raise ScenarioError(f"--backend must be ray or local, not {backend!r}")
    from swarm.hosts.ray.actors import actor_host

    return actor_host(setup, int(robots_per_actor), address)
