"""The actor. Each one pays for every import here, so there are few."""

import pickle
import signal
from collections.abc import Mapping
from typing import Any

from swarm.errors import RunError
from swarm.robot import Crew

# Ray spreads only actors that ask for some resource, so each asks for one byte.
OPTIONS = {"num_cpus": 0, "memory": 1, "scheduling_strategy": "SPREAD", "enable_task_events": False}


class CrewActor:
    def __init__(self, blueprint: bytes, names: Mapping[int, str]) -> None:
        # Ray's own handler raises SystemExit, which would pass for an error in robot code.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._crew = Crew(pickle.loads(blueprint), names)

    def serve(self, request: bytes) -> bytes:
        """Call a method of the crew. Plain bytes skip Ray's slower serialiser."""
        method, arguments = pickle.loads(request)
        try:
            answer: Any = getattr(self._crew, method)(*arguments)
        except RunError as error:
            answer = error
        return pickle.dumps(answer)

    def serve_own(self, requests: bytes, key: int) -> bytes:
        """A compiled graph hands every actor the same bundle of requests."""
        request = pickle.loads(requests).get(key)
        return self.serve(request) if request else b""
