"""The actor. Each one pays for every import here, so there are few."""

import gc
import pickle
import signal
from collections.abc import Mapping

import ray

from swarm.hosts.connections import Address, accept, listen
from swarm.hosts.neighbours import NeighbourLines
from swarm.hosts.tile_server import TileServer

# Ray spreads only actors that ask for some resource, so each asks for one byte.
OPTIONS = {"num_cpus": 0, "memory": 1, "scheduling_strategy": "SPREAD", "enable_task_events": False}


class RobotActor:
    def __init__(self, robot_settings: bytes, names: Mapping[int, str]) -> None:
        # Ray's own handler raises SystemExit, which would pass for an error in robot code.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._robot_settings, self._names = pickle.loads(robot_settings), names
        gc.freeze()

    def listen(self) -> tuple[Address, str]:
        """On the address that Ray uses for this node, which for a private Ray is loopback.

        Returns the address, and the node's id.
        """
        node = ray.util.get_node_ip_address()  # type: ignore[no-untyped-call]
        self._listener = listen(node)
        host, port, *_ = self._listener.getsockname()
        return (host, port), ray.get_runtime_context().get_node_id()

    def serve(self, key: bytes) -> None:
        """Answer the coordinator. This ends only in an error, which Ray then reports."""
        neighbours = NeighbourLines(self._listener.getsockname()[0], key)
        server = TileServer(self._robot_settings, self._names, neighbours)
        line = accept(self._listener, key)
        try:
            while True:
                line.send(server.answer(line.receive()))
        finally:
            line.close()
