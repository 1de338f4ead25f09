"""Choosing where robots run."""

from contextlib import AbstractContextManager, nullcontext

from swarm.errors import ScenarioError
from swarm.hosts.packing import memory_needed, usual_packing
from swarm.hosts.tile import Tile
from swarm.hosts.udp.allowances import BYTES_PER_PROCESS
from swarm.scenario.fields import is_count
from swarm.scenario.preparation import Setup, prepare
from swarm.scenario.scenario import ScenarioLike
from swarm.world.host import Host

_LARGE_TEAM = 5000


def prepare_for(backend: str, scenario: ScenarioLike) -> Setup:
    if backend != "udp":
        return prepare(scenario)
    from swarm.hosts.udp.host import prepare_for_sockets

    return prepare_for_sockets(scenario)


def open_host(
    setup: Setup, backend: str, robots_per_actor: int | None, address: str | None
) -> AbstractContextManager[Host]:
    if robots_per_actor is not None and not is_count(robots_per_actor):
        raise ScenarioError(f"--robots-per-actor must be 1 or more, not {robots_per_actor!r}")
    if backend in ("local", "udp") and (address or robots_per_actor not in (None, 1)):
        raise ScenarioError("--address and --robots-per-actor need --backend ray")
    if backend == "udp":
        from swarm.hosts.udp.host import udp_host

        return udp_host(setup)
    if backend == "local":
        return nullcontext(Tile(setup.robot_settings, dict(enumerate(setup.names))))
    if backend != "ray":
        raise ScenarioError(f"--backend must be ray, local or udp, not {backend!r}")
    from swarm.hosts.ray.actors import actor_host

    return actor_host(setup, robots_per_actor and int(robots_per_actor), address)


def placement_notes(setup: Setup, backend: str) -> list[str]:
    radio = setup.scenario.radio
    if backend != "ray" or len(setup.names) < _LARGE_TEAM or radio.wifi or radio.streams:
        return []
    work = "carries" if radio.has_chance else "reads"
    return [
        f"the coordinator {work} every frame of this large team, so more actors help little: "
        'radio.streams = "per-link" lets them work apart, with the same chances and another digest'
    ]


def estimate_memory(setup: Setup, backend: str, robots_per_actor: int | None) -> int:
    """On a cluster, the packing that is chosen may differ from this machine's."""
    if backend == "udp":
        return memory_needed(setup, None) + len(setup.names) * BYTES_PER_PROCESS
    if backend != "ray":
        return memory_needed(setup, None)
    from swarm.hosts.ray.allowance import usable_cpus, usable_memory

    size = robots_per_actor or usual_packing(setup, usable_cpus(), usable_memory())
    return memory_needed(setup, int(size))
