"""Carrying one request to each of several actors, and their answers back."""

import pickle
import sys
import threading
import time
import traceback
from collections.abc import Mapping
from typing import Any

import ray

from swarm.hosts.ray.robot_actor import GRAPH_BYTES

# A compiled graph makes a round cheaper, but must be rebuilt whenever an actor comes or goes.
# Building it costs about as much as this many plain calls lose, so that is when to do it.
_CALLS_BEFORE_COMPILING = 400
_FEWEST_TO_COMPILE = 4
_IDLE_SECONDS = 0.5


class ActorCalls:
    def __init__(self) -> None:
        self.actors: dict[int, Any] = {}
        self._graph: Any = None
        self._can_compile = sys.platform != "win32"
        self._light_calls = 0
        self._graph_lock = threading.RLock()
        self._used_at = 0.0

    def add(self, key: int, actor: Any) -> None:
        self._drop_graph()
        self.actors[key] = actor

    def kill(self, key: int) -> None:
        self._drop_graph()
        ray.kill(self.actors.pop(key))

    def close(self) -> None:
        with self._graph_lock:
            # Actors go first: taking the graph down waits for any that is still computing.
            while self.actors:
                ray.kill(self.actors.popitem()[1])
            self._drop_graph()

    def carry(self, requests: Mapping[int, bytes]) -> list[bytes]:
        """The answers, in the order of the requests."""
        with self._graph_lock:
            if sum(map(len, requests.values())) > GRAPH_BYTES:
                # Heavy rounds gain nothing, and a waiting graph spins on the cores that they need.
                self._drop_graph()
            elif self._graph is None and self._light_calls >= _CALLS_BEFORE_COMPILING:
                self._compile()
            if self._graph is not None:
                return self._carry_on_graph(requests)
        self._light_calls += len(requests)
        return ray.get([self.actors[key].serve.remote(r) for key, r in requests.items()])

    def _carry_on_graph(self, requests: Mapping[int, bytes]) -> list[bytes]:
        try:
            received = [ref.get(timeout=-1) for ref in self._graph.execute(pickle.dumps(requests))]
        except BaseException as error:
            # Ray's frames hold shared memory, and freeing that after Ray has stopped is a crash.
            traceback.clear_frames(error.__traceback__)
            raise
        self._used_at = time.monotonic()
        answers = dict(zip(self.actors, received, strict=True))
        return [answers[key] or ray.get(self.actors[key].collect.remote()) for key in requests]

    def _compile(self) -> None:
        self._light_calls = 0
        if not self._can_compile or len(self.actors) < _FEWEST_TO_COMPILE:
            return
        # Across nodes, plain calls are what reliably reports a lost machine.
        if sum(node["Alive"] for node in ray.nodes()) > 1:  # type: ignore[no-untyped-call]
            return
        try:
            self._graph = _build_graph(self.actors)
        except Exception:
            # The feature is experimental, and varies by release. Plain calls give the same result.
            self._can_compile = False
        else:
            threading.Thread(target=self._drop_when_idle, daemon=True).start()

    def _drop_when_idle(self) -> None:
        """A graph's actors spin while they wait, so a paused episode would keep the cores busy."""
        while self._graph is not None:
            time.sleep(_IDLE_SECONDS / 2)
            with self._graph_lock:
                if self._graph is not None and time.monotonic() - self._used_at > _IDLE_SECONDS:
                    self._drop_graph()

    def _drop_graph(self) -> None:
        with self._graph_lock:
            graph, self._graph, self._light_calls = self._graph, None, 0
            if graph is not None:
                graph.teardown()


def _build_graph(actors: Mapping[int, Any]) -> Any:
    from ray.dag import InputNode, MultiOutputNode

    with InputNode() as bundle:
        calls = [actor.serve_own.bind(bundle, key) for key, actor in actors.items()]
    # Ray's default buffers take seconds to allocate.
    return MultiOutputNode(calls).experimental_compile(
        _submit_timeout=-1, _max_inflight_executions=1, _buffer_size_bytes=2 * GRAPH_BYTES
    )
