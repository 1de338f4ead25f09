"""The actor. Each one pays for every import here, so there are few."""

import pickle
import signal
from collections.abc import Mapping
from typing import Any

from swarm.errors import RunError
from swarm.hosts.process import ProcessHost

# Ray spreads only actors that ask for some resource, so each asks for one byte.
OPTIONS = {"num_cpus": 0, "memory": 1, "scheduling_strategy": "SPREAD", "enable_task_events": False}
GRAPH_BYTES = 1 << 16
"""The most that goes through a compiled graph, which never frees a buffer that it outgrows."""


class RobotActor:
    def __init__(self, robot_settings: bytes, names: Mapping[int, str]) -> None:
        # Ray's own handler raises SystemExit, which would pass for an error in robot code.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._crew = ProcessHost(pickle.loads(robot_settings), names)

    def serve(self, request: bytes) -> bytes:
        """Call a method of the crew. Plain bytes skip Ray's slower serialiser."""
        crashed, method, arguments = pickle.loads(request)
        for robot in crashed:
            self._crew.crash(robot)
        try:
            answer: Any = getattr(self._crew, method)(*arguments)
        except RunError as error:
            answer = error
        return pickle.dumps(answer)

    def serve_own(self, bundle: bytes, key: int) -> bytes:
        """A compiled graph hands all actors one bundle of requests. A long answer is held back."""
        request = pickle.loads(bundle).get(key)
        self._answer = self.serve(request) if request else b""
        return self._answer if len(self._answer) <= GRAPH_BYTES else b""

    def collect(self) -> bytes:
        return self._answer
