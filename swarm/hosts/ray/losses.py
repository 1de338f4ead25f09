"""Why an attempt at an episode was lost, and whether the episode may be to blame."""

from enum import Enum, auto
from typing import NamedTuple

import ray
from ray.exceptions import (
    NodeDiedError,
    OutOfMemoryError,
    RayActorError,
    RayError,
    RayTaskError,
    WorkerCrashedError,
)

from swarm.errors import RunError


class Cause(Enum):
    MEMORY = auto()
    PROCESS = auto()
    """A process died, and nothing says why."""
    NODE = auto()
    """A whole node went, as when it is preempted."""
    CLUSTER = auto()
    """A worker could not be started or reached, or Ray itself failed."""


class Loss(NamedTuple):
    cause: Cause
    node: str | None = None
    """Where the process ran, if that is known."""


class ActorLost(RunError):
    """An actor of robots died, and no fault of the scenario's had struck it."""

    node: str | None = None


def loss_behind(error: BaseException) -> Loss | None:
    """None for an error of the episode's own."""
    node = error.node if isinstance(error, ActorLost) else None
    for link in (error, error.__cause__):
        if cause := _cause_of(link):
            return Loss(cause, node)
    return None


def _cause_of(error: BaseException | None) -> Cause | None:
    if isinstance(error, OutOfMemoryError | MemoryError):
        return Cause.MEMORY
    if isinstance(error, NodeDiedError) or (isinstance(error, RayActorError) and error.preempted):
        return Cause.NODE
    if isinstance(error, RayActorError) and error.actor_init_failed:
        return Cause.CLUSTER
    if isinstance(error, WorkerCrashedError | RayActorError | RayTaskError):
        return Cause.PROCESS
    return Cause.CLUSTER if isinstance(error, RayError) else None


def own_node() -> str:
    node: str = ray.get_runtime_context().get_node_id()
    return node


def dead_nodes() -> set[str]:
    return {node["NodeID"] for node in ray.nodes() if not node["Alive"]}  # type: ignore[no-untyped-call]
