"""The Ray host: each tile of the team lives in an actor."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import ray

from swarm.hosts.packing import choose_packing, regions
from swarm.hosts.ray.allowance import usable_cpus, usable_memory
from swarm.hosts.ray.pickling import pack
from swarm.hosts.ray.session import connected, is_embedded
from swarm.hosts.ray.supervisor import Supervisor
from swarm.hosts.tiled import TiledHost
from swarm.scenario.preparation import Setup


@contextmanager
def actor_host(setup: Setup, asked: int | None, address: str | None) -> Iterator[TiledHost]:
    """`asked` is the number of robots in each actor, if the user has chosen it."""
    size = None
    if is_embedded(address):
        size = choose_packing(setup, asked, usable_cpus(), usable_memory())
    robot_settings = pack(setup.robot_settings, setup.scenario.user_code())
    with connected(address, urgent=True):
        if size is None:
            cluster = ray.cluster_resources()
            size = choose_packing(setup, asked, cluster.get("CPU", 1), cluster["memory"])
        tiles = regions(setup.positions, size)
        with closing(Supervisor(robot_settings, setup.names, tiles)) as supervisor:
            yield TiledHost(supervisor, tiles, setup.robot_settings.clock.rounds_per_step)
