"""Carrying one request to each of several actors, and their answers back."""

import pickle
import traceback
from collections.abc import Mapping
from typing import Any

import ray
from ray.dag import InputNode, MultiOutputNode

from swarm.hosts.ray.crew_actor import GRAPH_BYTES

# A compiled graph makes a round cheaper, but must be rebuilt whenever an actor comes or goes.
# Building it costs about as much as this many plain calls lose, so that is when to do it.
_CALLS_BEFORE_COMPILING = 400
_FEWEST_TO_COMPILE = 4


class ActorCalls:
    def __init__(self) -> None:
        self.actors: dict[int, Any] = {}
        self._graph: Any = None
        self._light_calls = 0

    def add(self, key: int, actor: Any) -> None:
        self._drop_graph()
        self.actors[key] = actor

    def kill(self, key: int) -> None:
        self._drop_graph()
        ray.kill(self.actors.pop(key))

    def close(self) -> None:
        # Actors go first: taking the graph down waits for any that is still computing.
        while self.actors:
            ray.kill(self.actors.popitem()[1])
        self._drop_graph()

    def carry(self, requests: Mapping[int, bytes]) -> list[bytes]:
        """The answers, in the order of the requests."""
        bundle = pickle.dumps(requests)
        if len(bundle) > GRAPH_BYTES:
            # Heavy rounds gain nothing, and a waiting graph spins on the cores that they need.
            self._drop_graph()
        elif self._graph is None and self._light_calls >= _CALLS_BEFORE_COMPILING:
            self._compile()
        if self._graph is None:
            self._light_calls += len(requests)
            return ray.get([self.actors[key].serve.remote(r) for key, r in requests.items()])
        try:
            received = [ref.get(timeout=-1) for ref in self._graph.execute(bundle)]
        except BaseException as error:
            # Ray's frames hold shared memory, and freeing that after Ray has stopped is a crash.
            traceback.clear_frames(error.__traceback__)
            raise
        answers = dict(zip(self.actors, received, strict=True))
        return [answers[key] or ray.get(self.actors[key].collect.remote()) for key in requests]

    def _compile(self) -> None:
        self._light_calls = 0
        nodes = ray.nodes()  # type: ignore[no-untyped-call]
        # Across nodes, plain calls are what reliably reports a lost machine.
        if len(self.actors) >= _FEWEST_TO_COMPILE and len(nodes) == 1:
            with InputNode() as bundle:
                calls = [actor.serve_own.bind(bundle, key) for key, actor in self.actors.items()]
            # Ray's default buffers take seconds to allocate.
            self._graph = MultiOutputNode(calls).experimental_compile(
                _submit_timeout=-1, _max_inflight_executions=1, _buffer_size_bytes=2 * GRAPH_BYTES
            )

    def _drop_graph(self) -> None:
        graph, self._graph, self._light_calls = self._graph, None, 0
        if graph is not None:
            graph.teardown()
